"""The Enhance widget."""

from collections.abc import Callable

from ... import methods
from ...layers._request import Request
from ...methods._json import Json
from ...stack.plan import Plan
from ..colours import MASK
from ..controls import Control, LogSlider, advanced, choice, number, toggle
from ..frame import MethodWidget
from ..shared import amount
from ..starts import Suggestions

_ACE = ("grid", "levels", "polynomial")
_METHODS = {
    "Local (ACE)": "grid",
    "Equalise histogram": "equalize",
    "ACE by levels": "levels",
    "ACE by polynomial": "polynomial",
}
_WEIGHTS = {"Near and far": "inverse", "What is near": "gaussian", "All alike": "uniform"}
_LOOKS = {"Natural": "natural", "Strong (haze, cells)": "strong", "Remove a colour cast": "cast"}
_KEPT = {"natural": (True, True), "strong": (True, False), "cast": (False, False)}  # hues, tones
_TIPS = {
    "alpha": "How strongly faint differences are amplified (alpha).",
    "look": "Natural only lifts the shadows. Strong pulls all towards mid-grey. Removing a cast "
    "also balances the colours to grey, which can tint faces and skies.",
    "keep_hue": "Set by “Look”.",
    "keep_tones": "Set by “Look”.",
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
        reach = LogSlider("sigma", "Reach, pixels", default("sigma"), 2, 500)
        look, tones = choice("look", "Look", _LOOKS), toggle("keep_tones", "")
        hues = choice("keep_hue", "", {"Keep": True, "Balance": False})
        look.value = "strong"
        look.changed.connect(self._suit_look)
        hues.changed.connect(lambda kept: self._name_look(kept, kept and tones.value))
        tones.changed.connect(lambda kept: self._name_look(kept or hues.value, kept))
        return [
            Control(look, argument=False),
            *(Control(part, matters=lambda: False) for part in (hues, tones)),
            Control(LogSlider("alpha", "Contrast", default("alpha"), 1, 50), {"method": _ACE}),
            amount(),
            *advanced(
                Control(choice("method", "Method", _METHODS)),
                Control(number("percentile", "Clipping, %", 0.0, 0, 20, 0.01)),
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

    def _suit_look(self, look: str) -> None:
        for part, value in zip((self.keep_hue, self.keep_tones), _KEPT[look]):
            with part.changed.blocked():
                part.value = value

    def _name_look(self, hues: bool, tones: bool) -> None:
        """Follow a script, which sets the arguments themselves."""
        self.look.value = next(name for name, kept in _KEPT.items() if kept == (hues, tones))

    def _suggestions(self) -> Suggestions:
        layer = self.image.value
        is_natural = layer.rgb and self.method.value != "equalize"
        yield "look", layer.metadata.get("varimg_look", "natural" if is_natural else "strong")

    def _function(self) -> Callable[..., object]:
        return methods.equalize if self.method.value == "equalize" else methods.ace

    def _functions(self) -> tuple[str, ...]:
        return "ace", "equalize"

    def _take(self, function: str, parameters: dict[str, Json]) -> None:
        parameters.setdefault("method", function)
        tones = bool(parameters.pop("keep_tones", False))
        self._name_look(bool(parameters.pop("keep_hue")) or tones, tones)

    def _check(self, plan: Plan, request: Request) -> None:
        if "mask" in plan.overlays and request.is_blank(plan, "mask"):
            raise ValueError(
                "Nothing is painted; paint the area to enhance, or choose the whole image."
            )
