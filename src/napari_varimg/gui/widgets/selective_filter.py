"""The Selective filter widget."""

import inspect
from typing import Any

from ... import methods
from ...layers._request import Request
from ..colours import MARKERS
from ..controls import Control, LogSlider, advanced, choice, number, toggle
from ..frame import MethodWidget
from ..preview import Order
from .denoise import SOLVERS

_METHODS = {
    "Coherent regions": "geodesic",
    "Nearest moments (published)": "nearest",
    "Average moment (published)": "mean",
}
_TIPS = {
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
    "color_space": "The colour space of the moments.",
}


class SelectiveFilter(MethodWidget):
    """Smooths the region that strokes point out."""

    method_function = methods.selective_filter
    tips = _TIPS

    def _declare(self) -> list[Control]:
        markers = self._overlay("markers", "Strokes", ("(paint or choose)", None))
        colours = choice("color_space", "Colours", {"HSL": "hsl", "RGB": "rgb"})
        return [
            *self._strokes(markers, ["Keep", "Smooth"], MARKERS),
            Control(LogSlider("strength", "Smoothing", self._default("strength"), 0.02, 50)),
            Control(toggle("add_selection", "Also add the selection"), argument=False),
            *advanced(
                Control(choice("method", "Select by", _METHODS)),
                Control(toggle("invert", "Swap the regions")),
                Control(number("keep_weight", "Smooth kept", 0.0, 0, 1, 0.001)),
                Control(number("feather", "Feather", 0.0, 0, 100, 0.5)),
                Control(
                    number("patch_radius", "Texture size", self._default("patch_radius"), 0, 50)
                ),
                Control(colours, {"method": ["nearest", "mean"]}),
                Control(choice("solver", "Solver", SOLVERS)),
            ),
        ]

    def _adopt(self, layer: Any) -> None:
        self._painters[0].adopt(layer)

    def _missing(self) -> str | None:
        wanted = "Press Keep and scribble on what stays sharp, then Smooth for the rest."
        return super()._missing() or (wanted if self.markers.value is None else None)

    def _orders(self, preview: bool, **changes: Any) -> list[Order]:
        orders = super()._orders(preview, **changes)
        if preview or not self.add_selection.value:
            return orders
        known, layer, first = (
            inspect.signature(methods.select).parameters,
            self.image.value,
            orders[0].request,
        )
        options = {name: value for name, value in self._options(layer).items() if name in known}
        return [
            *orders,
            Order(Request(methods.select, layer, options, first.frame, first.level), layer),
        ]
