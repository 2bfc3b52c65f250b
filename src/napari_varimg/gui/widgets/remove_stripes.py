"""The Remove stripes widget."""

from collections.abc import Sequence

from ... import methods
from ...layers._results import Computed
from ..controls import Control, LogSlider, Numbers
from ..frame import MethodWidget
from ..shared import amount

_TIPS = {
    "angle": "The direction of the stripes: 0 is horizontal and 90 upright.",
    "strength": "More removes shorter and heavier stripes, and more true lines along them.",
}


class RemoveStripes(MethodWidget):
    """Removes shadows, curtains and scan lines."""

    method_function = methods.destripe
    removed_looks = "This should show stripes alone. Any other shape was taken from the picture."
    tips = _TIPS

    def _declare(self) -> list[Control]:
        return [
            Control(Numbers("angle", "Angle, degrees", "automatic", single=True)),
            Control(LogSlider("strength", "Strength", None, 0.01, 1)),
            amount(),
        ]

    def _learn(self, results: Sequence[Computed]) -> None:
        super()._learn(results)
        used = results[0].record["parameters"]
        is_found = isinstance(used["angle"], float) and used["strength"]
        self.angle.suggest(f"automatic ({used['angle']:.1f})" if is_found else "automatic")
