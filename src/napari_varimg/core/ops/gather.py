"""Parts of a frame, and means over its cells, put together from tiles in any order."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..jit import Array

Box = tuple[slice, ...]


class Gathered(NamedTuple):
    """An array of (channels, *space) that is the sum of its parts."""

    shape: tuple[int, ...]
    parts: list[tuple[Box, Array]]

    @classmethod
    def picked(cls, tile: Array, origin: Sequence[int], index: Box) -> "Gathered":
        """Return a tile's share of `frame[:, *index]`. Each slice has its start and its stop."""
        wanted = [range(part.stop)[part] for part in index]
        places, sources = [], []
        for own, start, n in zip(wanted, origin, tile.shape[1:]):
            first, last = (
                len(range(own.start, min(end, own.stop), own.step)) for end in (start, start + n)
            )
            inside = own[first:last]
            places.append(slice(first, last))
            sources.append(
                slice(inside[0] - start, inside[-1] - start + 1, own.step) if inside else slice(0)
            )
        return cls((len(tile), *map(len, wanted)), [(tuple(places), tile[:, *sources].copy())])

    @classmethod
    def means(
        cls, tile: Array, origin: Sequence[int], whole: Sequence[int], cell: Sequence[int]
    ) -> "Gathered":
        """Return a tile's share of the frame's mean over each cell. The last ones may be smaller."""
        places = []
        for axis, (start, n, size) in enumerate(zip(origin, whole, cell), 1):
            cells = np.arange(start // size, -(-(start + tile.shape[axis]) // size))
            places.append(slice(cells[0], cells[-1] + 1))
            if size > 1:
                counts = np.minimum(n - cells * size, size).astype(np.float32)
                tile = np.add.reduceat(tile, np.maximum(cells * size - start, 0), axis)
                tile /= counts.reshape(-1, *[1] * (tile.ndim - 1 - axis))
        shape = (len(tile), *(-(-n // size) for n, size in zip(whole, cell)))
        return cls(shape, [(tuple(places), tile if max(cell) > 1 else tile.copy())])

    @classmethod
    def merge(cls, shares: Sequence["Gathered"]) -> "Gathered":
        """Pool the shares of tiles."""
        return cls(shares[0].shape, [part for share in shares for part in share.parts])

    def array(self) -> Array:
        """Return the whole."""
        if (first := self.parts[0][1]).shape == self.shape and len(self.parts) == 1:
            return first
        total = np.zeros(self.shape, first.dtype)
        for place, part in self.parts:
            total[:, *place] += part
        return total
