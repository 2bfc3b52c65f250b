"""Enhance and restore images and stacks by variational methods.

The names in `__all__` are the public interface. The subpackages are internal.
"""

from importlib.metadata import version

from . import psf
from .layers import apply
from .methods import ace, deconvolve, denoise, equalize, inpaint, select, selective_filter
from .stack.progress import Progress

__version__ = version("napari-varimg")

__all__ = [
    "Progress",
    "ace",
    "apply",
    "deconvolve",
    "denoise",
    "equalize",
    "inpaint",
    "psf",
    "select",
    "selective_filter",
]
