"""Weighted TV by Uzawa block relaxation (algorithm 1 of Loosli, Lecellier, Jehan-Besson, Koko).

The model is divided by its largest radius, which gives the paper's g and 2 lambda.
"""

import math

import numpy as np

from ..jit import ONE, TINY, Array, lean_kernel
from ..ops.differences import (
    MIRRORED,
    Steps,
    as_volume,
    combine,
    divergence,
    gradient,
    rows_ahead,
    rows_behind,
    rows_of,
    set_vector,
    squared,
    steps_of,
    vector_at,
)
from ..run import Iterations, Run
from .model import Model

_INNER = 10
_PENALTY = 20.0


@lean_kernel
def _excess(v: Array, target: Array, steps: Steps, out: Array, start: int, stop: int) -> None:
    """Set `out` to div v - `target`."""
    last = out.shape[3] - 1
    for c in range(v.shape[1]):
        for i in range(start, stop):
            for j in range(out.shape[2]):
                rows, behind = rows_of(v, c, i, j), rows_behind(v, c, i, j, MIRRORED)
                row, aim = out[c, i, j], target[c, i, j]
                row[0] = divergence(rows, behind, 0, last, steps) - aim[0]
                for x in range(last):
                    row[x + 1] = divergence(rows, behind, x + 1, x, steps) - aim[x + 1]


@lean_kernel
def _chambolle(
    v: Array, excess: Array, g: Array, steps: Steps, tau: float, row: Array, start: int, stop: int
) -> None:
    """Take one semi-implicit step (eq. 6), written so that g may be 0."""
    last = len(row) - 1
    for i in range(start, stop):
        for j in range(g.shape[1]):
            for x in range(len(row)):
                row[x] = 0
            for c in range(v.shape[1]):
                ahead = rows_ahead(excess[c], i, j, MIRRORED)
                for x in range(last):
                    row[x] += squared(gradient(ahead, x, x + 1, steps))
                row[last] += squared(gradient(ahead, last, last, steps))
            for x in range(len(row)):
                row[x] = g[i, j, x] / (g[i, j, x] + tau * np.sqrt(row[x]) + TINY)
            for c in range(v.shape[1]):
                rows, ahead = rows_of(v, c, i, j), rows_ahead(excess[c], i, j, MIRRORED)
                for x in range(last):
                    step = combine(
                        ONE, vector_at(rows, x, steps), tau, gradient(ahead, x, x + 1, steps)
                    )
                    set_vector(rows, x, steps, row[x], step)
                step = combine(
                    ONE, vector_at(rows, last, steps), tau, gradient(ahead, last, last, steps)
                )
                set_vector(rows, last, steps, row[last], step)


def solve(model: Model, scale: float, tol: float, max_iter: int, run: Run) -> Array:
    """Return the minimiser, to an estimated root mean square error of `tol * scale`."""
    ndim, steps = len(model.spacing), steps_of(model.spacing)
    strength = float(np.max(model.radius))
    f = as_volume(model.data, ndim)
    g = as_volume(np.full(model.data.shape[1:], model.radius / strength, np.float32), ndim)
    fidelity = (1 if model.trust is None else as_volume(model.trust, ndim)) / strength
    r = max(_PENALTY / scale, 1 / strength)
    tau = np.float32(1 / (4 * sum(size**-2 for size in model.spacing)))
    v = np.zeros((ndim, *f.shape), np.float32)
    p, s, target, excess = (np.zeros_like(f) for _ in range(4))
    u = before = f

    def find_excess(start: int, stop: int) -> None:
        _excess(v, target, steps, excess, start, stop)

    def step(start: int, stop: int) -> None:
        _chambolle(v, excess, g, steps, tau, np.empty(f.shape[3], np.float32), start, stop)

    loop = Iterations(run, tol, max_iter)
    due, last = 8, 0
    for count in loop:
        target[...] = s + r * (p - f)
        for _ in range(_INNER):
            run.bands(find_excess, len(g), f.size)
            run.bands(step, len(g), f.size)
        run.bands(find_excess, len(g), f.size)
        u = excess / r  # step 1: f - p + (div v - s) / r
        s += r / 2 * (u + p - f)  # step 2
        p = -(s + r * (u - f)) / (r + fidelity)  # step 3
        s += r / 2 * (u + p - f)  # step 4
        if count == due:
            moved = math.sqrt(np.square(u - before).mean(dtype=np.float64))
            if loop.converged(moved / scale * count / (count - last)):
                break
            due, last, before = count + max(8, count // 4), count, u
    return u.reshape(model.data.shape)
