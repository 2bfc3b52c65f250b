"""The Enhance widget."""

from collections.abc import Callable
from typing import Any

from ... import methods
from ...layers._request import Request
from ...stack.plan import Plan
from ..colours import MASK
from ..controls import Control, LogSlider, advanced, choice, number
from ..frame import MethodWidget
from ..shared import amount

_ACE = ("grid", "levels", "polynomial")
_METHODS = {
    "ACE": "grid",
    "Histogram equalisation": "equalize",
    "ACE by levels (published)": "levels",
    "ACE by polynomial (published)": "polynomial",
}
_WEIGHTS = {"Near and far (1/r)": "inverse", "Near (Gaussian)": "gaussian", "All alike": "uniform"}
_COLOURS = {"Keep the hues": True, "Remove a colour cast (published)": False}
_TIPS = {
    "alpha": "How strongly faint differences are amplified (alpha).",
    "keep_hue": "Removing a cast balances the colours to grey, which can tint faces and skies.",
    "method": "ACE adapts to each pixel's surroundings; equalisation treats all alike.",
    "percentile": "The share of pixels that go pure black and white, so that hot pixels dim nothing.",
    "weight": "Which pixels each one is compared with.",
    "sigma": "How far, in pixels, the comparison reaches.",
    "levels": "More are more exact, and slower.",
    "degree": "An odd number. Higher is more exact, and slower.",
    "mask": "Only the painted pixels count and change.",
    "paint_mask": "Paint the area to enhance.",
}


class Enhance(MethodWidget):
    """Automatic Color Enhancement, and histogram equalisation."""

    method_function = methods.ace
    tips = _TIPS

    def _declare(self) -> list[Control]:
        default = self._default
        mask = self._overlay("mask", "Only inside", ("(whole image)", None))
        reach = LogSlider("sigma", "Reach", default("sigma"), 2, 500)
        return [
            Control(LogSlider("alpha", "Contrast", default("alpha"), 1, 50), {"method": _ACE}),
            Control(choice("keep_hue", "Colours", _COLOURS)),
            amount(),
            *advanced(
                Control(choice("method", "Method", _METHODS)),
                Control(number("percentile", "Saturate, %", 0.0, 0, 20, 0.01)),
                Control(choice("weight", "Compare with", _WEIGHTS), {"method": _ACE}),
                Control(reach, {"method": _ACE, "weight": ["gaussian"]}),
                Control(
                    number("levels", "Levels", default("levels"), 2, 256), {"method": ["levels"]}
                ),
                Control(
                    number("degree", "Degree", default("degree"), 1, 25, 2),
                    {"method": ["polynomial"]},
                ),
                *self._strokes(mask, ["Paint mask"], MASK),
            ),
        ]

    def _adopt(self, layer: Any) -> None:
        if layer.metadata.get("varimg_cast"):  # as a sample says
            self.keep_hue.value = False

    def _function(self) -> Callable[..., Any]:
        return methods.equalize if self.method.value == "equalize" else methods.ace

    def _functions(self) -> tuple[str, ...]:
        return "ace", "equalize"

    def _take(self, function: str, parameters: dict[str, Any]) -> None:
        parameters.setdefault("method", function)

    def _check(self, plan: Plan, request: Request) -> None:
        if "mask" in plan.overlays and request.is_blank(plan, "mask"):
            raise ValueError(
                "Nothing is painted; paint the area to enhance, or choose the whole image."
            )
