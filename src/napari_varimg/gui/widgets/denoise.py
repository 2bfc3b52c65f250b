"""The Denoise widget."""

from ... import methods
from ...core.findings import Finding
from ...methods._declare import Arguments
from ..controls import Control, LogSlider, advanced, choice
from ..frame import MethodWidget
from ..remedies import Remedy, scaled
from ..shared import amount
from ..starts import Suggestions

SOLVERS = {"Fastest": "auto", "Uzawa's method": "uzawa"}
_METHODS = {"Keep texture": "nonlocal", "Quick and flat (TV)": "tv"}
_GENTLER = 0.6
_TIPS = {
    "method": "“Keep texture” (non-local) combines similar patches, and gives the better picture. TV is faster.",
    "strength": "More removes more noise, and more detail (strength).",
    "weights": "A layer whose values multiply the smoothing at each pixel.",
}


class Denoise(MethodWidget):
    """Removes noise and keeps edges."""

    method_function = methods.denoise
    allows_volumes = True
    removed_looks = "This should look like even noise. Any shape in it was taken from the picture, or put into it."
    tips = _TIPS

    def _declare(self) -> list[Control]:
        return [
            Control(choice("method", "Method", _METHODS)),
            Control(LogSlider("strength", "Smoothing", None, 1e-3, 10)),
            amount(),
            *advanced(
                Control(self._overlay("weights", "Weights", ("(none)", None))),
                Control(choice("solver", "Solver", SOLVERS), {"method": ["tv"]}),
            ),
        ]

    def _suggestions(self) -> Suggestions:
        yield "neighbours", self._axes.is_time_lapse

    def _remedy(self, finding: Finding) -> Remedy | None:
        if finding.kind == "noise_doubtful":
            return scaled(self.strength, _GENTLER, "Smooth less")
        return super()._remedy(finding)

    def _follows_motion(self) -> bool:
        return self.method.value == "nonlocal"

    def _rough(self) -> Arguments:
        return (
            {"method": "tv", "tol": 0.01, "time_axis": None}
            if self.method.value == "nonlocal"
            else {}
        )
