"""The Inpaint widget."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ... import methods
from ...layers._request import Request
from ...stack.arrays import is_lazy
from ...stack.plan import Plan
from ..colours import MASK, SOURCE, STROKES
from ..controls import Control, Numbers, advanced, choice, number
from ..frame import MethodWidget

_MISSING_ONLY = "missing"
_METHODS = {
    "Scratches and text": "anisotropic",
    "Objects": "texture",
    "Scratches, by TV (published)": "tv",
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
    "strength": "Above 0, the rest of the image is smoothed too. Try 0.02.",
}


class Inpaint(MethodWidget):
    """Fills what is painted over."""

    method_function = methods.inpaint
    allows_volumes = True
    tips = _TIPS

    def _declare(self) -> list[Control]:
        firsts = ("(paint or choose)", None), ("(only NaN pixels)", _MISSING_ONLY)
        source = self._overlay("source", "Copy from", ("(around the hole)", None))
        smooth = {"method": [name for name in _METHODS.values() if name != "texture"]}
        return [
            Control(choice("method", "Remove", _METHODS)),
            *self._strokes(self._overlay("mask", "Mask", *firsts), ["Paint mask"], MASK),
            Control(number("grow", "Grow by", 0, 0, 100)),
            *self._strokes(source, ["Paint source"], SOURCE, method=["texture"]),
            *advanced(Control(Numbers("strength", "Denoise", "0", single=True), smooth)),
        ]

    def _adopt(self, layer: Any) -> None:
        self._painters[0].adopt(layer)
        if layer is self.mask.value and (method := layer.metadata.get(STROKES, {}).get("method")):
            self.method.value = method

    def _missing(self) -> str | None:
        wanted = "Press Paint mask and paint over what is to go, or choose a mask layer."
        return super()._missing() or (wanted if self.mask.value is None else None)

    def _options(self, source: Any) -> dict[str, Any]:
        options = super()._options(source)
        if options.get("mask") == _MISSING_ONLY:
            del options["mask"]
        return options

    def _rough(self) -> Mapping[str, Any]:
        return {"method": "harmonic", "source": None} if self.method.value == "texture" else {}

    def _check(self, plan: Plan, request: Request) -> None:
        image, painted = plan.image, "mask" in plan.overlays and not request.is_blank(plan, "mask")
        if painted or request.call.arguments.get("strength") or np.ma.is_masked(image):
            return
        if image.dtype.kind != "f" or (not is_lazy(image) and np.isfinite(image).all()):
            raise ValueError(
                "The mask is empty, so there is nothing to fill; paint over what is to go."
            )
