"""The part of a frame that costly measurements are made on. It is the same for any tiling."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..jit import Array
from ..ops.gather import Box, Gathered
from ..ops.pyramid import shrunk
from .frame import Flaws, Frame

_LARGEST = 1 << 20  # pixels of an excerpt
#: An overview's cells are this many pixels wide, for each thousand pixels of the frame's width.
_CELL, _PER = 5, 1000
_FINE, _COARSE = 0.7, 2.0  # the sigmas between which detail is counted, at half the size


def overview_cell(shape: Sequence[int]) -> tuple[int, ...]:
    """Return the size of the cells of a frame's overview. It is odd, so that they have a centre."""
    side = _CELL * (1 + max(shape[-2:]) // _PER) | 1
    return *[1] * (len(shape) - 2), side, side


def typical_part(overview: Array, shape: Sequence[int]) -> Box:
    """Return a part that is small enough to analyse, by halving towards middling contrast."""
    part, cell = [slice(0, n) for n in shape], overview_cell(shape)

    def contrast(box: list[slice]) -> float:
        cells = (slice(s.start // n, -(-s.stop // n)) for s, n in zip(box, cell))
        return float(overview[*cells].std(dtype=float))

    while math.prod(sizes := [s.stop - s.start for s in part]) > _LARGEST:
        axis = int(np.argmax(sizes))
        start, half = part[axis].start, sizes[axis] // 2
        halves = (slice(start + k, start + k + half) for k in (0, half // 2, sizes[axis] - half))
        part = sorted(([*part[:axis], own, *part[axis + 1 :]] for own in halves), key=contrast)[1]
    return tuple(part)


def most_detailed_crop(image: Array, largest: Sequence[int]) -> Box:
    """Return the crop of a plane or a volume that has the most fine detail."""
    cells = shrunk(image, 2)
    detail = (ndimage.gaussian_filter(cells, _FINE) - ndimage.gaussian_filter(cells, _COARSE)) ** 2
    sizes = np.minimum(largest, image.shape)
    scale = np.array([1, 2, 2][-image.ndim :])
    # Half the crop, so that the detail lies in its middle and its haze within it.
    centre = np.unravel_index(
        ndimage.uniform_filter(detail, sizes // scale // 2 | 1).argmax(), detail.shape
    )
    starts = np.clip(centre * scale - sizes // 2, 0, image.shape - sizes)
    return tuple(slice(int(a), int(a + n)) for a, n in zip(starts, sizes))


class Excerpt(NamedTuple):
    """A tile's share of a part of its frame."""

    values: Gathered
    flaws: Gathered  #: with a bit for each kind

    @classmethod
    def of(cls, tile: Frame, origin: Sequence[int], part: Box) -> "Excerpt":
        """Cut it from a tile that starts at `origin`."""
        bits = np.zeros(tile.values.shape, np.uint8)
        for own, flaws in zip(bits, tile.flaws):
            for bit, mask in enumerate(flaws):
                if mask is not None:
                    own[mask] |= 1 << bit
        return cls(*(Gathered.picked(each, origin, part) for each in (tile.values, bits)))

    @classmethod
    def merge(cls, parts: list["Excerpt"]) -> "Excerpt":
        """Pool tiles."""
        return cls(*map(Gathered.merge, zip(*parts)))

    def frame(self) -> Frame:
        """Return the part as a frame of its own."""
        flaws = []
        for bits in self.flaws.array():
            masks = (bits & (1 << bit) > 0 for bit in range(len(Flaws._fields)))
            flaws.append(Flaws(*(mask if mask.any() else None for mask in masks)))
        return Frame(self.values.array(), flaws)
