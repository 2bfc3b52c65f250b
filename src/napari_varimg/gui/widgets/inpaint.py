"""The Inpaint widget."""

from typing import Any

from ... import methods
from ..colours import MASK
from ..controls import Control, Numbers, advanced, choice, number
from ..frame import MethodWidget

_MISSING_ONLY = "missing"
_METHODS = {
    "Continue edges": "anisotropic",
    "Total variation (published)": "tv",
    "Smooth (harmonic)": "harmonic",
}
_TIPS = {
    "mask": "The pixels to fill: strokes, or a black-and-white image.",
    "paint_mask": "Paint over the damage.",
    "grow": "Widen the mask by this many pixels, to catch soft edges.",
    "method": "How the surroundings are carried into the hole.",
    "strength": "Above 0, the rest of the image is smoothed too. Try 0.02.",
}


class Inpaint(MethodWidget):
    """Fills what is painted over."""

    method_function = methods.inpaint
    allows_volumes = True
    tips = _TIPS

    def _declare(self) -> list[Control]:
        firsts = ("(paint or choose)", None), ("(only NaN pixels)", _MISSING_ONLY)
        return [
            *self._strokes(self._overlay("mask", "Mask", *firsts), ["Paint mask"], MASK),
            Control(number("grow", "Grow by", 0, 0, 100)),
            *advanced(
                Control(choice("method", "Method", _METHODS)),
                Control(Numbers("strength", "Denoise", "0", single=True)),
            ),
        ]

    def _adopt(self, layer: Any) -> None:
        self._adopt_strokes(self.mask, layer)

    def _missing(self) -> str | None:
        wanted = "Press Paint mask and paint over the damage, or choose a mask layer."
        return super()._missing() or (wanted if self.mask.value is None else None)

    def _options(self) -> dict[str, Any]:
        options = super()._options()
        if options.get("mask") == _MISSING_ONLY:
            del options["mask"]
        return options
