"""Enhance and restore images and stacks by variational methods.

The names in `__all__` are the public interface. The subpackages are internal.
"""

from importlib.metadata import version

from . import psf
from .layers import apply, describe, replay
from .layers._shading import estimate_shading
from .methods import (
    Shading,
    ace,
    correct_shading,
    deconvolve,
    denoise,
    destripe,
    equalize,
    find_dust,
    inpaint,
    select,
    selective_filter,
    sharpen,
)
from .methods._noise import Noise, estimate_noise
from .stack.progress import Progress

__version__ = version("napari-varimg")

__all__ = [
    "Noise",
    "Progress",
    "Shading",
    "ace",
    "apply",
    "correct_shading",
    "deconvolve",
    "denoise",
    "describe",
    "destripe",
    "equalize",
    "estimate_noise",
    "estimate_shading",
    "find_dust",
    "inpaint",
    "psf",
    "replay",
    "select",
    "selective_filter",
    "sharpen",
]
