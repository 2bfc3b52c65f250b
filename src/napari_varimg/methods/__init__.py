"""The public functions: each checks its arguments, chooses a solver and documents it."""

from ._deconvolve import deconvolve
from ._denoise import denoise
from ._destripe import destripe
from ._dust import find_dust
from ._enhance import ace, equalize
from ._inpaint import inpaint
from ._select import select, selective_filter
from ._shading import Shading, correct_shading, estimate_shading
from ._sharpen import sharpen

__all__ = [
    "Shading",
    "ace",
    "correct_shading",
    "deconvolve",
    "denoise",
    "destripe",
    "equalize",
    "estimate_shading",
    "find_dust",
    "inpaint",
    "select",
    "selective_filter",
    "sharpen",
]
