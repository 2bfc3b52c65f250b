"""The Denoise widget."""

from ... import methods
from ..controls import Control, LogSlider, advanced, choice
from ..frame import MethodWidget

SOLVERS = {"Fastest": "auto", "Uzawa (published)": "uzawa"}
_TIPS = {
    "strength": "More removes more noise, and more detail (strength).",
    "weights": "A layer whose values multiply the smoothing at each pixel.",
}


class Denoise(MethodWidget):
    """Removes noise and keeps edges."""

    method_function = methods.denoise
    allows_volumes = True
    tips = _TIPS

    def _declare(self) -> list[Control]:
        return [
            Control(LogSlider("strength", "Smoothing", None, 1e-3, 10)),
            *advanced(
                Control(self._overlay("weights", "Weights", ("(none)", None))),
                Control(choice("solver", "Solver", SOLVERS)),
            ),
        ]
