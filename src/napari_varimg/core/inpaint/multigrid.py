"""Conjugate gradients on a 3 x 3 (x 3) stencil, preconditioned by aggregation multigrid.

The levels lie one after the other in the same arrays. Each ends with a spare row, always zero,
which stands for the known neighbours.
"""

import itertools
import math
from typing import Any

import numpy as np

from ..jit import ONE, ZERO, Array, inline, kernel, lean_kernel
from ..run import Iterations, Run
from .domain import halve
from .quad import load, splat, store, total
from .stencil import offsets

_BOOST = np.float32(
    1.5
)  # blocks of constant value are stiffer than the smooth error they stand for
_WORTH_COARSENING = 0.55  # the share of neighbours that are unknown too
_SAMPLED = 200  # unknown pixels from which that share is estimated


class Multigrid:
    """Solves for one list of pixels, again and again as `rows` changes."""

    def __init__(self, pixels: Array, shape: tuple[int, ...], columns: Array, run: Run) -> None:
        # The compiler unrolls loops over the stencil if it comes as a tuple.
        self._slots = (0,) * columns.shape[1]
        self._moves = _coarse_slots(len(shape))
        levels, parents, parities = [columns], [], []
        while len(pixels) > 1 and _linked(levels[-1], shape) > _WORTH_COARSENING:
            run.tick()
            parities.append(_parities(pixels, shape))
            pixels, parent, shape = halve(pixels, shape)
            parents.append(parent)
            levels.append(
                _coarse_columns(levels[-1], parent, parities[-1], self._moves, len(pixels))
            )
        self._starts = np.cumsum([0] + [len(level) + 1 for level in levels])
        size, width = self._starts[-1], columns.shape[1]
        self._columns = np.zeros((size, width), np.uint32)
        self._parents, self._parities = np.zeros(size, np.uint32), np.zeros(size, np.uint8)
        for k, (start, stop) in enumerate(itertools.pairwise(self._starts)):
            np.add(levels[k], np.uint32(start), out=self._columns[start : stop - 1])
            if k < len(parents):
                self._parents[start : stop - 1] = parents[k] + np.uint32(stop)
                self._parities[start : stop - 1] = parities[k]
        self._rows = np.zeros((size, -(-width // 4) * 4), np.float32)
        self._inverse = np.zeros(size, np.float32)
        self._right, self._guess = np.zeros((2, size, 4), np.float32)
        self._direction, self._product = np.zeros((2, len(columns) + 1, 4), np.float32)
        #: To be filled by the caller: the matrix, and the right-hand side.
        self.rows, self.residual = self._rows[: len(columns)], self._right[: len(columns)]

    def update(self) -> None:
        """Derive the coarse matrices from `rows`."""
        _galerkin(
            self._rows,
            self._columns,
            self._parents,
            self._parities,
            self._moves,
            self._starts,
            self._inverse,
            self._slots,
        )

    def improve(self, u: Array, where: Array, tol: float, max_iter: int, run: Run) -> None:
        """Add the solution for `residual` to `u[where]`, until no pixel is off by about `tol`."""
        matrix = self._rows, self._columns, self._slots
        loop, energy = Iterations(run, tol, max_iter), 0.0
        for _ in loop:
            _cycle(*matrix, self._inverse, self._parents, self._starts, self._right, self._guess)
            energy, error = _descend(
                *matrix, self._right, self._guess, self._direction, self._product, u, where, energy
            )
            if loop.converged(math.sqrt(error)):
                break


def _linked(columns: Array, shape: tuple[int, ...]) -> float:
    sample = columns[:: len(columns) // _SAMPLED + 1]
    return (
        np.count_nonzero(sample < len(columns)) / len(sample) / math.prod(min(n, 3) for n in shape)
    )


def _parities(pixels: Array, shape: tuple[int, ...]) -> Array:
    bits = np.zeros(len(pixels), np.uint8)
    for position in np.unravel_index(pixels, shape):
        bits = 2 * bits + (position & 1).astype(np.uint8)
    return bits


def _coarse_slots(ndim: int) -> Array:
    """Return the slot of a neighbour's parent in the parent's row, by parity and slot."""
    parities = np.array(list(itertools.product((0, 1), repeat=ndim)))
    moves = (parities[:, None] + offsets(ndim)) // 2 + 1
    return (moves @ 3 ** np.arange(ndim)[::-1]).astype(np.uint8)


@kernel
def _coarse_columns(
    columns: Array, parents: Array, parities: Array, moves: Array, count: int
) -> Array:
    coarse = np.full((count, columns.shape[1]), count, np.uint32)
    for n in range(len(columns)):
        for k in range(columns.shape[1]):
            if columns[n, k] < len(columns):
                coarse[parents[n], moves[parities[n], k]] = parents[columns[n, k]]
    return coarse


@lean_kernel
def _galerkin(
    rows: Array,
    columns: Array,
    parents: Array,
    parities: Array,
    moves: Array,
    starts: Array,
    inverse: Array,
    slots: tuple[int, ...],
) -> None:
    for n in range(starts[1], len(rows)):
        for k in range(len(slots)):
            rows[n, k] = 0
    for level in range(len(starts) - 1):
        spare = starts[level + 1] - 1
        for n in range(starts[level], spare):
            diagonal = rows[n, len(slots) // 2]
            inverse[n] = ONE / diagonal if diagonal > 0 else ZERO
            if level + 2 < len(starts):
                for k in range(len(slots)):
                    weight = rows[n, k] if columns[n, k] != spare else ZERO
                    rows[parents[n], moves[parities[n], k]] += weight


@inline
def _row_times(rows: Array, columns: Array, n: int, x: Array, start: int, stop: int) -> Any:
    result = splat(0)
    for k in range(start, stop):
        result = result + rows[n, k] * load(x, columns[n, k])
    return result


@lean_kernel
def _cycle(
    rows: Array,
    columns: Array,
    slots: tuple[int, ...],
    inverse: Array,
    parents: Array,
    starts: Array,
    right: Array,
    x: Array,
) -> None:
    """Set `x` to an approximate solution by a V-cycle: Gauss-Seidel down, and backwards up."""
    size, middle, last = len(slots), len(slots) // 2, len(starts) - 2
    for n in range(starts[1], len(right)):
        store(right, n, splat(0))
    for level in range(last + 1):
        span = range(np.uint64(starts[level]), np.uint64(starts[level + 1] - 1))
        for n in span:
            store(x, n, inverse[n] * (load(right, n) - _row_times(rows, columns, n, x, 0, middle)))
        if level < last:
            for n in span:  # the sweep left only the later neighbours unaccounted for
                later = _row_times(rows, columns, n, x, middle + 1, size)
                store(right, parents[n], load(right, parents[n]) - later)
    for level in range(last, -1, -1):
        start, stop = np.uint64(starts[level]), np.uint64(starts[level + 1] - 1)
        if level < last:
            for n in range(start, stop):
                store(x, n, load(x, n) + _BOOST * load(x, parents[n]))
        for back in range(stop - start):
            n = stop - np.uint64(1) - back  # type: ignore[assignment]
            others = _row_times(rows, columns, n, x, 0, middle)
            others = others + _row_times(rows, columns, n, x, middle + 1, size)
            store(x, n, inverse[n] * (load(right, n) - others))


@lean_kernel
def _descend(
    rows: Array,
    columns: Array,
    slots: tuple[int, ...],
    residual: Array,
    guess: Array,
    direction: Array,
    product: Array,
    u: Array,
    where: Array,
    previous: float,
) -> tuple[float, float]:
    """Take a conjugate gradient step; return its energy and the largest squared change."""
    count = np.uint64(len(where))
    energy = curvature = 0.0
    for n in range(count):
        energy += total(load(residual, n) * load(guess, n))
    beta = np.float32(energy / previous if previous > 0 else 0)
    for n in range(count):
        store(direction, n, load(guess, n) + beta * load(direction, n))
    for n in range(count):
        value = _row_times(rows, columns, n, direction, 0, len(slots))
        store(product, n, value)
        curvature += total(value * load(direction, n))
    length, largest = np.float32(energy / curvature if curvature > 0 else 0), ZERO
    for n in range(count):
        change = length * load(direction, n)
        store(u, where[n], load(u, where[n]) + change)
        store(residual, n, load(residual, n) - length * load(product, n))
        largest = max(largest, total(change * change))
    return energy, largest
