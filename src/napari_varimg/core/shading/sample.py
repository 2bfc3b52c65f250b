"""Frames reduced to a few thousand bins, and a bounded sample of them."""

import math
from typing import NamedTuple

import numpy as np

from ..jit import Array

BINS = 64  #: along each axis, at most
MOST_FRAMES = 256  #: more hardly improve the estimate, whose error is then the spline's


def stride(frames: int) -> int:
    """Return the least power of 2 at which so many frames give a sample that is small enough."""
    return 1 << max(math.ceil(math.log2(max(frames, 1) / MOST_FRAMES)), 0)


def bin_starts(size: int) -> Array:
    """Return the first pixel of each bin along an axis."""
    count = min(size, BINS)
    return np.arange(count) * size // count


def bin_centres(size: int) -> Array:
    """Return the middle of each bin, in pixels."""
    starts = bin_starts(size)
    return (starts + np.append(starts[1:], size) - 1) / 2


class Binned(NamedTuple):
    """One channel of a frame, or the part of it that a tile holds."""

    sums: Array
    counts: Array  #: of the finite pixels
    lowest: float

    @classmethod
    def of(cls, plane: Array, origin: tuple[int, ...], shape: tuple[int, ...]) -> "Binned":
        """Bin a plane that starts at `origin` in a frame of this shape."""
        sums, counts = np.zeros((2, *(min(n, BINS) for n in shape)))
        box, cuts = [], []
        for size, start, count in zip(shape, origin, plane.shape):
            starts = bin_starts(size)
            first, last = np.searchsorted(starts, [start, start + count - 1], "right") - 1
            box.append(slice(first, last + 1))
            cuts.append(np.maximum(starts[box[-1]] - start, 0))

        def pooled(values: Array) -> Array:
            rows = np.array(
                [part.sum(axis=0, dtype=float) for part in np.split(values, cuts[0][1:])]
            )
            return np.add.reduceat(rows, cuts[1], axis=1)

        if plane.dtype.kind == "f" and not (finite := np.isfinite(plane)).all():
            sums[*box], counts[*box] = pooled(np.where(finite, plane, 0)), pooled(finite)
            return cls(sums, counts, float(plane.min(where=finite, initial=np.inf)))
        sums[*box] = pooled(plane)
        counts[*box] = np.outer(*(np.diff(cut, append=n) for cut, n in zip(cuts, plane.shape)))
        return cls(sums, counts, float(plane.min()))

    def plus(self, other: "Binned") -> "Binned":
        """Add another tile of the frame."""
        return Binned(
            self.sums + other.sums, self.counts + other.counts, min(self.lowest, other.lowest)
        )

    @property
    def means(self) -> Array:
        """NaN where nothing was recorded."""
        return np.divide(
            self.sums, self.counts, out=np.full_like(self.sums, np.nan), where=self.counts > 0
        )
