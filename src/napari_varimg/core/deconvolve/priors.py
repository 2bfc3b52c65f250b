"""The total variation and Hessian priors, as parts of the split Bregman iteration.

A split d = K u keeps one variable, s = d + b. Shrinking s gives d, and the u step is pulled
towards d - b = 2 d - s.
"""

from typing import Protocol

import numpy as np

from ..jit import ONE, TWO, Array, inline, lean_kernel
from ..ops.differences import (
    BACKWARD,
    FORWARD,
    Rows,
    Steps,
    as_volume,
    combine,
    divergence,
    gradient,
    projection,
    rows_ahead,
    rows_behind,
    rows_of,
    set_vector,
    squared,
    steps_of,
    vector_at,
)
from ..ops.transforms import laplacian_spectrum
from ..run import Run


class Prior(Protocol):
    """A regulariser |K u|."""

    def spectrum(self) -> Array | float:
        """Return the eigenvalues of K' K."""

    def update(self, u: Array, relaxation: float, pull: Array, run: Run) -> None:
        """Shrink, update the Bregman variable, and set `pull` to K' (d - b)."""


@inline
def _pairs(width: int, kind: int) -> tuple[np.uint64, np.uint64, np.uint64, np.uint64]:
    """Return the offsets of a pixel and its neighbour in a loop, and the pair that wraps around."""
    one, zero, last = np.uint64(1), np.uint64(0), np.uint64(width - 1)
    return (zero, one, last, zero) if kind == FORWARD else (one, zero, zero, last)


@inline
def _advance(
    s: Rows,
    ahead: Rows,
    shrink: Array,
    norm: Array,
    x: int,
    beside: int,
    relax: float,
    steps: Steps,
) -> None:
    new = combine(
        ONE - relax * shrink[x], vector_at(s, x, steps), relax, gradient(ahead, x, beside, steps)
    )
    set_vector(s, x, steps, ONE, new)
    norm[x] += squared(new)


@lean_kernel
def _shrink(
    u: Array,
    state: Array,
    factor: Array,
    steps: Steps,
    kind: int,
    radius: float,
    relax: float,
    norm: Array,
    start: int,
    stop: int,
) -> None:
    """Add grad u - d to s, and find the `factor` that makes the new d of s."""
    at, beside, end, around = _pairs(len(norm), kind)
    for i in range(start, stop):
        for j in range(u.shape[2]):
            shrink = factor[i, j]
            for x in range(len(norm)):
                norm[x] = 0
            for c in range(len(u)):
                s, ahead = rows_of(state, c, i, j), rows_ahead(u[c], i, j, kind)
                for x in range(np.uint64(len(norm) - 1)):
                    _advance(s, ahead, shrink, norm, x + at, x + beside, relax, steps)
                _advance(s, ahead, shrink, norm, end, around, relax, steps)
            for x in range(len(norm)):
                shrink[x] = ONE - projection(norm[x], radius)


@inline
def _pull(
    rows: Rows, behind: Rows, factors: Rows | None, x: int, beside: int, steps: Steps
) -> float:
    """Return minus the divergence of s, or with `factors`, of d - b."""
    if factors is None:
        return -divergence(rows, behind, x, beside, steps)
    here, above, before = factors
    own = TWO * here[x] - ONE
    total = steps[0] * ((TWO * above[x] - ONE) * behind[0][x] - own * rows[0][x])
    if len(steps) == 3:
        total += steps[1] * ((TWO * before[x] - ONE) * behind[1][x] - own * rows[1][x])
    return total + steps[-1] * ((TWO * here[beside] - ONE) * behind[2][beside] - own * rows[2][x])


@inline
def _pull_row(
    rows: Rows, behind: Rows, factors: Rows | None, steps: Steps, kind: int, row: Array
) -> None:
    at, beside, end, around = _pairs(len(row), -kind)
    for x in range(np.uint64(len(row) - 1)):
        row[x + at] = _pull(rows, behind, factors, x + at, x + beside, steps)
    row[end] = _pull(rows, behind, factors, end, around, steps)


@lean_kernel
def _adjoint(
    field: Array, factor: Array | None, steps: Steps, kind: int, out: Array, start: int, stop: int
) -> None:
    """Set `out` to minus the divergence. With a `factor`, the field is s and stands for d - b."""
    for c in range(len(out)):
        for i in range(start, stop):
            for j in range(out.shape[2]):
                rows, behind = rows_of(field, c, i, j), rows_behind(field, c, i, j, kind)
                if factor is None:
                    _pull_row(rows, behind, None, steps, kind, out[c, i, j])
                else:
                    _pull_row(
                        rows, behind, rows_ahead(factor, i, j, -kind), steps, kind, out[c, i, j]
                    )


@lean_kernel
def _gradient(u: Array, steps: Steps, field: Array, start: int, stop: int) -> None:
    last = u.shape[2] - 1
    for i in range(start, stop):
        for j in range(u.shape[1]):
            rows, ahead = rows_of(field, 0, i, j), rows_ahead(u, i, j, FORWARD)
            for x in range(last):
                set_vector(rows, x, steps, ONE, gradient(ahead, x, x + 1, steps))
            set_vector(rows, last, steps, ONE, gradient(ahead, last, 0, steps))


class TotalVariation:
    """The length of the periodic gradient, over all axes and channels."""

    def __init__(
        self,
        shape: tuple[int, ...],
        spacing: tuple[float, ...],
        radius: float,
        channels: int = 1,
        kind: int = FORWARD,
    ) -> None:
        self._shape, self._spacing, self._kind = shape, spacing, kind
        self._steps, self._radius = steps_of(spacing), np.float32(radius)
        self._factor = as_volume(np.zeros(shape, np.float32), len(shape))
        self._state = np.zeros((len(shape), channels, *self._factor.shape), np.float32)

    def spectrum(self) -> Array:
        """Return the eigenvalues of K' K."""
        return laplacian_spectrum(self._shape, self._spacing)

    def update(self, u: Array, relaxation: float, pull: Array, run: Run) -> None:
        """Shrink, update the Bregman variable, and set `pull` to K' (d - b)."""
        u, pull = (array.reshape(self._state.shape[1:]) for array in (u, pull))
        fields = u, self._state, self._factor
        constants = self._steps, self._kind, self._radius, np.float32(relaxation)

        def shrink(start: int, stop: int) -> None:
            _shrink(*fields, *constants, np.empty(u.shape[3], np.float32), start, stop)

        def adjoint(start: int, stop: int) -> None:
            _adjoint(self._state, self._factor, self._steps, self._kind, pull, start, stop)

        run.bands(shrink, u.shape[1], u.size)
        run.bands(adjoint, u.shape[1], u.size // 2)


class Hessian:
    """The Frobenius norm of the second differences: the backward TV of the forward gradient."""

    def __init__(self, shape: tuple[int, ...], spacing: tuple[float, ...], radius: float) -> None:
        self._outer = TotalVariation(shape, spacing, radius, len(shape), BACKWARD)
        self._steps = steps_of(spacing)

    def spectrum(self) -> Array:
        """Return the eigenvalues of K' K."""
        return self._outer.spectrum() ** 2

    def update(self, u: Array, relaxation: float, pull: Array, run: Run) -> None:
        """Shrink, update the Bregman variable, and set `pull` to K' (d - b)."""
        field, steps = as_volume(np.empty((u.ndim, 1, *u.shape), np.float32), u.ndim), self._steps
        u, pull = u.reshape(field.shape[2:]), pull.reshape(field.shape[1:])
        run.bands(lambda *rows: _gradient(u, steps, field, *rows), len(u), u.size)
        self._outer.update(field, relaxation, field, run)
        run.bands(lambda *rows: _adjoint(field, None, steps, FORWARD, pull, *rows), len(u), u.size)
