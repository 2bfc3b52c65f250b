"""Automatic Color Enhancement of one plane, by any of its methods (Getreuer, 2012).

    R(x) = sum_y w(x - y) s(I(x) - I(y)),    s(t) = clip(alpha t, -1, 1)       (eq. 7 and 9)
    L(x) = (R(x) - min R) / (max R - min R)                                    (eq. 4)

Nothing is iterated: `grid` and `published` hold three approximations of the sum.
"""

import math
from functools import reduce
from typing import NamedTuple

import numpy as np

from ..jit import ONE, ZERO, Array, kernel
from ..run import Run
from .grid import CellGrid, Levels
from .published import by_levels, by_polynomial
from .support import Support, ends
from .weights import Weight, pixel_spectrum

_MOST_SLOPES = 1 << 15  # which makes as many levels as the "levels" method may have

#: A grid, and what is summed in its cells; None where there is nothing to enhance.
Cells = tuple[CellGrid, Array] | None


def add_cells(parts: list[Cells]) -> Cells:
    """Pool the cells of a frame's tiles."""
    found = [part for part in parts if part is not None]
    return (found[0][0], reduce(np.add, (cells for _, cells in found))) if found else None


def field_of(pooled: Cells) -> Cells:
    """Turn pooled cells into the field from which each pixel reads its sum."""
    return None if pooled is None else (pooled[0], pooled[0].field(pooled[1]))


class Comparison(NamedTuple):
    """How each pixel is compared with the others (eq. 7), and how that sum is approximated."""

    alpha: float = 5.0
    weight: Weight = Weight("inverse", 25.0)
    method: str = "grid"
    levels: int = 8
    degree: int = 9

    def grid(self, support: Support) -> CellGrid | None:
        """Return the grid that serves this support, if one does."""
        levels = Levels.covering(support.low, support.high, self.alpha)
        grid = CellGrid.choose(support.shape, support.pixels, levels, self.weight)
        return grid if self.method == "grid" and grid.fits else None

    def has_grid_for(self, shape: tuple[int, ...]) -> bool:
        """Tell whether a grid serves any data on 0..1 of this shape."""
        return self.grid(Support(math.prod(shape), 0, 1, (0, 0), shape)) is not None

    def is_endless(self, support: Support) -> bool:
        """Tell whether the values span so many slopes that a convolution for each level would never end."""
        return self.method == "grid" and self.alpha * support.spread > _MOST_SLOPES

    def convolved(self, plane: Array, inside: Array | None, support: Support, run: Run) -> Array:
        """Return the sums by convolutions of the whole plane, which may be overwritten."""
        spectrum, spread = pixel_spectrum(self.weight, plane.shape), support.spread
        if self.method == "polynomial":
            # The polynomial follows the slope only for differences up to 1.
            plane -= (support.low + support.high) / 2
            plane /= max(spread, 1)
            alpha = self.alpha * max(spread, 1)
            return by_polynomial(plane, inside, alpha, self.degree, spectrum, run)
        levels = np.linspace(support.low, support.high, self.levels)
        if self.method == "grid":
            levels = Levels.covering(support.low, support.high, self.alpha).values
        return by_levels(plane, inside, levels, self.alpha, spectrum, run)

    def enhance(self, plane: Array, run: Run) -> Array:
        """Return a whole plane, which is not constant, enhanced."""
        sums, support = plane.astype(np.float32), Support.of(plane, None, (0, 0), run)
        if grid := self.grid(support):
            grid.read(grid.field(grid.pool(sums, None, (0, 0), run)), sums, (0, 0), run)
        else:
            sums = self.convolved(sums, None, support, run)
        return stretch(sums, *ends(sums, run), run)


@kernel
def _stretch(sums: Array, low: float, high: float, gain: float) -> None:
    for y in range(sums.shape[0]):
        for x in range(sums.shape[1]):
            value = sums[y, x]
            # A rounded gain would miss white by a bit.
            sums[y, x] = ONE if value >= high else min(max((value - low) * gain, ZERO), ONE)


def stretch(sums: Array, low: float, high: float, run: Run) -> Array:
    """Map `low` to exactly 0 and `high` to exactly 1, in place (eq. 4)."""
    high = high if high > low else low + 1
    constants = np.array([low, high, 1 / (high - low)], np.float32)
    run.bands(lambda a, b: _stretch(sums[a:b], *constants), len(sums), sums.size // 8)
    return sums
