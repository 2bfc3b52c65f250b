"""The public functions: each checks its arguments, chooses a solver and documents it."""

from ._deconvolve import deconvolve
from ._denoise import denoise
from ._dust import find_dust
from ._enhance import ace, equalize
from ._inpaint import inpaint
from ._select import select, selective_filter
from ._sharpen import sharpen

__all__ = [
    "ace",
    "deconvolve",
    "denoise",
    "equalize",
    "find_dust",
    "inpaint",
    "select",
    "selective_filter",
    "sharpen",
]
