"""Weighted TV by the accelerated primal-dual method of Chambolle and Pock, coarse to fine.

It minimises sum(r |grad u|) + 0.5 sum(w (u - f)^2). With the dual field p, each step is

    p <- the projection of p + sigma grad(u') onto |p| <= r
    u <- (u + tau (div p + w f)) / (1 + tau w),    u' = u + theta (u - its last value).
"""

import math

import numpy as np

from ..jit import Array
from ..ops.differences import as_volume, steps_of
from ..run import Iterations, Run
from .model import Model
from .sweep import movement, sweep

_ROUND = 8  # steps that a row takes while it is in the cache
_ACCELERATION = 0.35  # the data term's convexity allows up to 1; less converges sooner
_FIRST_STEP = 0.12
#: If the flattened details are at most this wide, in pixels, a coarse start saves no time.
_LOCAL = 0.25
_COARSE_TOL = 0.6
_COARSE_STEPS, _FINEST_COARSE_TOL = 600, 1e-3  # a coarse start need not be exact
#: The error over the movement, with and without a coarse start: the largest seen on photographs.
_ERROR_COARSE, _ERROR_LOCAL = 0.6, 0.25
_SETTLED = 32  # rounds, after which the movement is trusted in any case
_CHECK_GAP = 6  # the rounds so far, over those until convergence is next checked
_LEAST_REACH = 1e-3  # pixels; keeps the first step finite
_BETWEEN_TICKS = 1 << 22  # samples in the rows of one sweep's steps


class _Iteration:
    """The state of the iteration on one model."""

    def __init__(
        self, model: Model, u: Array, dual: Array, tau: float, extrapolate: bool, run: Run
    ) -> None:
        ndim = len(model.spacing)
        radius = model.radius
        if not isinstance(radius, np.ndarray):
            radius = np.full((1,) * (ndim - 1) + u.shape[-1:], radius, np.float32)
        arrays = u, run.copy(u) if extrapolate else None, dual, model.data, radius, model.trust
        self._arrays = [None if array is None else as_volume(array, ndim) for array in arrays]
        self._u = as_volume(u, ndim)
        self._before = run.copy(self._u)
        self._steps = steps_of(model.spacing)
        # Without extrapolation the iteration stays stable with dual steps twice as long.
        self._norm = (4 if extrapolate else 2) * sum(size**-2 for size in model.spacing)
        self._tau, self._run = tau, run
        self.elapsed = 0.0  #: the sum of the steps; an even error shrinks by e in each unit

    def advance(self) -> None:
        """Take one round of steps."""
        schedule = np.empty((_ROUND, 3), np.float32)
        for k in range(_ROUND):
            theta = 1 / math.sqrt(1 + 2 * _ACCELERATION * self._tau)
            schedule[k] = 1 / (self._norm * self._tau), self._tau, theta
            self.elapsed += self._tau
            self._tau *= theta
        # Fewer steps at a time where bands would be too thin, or too long to cancel.
        depth = self._u.shape[1]
        at_once = min(depth // (4 * self._run.workers), _BETWEEN_TICKS // self._u[:, 0].size)
        at_once = max(1, min(at_once, _ROUND))
        for first in range(0, _ROUND, at_once):
            self._take(schedule[first : first + at_once])

    def _take(self, schedule: Array) -> None:
        _, depth, _, width = self._u.shape
        blocks = max(depth // (2 * len(schedule)), 1)

        def rows(start: int, stop: int) -> int:
            row = np.empty(width, np.float32) if len(self._u) > 1 else None
            sweep(*self._arrays, self._steps, schedule, start, stop, row)
            return start

        def band(start: int, stop: int) -> int:
            return rows(start * depth // blocks, stop * depth // blocks)

        seams = self._run.bands(band, blocks, self._u.size * len(schedule) // 8)[1:]
        for apart in (seams[::2], seams[1::2]):  # neighbours may share a row
            self._run.map(lambda seam: rows(seam, seam), apart)

    def movement(self) -> float:
        """Return the root mean square change since the last call."""
        u, sums = self._u, np.empty(self._u.shape[1])
        self._run.bands(
            lambda *rows: movement(u, self._before, sums, *rows), len(sums), u.size // 8
        )
        return math.sqrt(sums.sum() / u.size)


def _solve(
    model: Model, scale: float, tol: float, max_iter: int, run: Run, coarse_tol: float
) -> tuple[Array, Array]:
    # About how many pixels wide the details are that the model flattens.
    unit = scale * min(model.spacing)
    reach = max(float(np.max(model.radius)) / unit, _LEAST_REACH)
    local = reach <= _LOCAL and model.trust is None
    if local or not model.halved_axes:
        u = run.copy(model.data)
        dual = run.zeros((len(model.spacing), *u.shape))
    else:
        run.tick()
        quiet = run.part(0, 0.3).quiet()
        coarse = _solve(model.coarser(), scale, coarse_tol, _COARSE_STEPS, quiet, coarse_tol)
        u, dual = model.refine(*coarse)
        run.tick()
        model.release(u, _LOCAL * unit)
        run = run.part(0.3, 1)
    run.tick()
    iteration = _Iteration(model, u, dual, _FIRST_STEP / reach, not local, run)
    loop = Iterations(run, tol, -(-max_iter // _ROUND))
    due, last = 1, 0
    for count in loop:
        iteration.advance()
        if count == due:
            # The error falls as a power of the step count, so the recent movement, scaled to
            # the whole run, is a multiple of it.
            factor = _ERROR_LOCAL if local else _ERROR_COARSE
            error = iteration.movement() / scale * count / (count - last) * factor
            # Until then, the error of a coarse start hardly shows in the movement.
            settled = local or iteration.elapsed > 1 or count > _SETTLED
            if loop.converged(error) and settled:
                break
            due, last = count + 1 + count // _CHECK_GAP, count
    return u, dual


def solve(model: Model, scale: float, tol: float, max_iter: int, run: Run) -> Array:
    """Return the minimiser, to an estimated root mean square error of `tol * scale`."""
    return _solve(model, scale, tol, max_iter, run, max(tol, _FINEST_COARSE_TOL) * _COARSE_TOL)[0]
