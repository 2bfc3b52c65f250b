"""The Inpaint widget."""

import numpy as np
from napari.layers import Image, Layer

from ... import methods
from ...layers._origin import is_photograph
from ...layers._request import Request
from ...methods._declare import Arguments
from ...methods._json import Json
from ...stack.arrays import is_lazy
from ...stack.plan import Plan
from ..colours import MASK, SOURCE, STROKES
from ..controls import Control, Numbers, advanced, choice, number, toggle
from ..frame import MethodWidget
from ..starts import Suggestions
from .dust_controls import TIPS as DUST_TIPS
from .dust_controls import DustControls

_MISSING_ONLY = "missing"
_METHODS = {
    "Scratches and text": "anisotropic",
    "Objects": "texture",
    "Straight edges (TV)": "tv",
    "Smooth backgrounds": "harmonic",
}
_TIPS = {
    "mask": "The pixels to fill: strokes, shapes, points, or a black-and-white image.",
    "paint_mask": "Paint over what is to go.",
    "grow": "Widen the mask by this many pixels, to catch soft edges.",
    "method": "Objects are covered with texture from elsewhere, which invents content. "
    "The other fills continue the edges around the hole.",
    "source": "Where the texture may come from.",
    "paint_source": "Paint where the texture may come from.",
    "brushes_source": "The first click makes a layer to paint on.",
    "erase_source": "Rub those strokes out.",
    "paint_on_source": "They apply to all frames.",
    "grain": "Give the fill the grain of its surroundings, so that it does not show as a smooth band.",
    "strength": "Above 0, the rest of the image is smoothed too. Try 0.02.",
}


class Inpaint(MethodWidget):
    """Fills what is painted over."""

    method_function = methods.inpaint
    allows_volumes = True
    tips = _TIPS | DUST_TIPS

    def _declare(self) -> list[Control]:
        firsts = ("(paint or choose)", None), ("(only NaN pixels)", _MISSING_ONLY)
        source = self._overlay("source", "Copy from", ("(around the hole)", None))
        smooth = {"method": [name for name in _METHODS.values() if name != "texture"]}
        mask = self._overlay("mask", "Mask", *firsts)
        strokes = self._strokes(mask, ["Paint mask"], MASK)
        self._dust = DustControls(
            self._axes, self.image, mask, self._painters[0], lambda: self._actions
        )
        return [
            Control(choice("method", "Remove", _METHODS)),
            *strokes,
            *self._dust.controls,
            Control(number("grow", "Widen, pixels", 0, 0, 100)),
            *self._strokes(source, ["Paint source"], SOURCE, method=["texture"]),
            *advanced(
                Control(toggle("grain", "Restore the grain")),
                Control(Numbers("strength", "Denoise rest", "0", single=True), smooth),
            ),
        ]

    def _suggestions(self) -> Suggestions:
        layer = self.image.value
        is_print = is_photograph(layer) or (layer.dtype == np.uint8 and layer.ndim == 2)
        yield "grain", is_print and self.method.value == "anisotropic"

    def _for_files(self) -> Request:
        request = super()._for_files()
        if self._dust.is_proposing:
            request.call = request.call.changed(mask=self._dust.described)
        return request

    def _take(self, function: str, parameters: dict[str, Json]) -> None:
        if (mask := parameters.pop("mask", None)) and "model" in mask:
            self._dust.take(mask)
        parameters.pop("source", None)

    def _adopt(self, layer: Layer) -> None:
        self._painters[0].adopt(layer)
        if layer is self.mask.value and (method := layer.metadata.get(STROKES, {}).get("method")):
            self.method.value = method

    def _missing(self) -> str | None:
        wanted = "Press Paint mask and paint over what is to go, or press Find dust."
        return super()._missing() or (wanted if self.mask.value is None else None)

    def _options(self, source: Image) -> dict[str, Json]:
        options = super()._options(source)
        if options.get("mask") == _MISSING_ONLY:
            del options["mask"]
        return options

    def _rough(self) -> Arguments:
        return {"method": "harmonic", "source": None} if self.method.value == "texture" else {}

    def _check(self, plan: Plan, request: Request) -> None:
        image, painted = plan.image, "mask" in plan.overlays and not request.is_blank(plan, "mask")
        if painted or request.call.arguments.get("strength") or np.ma.is_masked(image):
            return
        if image.dtype.kind != "f" or (not is_lazy(image) and np.isfinite(image).all()):
            raise ValueError(
                "The mask is empty, so there is nothing to fill; paint over what is to go."
            )
