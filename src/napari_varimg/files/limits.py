"""Refusing an image that its file cannot hold, or that the memory cannot."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import DTypeLike

from ..stack import resources
from ..wording import TooLarge

_BEST_COMPRESSION = 200_000  # beyond what any of these formats reaches, even on a blank image


def check_claim(shape: Sequence[int], dtype: DTypeLike, file_bytes: int) -> int:
    """Return an image's size in bytes. Refuse one that its file is far too small to hold."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    if size > resources.SURELY_FREE and size > _BEST_COMPRESSION * file_bytes:
        raise ValueError(
            f"It claims an image of {resources.describe(size)} but holds only "
            f"{resources.describe(file_bytes)}, so it is damaged; export it again."
        )
    return size


def check_loadable(size: int) -> None:
    """Refuse to decode at once more than the memory can hold a few copies of."""
    if 4 * size > resources.SURELY_FREE and 4 * size > (free := resources.free_memory()):
        raise TooLarge(
            "It needs {need} of memory at once, and {free} is free; use a tiled TIFF or OME-Zarr.",
            need=resources.describe(4 * size),
            free=resources.describe(free),
        )
