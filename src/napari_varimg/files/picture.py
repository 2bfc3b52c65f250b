"""An image and what its file says about it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..stack import resources

_BEST_COMPRESSION = 200_000  # beyond what any of these formats reaches, even on a blank image


@dataclass
class Picture:
    """An image in memory, or one that is read on demand."""

    data: Any
    #: A letter for each axis: T, C, Z, Y, X, S for the colours of a pixel, others for unknown ones.
    axes: str
    sizes: dict[str, float] = field(default_factory=dict)  #: the pixel size, by axis
    units: dict[str, str] = field(default_factory=dict)
    alpha: bool = False  #: whether the last entry along S is opacity
    profile: bytes | None = None  #: ICC
    exif: bytes | None = None
    flavour: str = ""  #: "imagej" or "ome", for such TIFFs
    channel_names: list[str] = field(default_factory=list)
    offsets: dict[str, float] = field(default_factory=dict)  #: the first pixel's position, by axis
    record: dict[str, Any] | None = None  #: what this package did to make it

    @property
    def channel_axis(self) -> int | None:
        """The axis of the colours, or else of the channels."""
        return next((self.axes.index(letter) for letter in "SC" if letter in self.axes), None)


def ome_order(axes: str) -> tuple[list[int], str]:
    """Return the order in which OME wants these axes, and their letters in it.

    Colours become channels, and unknown axes take the free places among Z, T and C.
    """
    letters = list(axes if "C" in axes else axes.replace("S", "C"))
    free = [letter for letter in "ZTC" if letter not in letters]
    for i in reversed(range(len(letters))):
        if letters[i] not in "TCZYX" or letters[i] in letters[i + 1 :]:
            if not free:
                raise ValueError(
                    f"OME holds only the axes T, C, Z, Y and X, not {axes}; write a TIFF."
                )
            letters[i] = free.pop(0)
    order = sorted(range(len(letters)), key=lambda i: "TCZYX".index(letters[i]))
    return order, "".join(letters[i] for i in order)


def check_claim(shape: Sequence[int], dtype: Any, file_bytes: int) -> int:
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
        raise resources.TooLargeError(
            f"It needs {resources.describe(4 * size)} of memory at once, and "
            f"{resources.describe(free)} is free; use a tiled TIFF or OME-Zarr for it."
        )
