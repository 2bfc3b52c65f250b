"""The Sharpen widget."""

from ... import methods
from ..controls import Control, advanced, toggle
from ..frame import MethodWidget
from ..shared import amount, encoding, encoding_of
from ..starts import Suggestions

_TIPS = {"only_if_soft": "Leave a sharp picture, or an intended blur of the background, alone."}


class Sharpen(MethodWidget):
    """Undoes a slight misfocus, and soft corners."""

    method_function = methods.sharpen
    tips = _TIPS

    def _declare(self) -> list[Control]:
        only_if_soft = Control(toggle("only_if_soft", "Only if soft", True))
        return [amount(), only_if_soft, *advanced(encoding(self._axes))]

    def _suggestions(self) -> Suggestions:
        yield "encoding", encoding_of(self.image.value)
