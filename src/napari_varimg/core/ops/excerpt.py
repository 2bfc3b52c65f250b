"""A bounded sample of a frame's pixels, which comes out the same however the frame is tiled.

It is a lattice of square blocks, butted together. A frame that is small enough is taken whole.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np

from ..jit import Array


def _lattice(size: int, block: int, most: int) -> Array:
    """Return the coordinates that at most `most` evenly spread blocks cover along one axis."""
    if size <= block * most:
        return np.arange(size)
    starts = np.rint(np.linspace(0, size - block, most)).astype(int)
    return (starts[:, None] + np.arange(block)).ravel()


class Excerpt(NamedTuple):
    """Some rows and columns of a frame. Pixels that no tile has supplied, or missing ones, are NaN."""

    values: Array  #: (channels, rows, columns)
    rows: Array
    columns: Array
    shape: tuple[int, ...]  #: of the frame

    @classmethod
    def of(
        cls, tile: Array, origin: tuple[int, ...], shape: tuple[int, ...], block: int, most: int
    ) -> "Excerpt":
        """Take what a tile, (channels, y, x), holds of at most `most` blocks along each axis."""
        rows, columns = (_lattice(size, block, most) for size in shape)
        dtype = np.result_type(tile.dtype, np.float32)
        if tile.shape[1:] == (len(rows), len(columns)) == shape:
            return cls(tile.astype(dtype, order="C"), rows, columns, shape)
        values = np.full((len(tile), len(rows), len(columns)), np.nan, dtype)
        y, x = (
            slice(*np.searchsorted(axis, [start, start + size]))
            for axis, start, size in zip((rows, columns), origin, tile.shape[1:])
        )
        values[:, y, x] = tile.take(rows[y] - origin[0], 1).take(columns[x] - origin[1], 2)
        return cls(values, rows, columns, shape)

    @classmethod
    def merge(cls, parts: list["Excerpt"]) -> "Excerpt":
        """Put the tiles' parts together."""
        first = parts[0]
        return cls(
            reduce(np.fmax, (p.values for p in parts)), first.rows, first.columns, first.shape
        )
