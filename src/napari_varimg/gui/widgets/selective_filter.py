"""The Selective filter widget."""

import inspect

from napari.layers import Layer

from ... import methods
from ...layers._request import Request
from ...methods._json import Json
from ..colours import MARKERS
from ..controls import Control, LogSlider, advanced, choice, number, toggle
from ..frame import MethodWidget
from ..preview import Order
from .denoise import SOLVERS

_METHODS = {
    "Coherent regions": "geodesic",
    "Nearest texture": "nearest",
    "Average texture": "mean",
}
_EFFECTS = {"Out of focus": "lens", "Flat colours (TV)": "tv"}
_TIPS = {
    "effect": "What happens to the region that is smoothed.",
    "radius": "The radius of the blur, in pixels. Auto follows the picture's size.",
    "soft": "Let the edge of the kept region follow hair and fur.",
    "markers": "The layer with the Keep and Smooth strokes.",
    "keep": "Scribble on what must stay sharp.",
    "smooth": "Scribble on what to smooth.",
    "strength": "More flattens larger details (strength).",
    "add_selection": "Add the kept region as a Labels layer.",
    "method": "How the strokes are spread to regions.",
    "invert": "Smooth what is marked Keep, and keep the rest.",
    "keep_weight": "The share of the smoothing that the kept region gets. 0 leaves it untouched.",
    "feather": "Fade the smoothing out over this many pixels.",
    "patch_radius": "The radius, in pixels, within which texture is judged.",
    "color_space": "The colour space in which textures are compared.",
}


class SelectiveFilter(MethodWidget):
    """Smooths the region that strokes point out."""

    method_function = methods.selective_filter
    tips = _TIPS

    def _declare(self) -> list[Control]:
        markers = self._overlay("markers", "Strokes", ("(paint or choose)", None))
        colours = choice("color_space", "Colours", {"HSL": "hsl", "RGB": "rgb"})
        strength = LogSlider("strength", "Smoothing", self._default("strength"), 0.02, 50)
        keep_weight, soft = (
            number("keep_weight", "Smooth kept", 0.0, 0, 1, 0.001),
            toggle("soft", "Soft edge"),
        )
        soft.value, by_tv = True, {"effect": ["tv"]}
        for control in (strength, keep_weight):
            control.changed.connect(self._suit_strength)
        return [
            *self._strokes(markers, ["Keep", "Smooth"], MARKERS),
            Control(choice("effect", "Effect", _EFFECTS)),
            Control(LogSlider("radius", "Blur, pixels", None, 1, 200), {"effect": ["lens"]}),
            Control(strength, by_tv),
            Control(soft),
            Control(toggle("add_selection", "Also add the selection"), argument=False),
            *advanced(
                Control(choice("method", "Select by", _METHODS)),
                Control(toggle("invert", "Swap the regions")),
                Control(keep_weight, by_tv),
                Control(number("feather", "Fade, pixels", 0.0, 0, 100, 0.5)),
                Control(
                    number("patch_radius", "Texture size", self._default("patch_radius"), 0, 50)
                ),
                Control(colours, {"method": ["nearest", "mean"]}),
                Control(choice("solver", "Solver", SOLVERS), by_tv),
            ),
        ]

    def _adopt(self, layer: Layer) -> None:
        self._painters[0].adopt(layer)

    def _suit_strength(self) -> None:
        """A script that sets a strength wants the paper's filter."""
        if self.effect.value == "lens":
            self.effect.value, self.soft.value = "tv", False

    def _take(self, function: str, parameters: dict[str, Json]) -> None:
        for name in ("strength", "keep_weight"):  # before the effect, which they would switch
            self._named[name].value = parameters.pop(name)

    def _missing(self) -> str | None:
        wanted = "Press Keep and scribble on what stays sharp, then Smooth for the rest."
        return super()._missing() or (wanted if self.markers.value is None else None)

    def _orders(self, preview: bool, **changes: object) -> list[Order]:
        orders = super()._orders(preview, **changes)
        if preview or not self.add_selection.value:
            return orders
        known, layer, first = (
            inspect.signature(methods.select).parameters,
            self.image.value,
            orders[0].request,
        )
        options = {name: value for name, value in self._options(layer).items() if name in known}
        options.pop("soft")
        return [
            *orders,
            Order(Request(methods.select, layer, options, first.frame, first.level), layer),
        ]
