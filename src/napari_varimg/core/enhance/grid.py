"""The ACE sum on a coarse grid of positions and a fine grid of levels.

Each cell holds a histogram. The slope function acts along the levels, the weight across the
cells, and each pixel reads its sum back by interpolation in both.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..jit import HALF, ONE, ZERO, Array, inline, kernel
from ..run import Run
from ..simd import load2, store2
from .weights import Weight, cell_spectrum, convolve_cells

_CELLS = 1536  # 1/r looks the same at every scale, so a fixed number serves any image
_CELLS_PER_SIGMA = 5
_LEVELS_ON_SLOPE = 9
_EXACT_PIXELS = 10_000
_COUNTED = 1 << 14  # pixels that a bin takes in fixed point, which leaves each 16 bits
_FEWEST_LEVELS, _MOST_LEVELS = 36, 2048  # with fewer, the error exceeds that of rounding to 8 bits
_SPARSEST = 64  # a mask that counts fewer than one pixel in so many gets no finer cells
_FEWEST_CELLS = 24  # across a narrow image, as across one of the usual shape
_SMALLEST_CELL = 1.5  # pixels; smaller cells cost as much as the pixels themselves
_MATRIX_LEVELS = 512  # up to which a matrix applies the slope function sooner than running sums
_BYTES_PER_ENTRY = 36  # the histograms, and the copies that make the field of them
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
        reach = max(reach, math.ceil(_FEWEST_LEVELS / slopes))
        return cls(low, 1 / (alpha * reach), math.ceil(slopes * reach) + 1, reach, 1.0)

    @property
    def values(self) -> Array:
        """The levels themselves."""
        return self.low + self.step * np.arange(self.size)

    def compare(self, histograms: Array) -> Array:
        """Return at each level the sum of the slope function over histograms along the last axis."""
        if self.size <= _MATRIX_LEVELS:
            k = np.arange(self.size, dtype=np.float32)
            return histograms @ (np.clip((k - k[:, None]) / self.reach, -1, 1) * self.gain)
        # The slope function is a mean of shifted steps, and a step sums to the cumulative histogram.
        ranks = histograms.cumsum(axis=-1, dtype=float)
        total = ranks[..., -1:].copy()
        below = np.concatenate([np.zeros_like(total), ranks], axis=-1)
        mean = ndimage.uniform_filter1d(below, 2 * self.reach, output=np.float32, mode="nearest")
        return (self.gain * (2 * mean[..., 1:] - total)).astype(np.float32)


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
        size = math.sqrt(max(pixels, math.prod(shape) / _SPARSEST) / _CELLS)
        if weight.kind == "uniform":
            size = max(shape)
        elif weight.kind == "gaussian":
            size = min(size, weight.sigma / _CELLS_PER_SIGMA)
        elif pixels <= _EXACT_PIXELS:
            size = math.sqrt(math.prod(shape) / _EXACT_PIXELS)
        else:
            size = min(size, min(shape) / _FEWEST_CELLS)
        cells = tuple(n if size < _SMALLEST_CELL else math.ceil(n / size) for n in shape)
        return cls(shape, cells, levels, weight)

    @property
    def fits(self) -> bool:
        """Whether the grid is small enough to hold, rather than to stream level by level."""
        return math.prod(self.cells) * self.levels.size <= _MOST_ENTRIES

    @property
    def memory(self) -> int:
        """The bytes that it needs."""
        return _BYTES_PER_ENTRY * math.prod(self.cells) * self.levels.size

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
        field = self.levels.compare(nearby)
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
    """Return each pixel's cell along one axis and its share in it, and the pixels that reach on."""
    pixel = np.arange(start, start + count)
    cell = pixel * cells // size
    share = np.minimum((cell + 1) * size / cells - pixel, 1)
    return cell.astype(np.uint32), share.astype(np.float32), np.flatnonzero(share < 1)


@lru_cache(maxsize=8)
def _between(size: int, cells: int, start: int, count: int) -> tuple[Array, Array]:
    """Return, for each pixel along one axis, the cell centre before it and the way to the next."""
    position = np.clip((np.arange(start, start + count) + 0.5) * cells / size - 0.5, 0, cells - 1)
    cell = position.astype(np.uint32)
    return cell, (position - cell).astype(np.float32)


@inline
def _locate(
    value: float, low: float, density: float, top: float
) -> tuple[np.uint32, float | np.float32]:
    """Return the level below a value, and the way to the next."""
    position = min(max((value - low) * density, ZERO), top)
    below = min(np.float32(np.int32(position)), top - ONE)
    return np.uint32(np.int32(below)), position - below


@kernel
def _pool(
    plane: Array,
    inside: Array,
    top: int,
    height: int,
    cell: Array,
    length: Array,
    split: Array,
    low: float,
    density: float,
    histograms: Array,
    start: int,
    stop: int,
) -> None:
    """Count in fixed point, so that one integer addition serves a pixel's two levels."""
    (rows, columns, count), width = histograms.shape, plane.shape[1]
    base, last = cell * np.uint32(count), np.float32(count - 1)
    sums, pairs = np.zeros((2, columns * count), np.uint64), np.empty(2 * width, np.int32)
    places, lengths = np.empty(width, np.uint32), length.copy()
    packed, halves, even, odd = pairs.view(np.uint64), sums.view(np.int32), sums[0], sums[1]
    widest = np.bincount(cell).max() + 1
    at_once = min(max(_COUNTED // widest, 1), height // rows + 2)
    unit = np.float32(2.0**30 / (widest * at_once))
    for i in range(start, stop):
        bins = histograms[i].reshape(-1)
        begin, end = i * height / rows - top, (i + 1) * height / rows - top
        first, beyond = max(int(np.floor(begin)), 0), min(int(np.ceil(end)), len(plane))
        for y in range(first, beyond):
            share, row = unit * np.float32(min(end, y + 1) - max(begin, y)), plane[y]
            for x in range(width if inside.size else 0):
                lengths[x] = length[x] * inside[y, x]
            for x in range(width):
                level, way = _locate(row[x], low, density, last)
                mass = share * lengths[x]
                places[x] = base[x] + level
                pairs[2 * x] = np.int32(mass - mass * way + HALF)
                pairs[2 * x + 1] = np.int32(mass * way + HALF)
            # Neighbours tend to hit the same bin, and would wait for each other's store.
            for x in range(width // 2):
                even[places[2 * x]] += packed[2 * x]
                odd[places[2 * x + 1]] += packed[2 * x + 1]
            if width % 2:
                even[places[width - 1]] += packed[width - 1]
            for x in split:
                if lengths[x]:
                    way, mass = _locate(row[x], low, density, last)[1], share * (ONE - length[x])
                    bins[places[x] + count] += mass * (ONE - way) / unit
                    bins[places[x] + count + 1] += mass * way / unit
            if y == beyond - 1 or (y - first + 1) % at_once == 0:
                a, b, ahead = halves[0], halves[1], bins[1:]
                for k in range(len(bins)):
                    bins[k] += np.float32(np.int32(a[2 * k] + b[2 * k])) / unit
                for k in range(len(ahead)):
                    ahead[k] += np.float32(np.int32(a[2 * k + 1] + b[2 * k + 1])) / unit
                sums[:] = 0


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
    """Interpolate. Fetching the four corners is a loop of its own, so that the others vectorise."""
    (rows, columns, count), width = field.shape, plane.shape[1]
    places, ways = np.empty(width, np.uint32), np.empty(width, np.float32)
    near, far = np.empty(2 * width, np.float32), np.empty(2 * width, np.float32)
    first, last = np.int64(left[0]), min(np.int64(left[-1]) + 2, columns)
    table = np.zeros((last - first + 1) * count, np.float32)
    base, top = (left - left[0]) * np.uint32(count), np.float32(count - 1)
    for y in range(start, stop):
        upper = field[above[y], first:last].reshape(-1)
        lower = field[min(above[y] + 1, rows - 1), first:last].reshape(-1)
        t, row = down[y], plane[y]
        for k in range(len(upper)):
            table[k] = upper[k] + t * (lower[k] - upper[k])
        for x in range(width):
            level, ways[x] = _locate(row[x], low, density, top)
            places[x] = base[x] + level
        for x in range(width):
            store2(near, 2 * x, load2(table, places[x]))
            store2(far, 2 * x, load2(table, places[x] + count))
        for x in range(width):
            a = near[2 * x] + ways[x] * (near[2 * x + 1] - near[2 * x])
            b = far[2 * x] + ways[x] * (far[2 * x + 1] - far[2 * x])
            row[x] = a + across[x] * (b - a)
