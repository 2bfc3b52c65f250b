"""The widgets. Each declares its controls; `MethodWidget` does the rest."""

from .deconvolve import Deconvolve
from .denoise import Denoise
from .enhance import Enhance
from .even_light import EvenLight
from .inpaint import Inpaint
from .remove_stripes import RemoveStripes
from .selective_filter import SelectiveFilter
from .sharpen import Sharpen

__all__ = [
    "Deconvolve",
    "Denoise",
    "Enhance",
    "EvenLight",
    "Inpaint",
    "RemoveStripes",
    "SelectiveFilter",
    "Sharpen",
]
