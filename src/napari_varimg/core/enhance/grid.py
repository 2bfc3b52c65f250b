"""The ACE sum on a coarse grid of positions and a fine grid of levels.

Each cell holds a histogram. The slope function acts along the levels, the weight across the
cells, and each pixel reads its sum back by interpolation in both.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..jit import ONE, ZERO, Array, kernel
from ..run import Run
from .weights import Weight, cell_spectrum, convolve_cells

_CELLS = 1536  # 1/r looks the same at every scale, so a fixed number serves any image
_CELLS_PER_SIGMA = 5
_LEVELS_ON_SLOPE = 9
_EXACT_PIXELS = 10_000
_MOST_LEVELS = 2048
_MOST_ENTRIES = 1 << 26


class Levels(NamedTuple):
    """Evenly spaced levels. The slope saturates after exactly `reach` of them.

    With its corners on levels, sharing a pixel between two levels is exact.
    """

    low: float
    step: float
    size: int
    reach: int
    gain: float  #: the slope function's value at `reach` levels

    @classmethod
    def covering(cls, low: float, high: float, alpha: float) -> "Levels":
        """Choose the levels for values from `low` to `high`."""
        slopes = alpha * (high - low)
        if slopes <= 1:  # the slope never saturates, so the sum is linear
            return cls(low, high - low, 2, 1, slopes)
        reach = max(min(_LEVELS_ON_SLOPE, int(_MOST_LEVELS / slopes)), 2)
        reach = max(reach, math.ceil(36 / slopes))
        return cls(low, 1 / (alpha * reach), math.ceil(slopes * reach) + 1, reach, 1.0)

    @property
    def values(self) -> Array:
        """The levels themselves."""
        return self.low + self.step * np.arange(self.size)

    def slope(self) -> Array:
        """Return the slope function from each level (columns) to each level (rows)."""
        k = np.arange(self.size, dtype=np.float32)
        return np.clip((k - k[:, None]) / self.reach, -1, 1) * self.gain


class CellGrid(NamedTuple):
    """Cells that exactly cover an image, whose sides need not be whole pixels."""

    shape: tuple[int, ...]
    cells: tuple[int, ...]
    levels: Levels
    weight: Weight

    @classmethod
    def choose(
        cls, shape: tuple[int, ...], pixels: int, levels: Levels, weight: Weight
    ) -> "CellGrid":
        """Choose the cells for an image in which `pixels` count."""
        size = math.sqrt(max(pixels, math.prod(shape) / 64) / _CELLS)
        if weight.kind == "uniform":
            size = max(shape)
        elif weight.kind == "gaussian":
            size = min(size, weight.sigma / _CELLS_PER_SIGMA)
        elif pixels <= _EXACT_PIXELS:
            size = math.sqrt(math.prod(shape) / _EXACT_PIXELS)
        else:
            size = min(size, min(shape) / 24)
        cells = tuple(n if size < 1.5 else math.ceil(n / size) for n in shape)
        return cls(shape, cells, levels, weight)

    @property
    def fits(self) -> bool:
        """Whether the grid is small enough to hold, rather than to stream level by level."""
        return math.prod(self.cells) * self.levels.size <= _MOST_ENTRIES

    def pool(self, plane: Array, inside: Array | None, origin: tuple[int, ...], run: Run) -> Array:
        """Return the histograms, as (rows, columns, levels), of a part that starts at `origin`."""
        histograms = np.zeros((*self.cells, self.levels.size), np.float32)
        columns = _overlaps(self.shape[1], self.cells[1], origin[1], plane.shape[1])
        mask = _ALL if inside is None else np.ascontiguousarray(inside)

        def band(start: int, stop: int) -> None:
            _pool(
                plane,
                mask,
                origin[0],
                self.shape[0],
                *columns,
                *self._axis(),
                histograms,
                start,
                stop,
            )

        run.bands(band, self.cells[0], plane.size)
        return histograms

    def field(self, histograms: Array) -> Array:
        """Return the ACE sum at every cell and level."""
        nearby = convolve_cells(histograms, cell_spectrum(self.weight, self.shape, self.cells))
        field = nearby @ self.levels.slope()
        field /= np.maximum(nearby @ np.ones(self.levels.size, np.float32), 1e-6)[..., None]
        return field

    def read(self, field: Array, plane: Array, origin: tuple[int, ...], run: Run) -> None:
        """Replace each value of a part that starts at `origin` by its ACE sum."""
        rows, columns = map(_between, self.shape, self.cells, origin, plane.shape)

        def band(start: int, stop: int) -> None:
            _read(field, *rows, *columns, *self._axis(), plane, start, stop)

        run.bands(band, len(plane), plane.size)

    def _axis(self) -> tuple[np.float32, np.float32]:
        return np.float32(self.levels.low), np.float32(1 / self.levels.step)


_ALL = np.empty((0, 0), bool)


@lru_cache(maxsize=8)
def _overlaps(size: int, cells: int, start: int, count: int) -> tuple[Array, Array, Array]:
    """Return each overlap of a pixel with a cell along one axis: pixel, cell and length."""
    pixel = np.arange(count)
    cell = (pixel + start) * cells // size
    first = np.minimum((cell + 1) * size / cells - (pixel + start), 1)
    split = first < 1
    pixel, cell = np.append(pixel, pixel[split]), np.append(cell, cell[split] + 1)
    length = np.append(first, 1 - first[split])
    # Neighbours tend to hit the same bin, and would wait for each other's store.
    order = np.argsort(pixel + start - cell * size // cells, kind="stable")
    return pixel[order].astype(np.uint32), cell[order].astype(np.uint32), length[order].astype("f4")


@lru_cache(maxsize=8)
def _between(size: int, cells: int, start: int, count: int) -> tuple[Array, Array]:
    """Return, for each pixel along one axis, the cell centre before it and the way to the next."""
    position = np.clip((np.arange(start, start + count) + 0.5) * cells / size - 0.5, 0, cells - 1)
    cell = position.astype(np.uint32)
    return cell, (position - cell).astype(np.float32)


@kernel
def _locate(row: Array, low: float, density: float, count: int, level: Array, way: Array) -> None:
    """Find the level below each value, and the way to the next."""
    top = np.float32(count - 1)
    for x in range(len(row)):
        position = min(max((row[x] - low) * density, ZERO), top)
        below = min(np.float32(np.int32(position)), top - ONE)
        level[x], way[x] = np.int32(below), position - below


@kernel
def _pool(
    plane: Array,
    inside: Array,
    top: int,
    height: int,
    pixel: Array,
    cell: Array,
    length: Array,
    low: float,
    density: float,
    histograms: Array,
    start: int,
    stop: int,
) -> None:
    rows, _, count = histograms.shape
    level, way = np.empty(plane.shape[1], np.uint32), np.empty(plane.shape[1], np.float32)
    base = cell * np.uint32(count)
    for i in range(start, stop):
        bins = histograms[i].reshape(-1)
        begin, end = i * height / rows - top, (i + 1) * height / rows - top
        for y in range(max(int(np.floor(begin)), 0), min(int(np.ceil(end)), len(plane))):
            share = np.float32(min(end, y + 1) - max(begin, y))
            _locate(plane[y], low, density, count, level, way)
            for k in range(len(pixel)):
                x = pixel[k]
                if inside.size and not inside[y, x]:
                    continue
                j, mass = np.uint64(base[k] + level[x]), share * length[k]
                upper = mass * way[x]
                bins[j] += mass - upper
                bins[j + np.uint64(1)] += upper


@kernel
def _read(
    field: Array,
    above: Array,
    down: Array,
    left: Array,
    across: Array,
    low: float,
    density: float,
    plane: Array,
    start: int,
    stop: int,
) -> None:
    rows, columns, count = field.shape
    level, way = np.empty(plane.shape[1], np.uint32), np.empty(plane.shape[1], np.float32)
    first, last = np.int64(left[0]), min(np.int64(left[-1]) + 2, columns)
    table = np.zeros((last - first + 1) * count, np.float32)
    base = (left - left[0]) * np.uint32(count)
    step, one = np.uint64(count), np.uint64(1)
    for y in range(start, stop):
        upper = field[above[y], first:last].reshape(-1)
        lower = field[min(above[y] + 1, rows - 1), first:last].reshape(-1)
        t = down[y]
        for k in range(len(upper)):
            table[k] = upper[k] + t * (lower[k] - upper[k])
        row = plane[y]
        _locate(row, low, density, count, level, way)
        for x in range(len(row)):
            j = np.uint64(base[x] + level[x])
            a = table[j] + way[x] * (table[j + one] - table[j])
            b = table[j + step] + way[x] * (table[j + step + one] - table[j + step])
            row[x] = a + across[x] * (b - a)
