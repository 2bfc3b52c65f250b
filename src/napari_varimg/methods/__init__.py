"""The public functions: each checks its arguments, chooses a solver and documents it."""

from ._deconvolve import deconvolve
from ._denoise import denoise
from ._enhance import ace, equalize
from ._inpaint import inpaint
from ._select import select, selective_filter

__all__ = ["ace", "deconvolve", "denoise", "equalize", "inpaint", "select", "selective_filter"]
