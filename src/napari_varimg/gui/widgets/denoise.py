"""The Denoise widget."""

from collections.abc import Mapping
from typing import Any

from ... import methods
from ..controls import Control, LogSlider, advanced, choice
from ..frame import MethodWidget
from ..shared import amount

SOLVERS = {"Fastest": "auto", "Uzawa (published)": "uzawa"}
_METHODS = {"Keep texture (non-local)": "nonlocal", "Quick and flat (TV)": "tv"}
_TIPS = {
    "method": "Non-local combines similar patches, and gives the better picture. TV is faster.",
    "strength": "More removes more noise, and more detail (strength).",
    "weights": "A layer whose values multiply the smoothing at each pixel.",
}


class Denoise(MethodWidget):
    """Removes noise and keeps edges."""

    method_function = methods.denoise
    allows_volumes = True
    shows_removed = True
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

    def _follows_motion(self) -> bool:
        return self.method.value == "nonlocal"

    def _rough(self) -> Mapping[str, Any]:
        return (
            {"method": "tv", "tol": 0.01, "time_axis": None}
            if self.method.value == "nonlocal"
            else {}
        )
