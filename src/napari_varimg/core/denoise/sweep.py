"""The kernels of the primal-dual iteration."""

import numpy as np

from ..jit import ONE, Array, inline, lean_kernel
from ..ops.differences import (
    MIRRORED,
    Rows,
    Steps,
    Vector,
    combine,
    divergence,
    gradient,
    projection,
    rows_ahead,
    rows_behind,
    rows_of,
    set_vector,
    squared,
    vector_at,
)


@inline
def _ascend(flux: Rows, ahead: Rows, x: int, beside: int, sigma: float, steps: Steps) -> Vector:
    return combine(ONE, vector_at(flux, x, steps), sigma, gradient(ahead, x, beside, steps))


@inline
def _dual_row(
    u: Array,
    dual: Array,
    bound: Array,
    steps: Steps,
    sigma: float,
    i: int,
    j: int,
    row: Array | None,
) -> None:
    """Move the dual field up the gradient, and back into its ball."""
    last = len(bound) - 1
    if row is None:  # no norm to gather across channels, so one pass does it
        flux, ahead = rows_of(dual, 0, i, j), rows_ahead(u[0], i, j, MIRRORED)
        for x in range(last):
            p = _ascend(flux, ahead, x, x + 1, sigma, steps)
            set_vector(flux, x, steps, projection(squared(p), bound[x]), p)
        p = _ascend(flux, ahead, last, last, sigma, steps)
        set_vector(flux, last, steps, projection(squared(p), bound[last]), p)
        return
    for x in range(len(row)):
        row[x] = 0
    for c in range(len(u)):
        flux, ahead = rows_of(dual, c, i, j), rows_ahead(u[c], i, j, MIRRORED)
        for x in range(last):
            p = _ascend(flux, ahead, x, x + 1, sigma, steps)
            set_vector(flux, x, steps, ONE, p)
            row[x] += squared(p)
        p = _ascend(flux, ahead, last, last, sigma, steps)
        set_vector(flux, last, steps, ONE, p)
        row[last] += squared(p)
    for x in range(len(row)):
        row[x] = projection(row[x], bound[x])
    for c in range(len(u)):
        flux = rows_of(dual, c, i, j)
        for x in range(len(row)):
            set_vector(flux, x, steps, row[x], vector_at(flux, x, steps))


@inline
def _descend(
    now: Array,
    beyond: Array | None,
    f: Array,
    w: Array | None,
    x: int,
    pull: float,
    tau: float,
    theta: float,
) -> None:
    weight = ONE if w is None else w[x]
    change = (pull + weight * (f[x] - now[x])) * (tau / (ONE + tau * weight))
    value = now[x] + change
    now[x] = value
    if beyond is not None:
        beyond[x] = value + theta * change


@inline
def _primal_row(
    now: Array,
    beyond: Array | None,
    f: Array,
    w: Array | None,
    flux: Rows,
    behind: Rows,
    steps: Steps,
    tau: float,
    theta: float,
) -> None:
    """Move the image along the dual field's divergence and towards the data."""
    last = len(now) - 1
    _descend(now, beyond, f, w, 0, divergence(flux, behind, 0, last, steps), tau, theta)
    for x in range(last):
        _descend(now, beyond, f, w, x + 1, divergence(flux, behind, x + 1, x, steps), tau, theta)


@inline
def _due(i: int, k: int, start: int, stop: int, depth: int) -> tuple[bool, bool]:
    """Tell whether step `k` updates the dual field, and the image, on row `i`."""
    if start == stop:
        return start - k - 1 <= i < stop + k, start - k - 1 <= i <= stop + k
    low = start + k if start else 0
    inside = low <= i < (stop - k - 1 if stop < depth else depth)
    return inside, inside and (i > low or not start)


@lean_kernel
def sweep(
    u: Array,
    ahead: Array | None,
    dual: Array,
    data: Array,
    radius: Array,
    trust: Array | None,
    steps: Steps,
    schedule: Array,
    start: int,
    stop: int,
    row: Array | None,
) -> None:
    """Take several steps on the rows from `start` to `stop`, each step one row behind the last.

    A band narrows by a row a step where it meets another, so bands can run at the same time.
    With `start == stop`, the wedge that is left between two bands is filled in. The result is
    exactly that of whole steps, one after the other.

    `schedule` holds sigma, tau and theta for each step. `ahead` is the extrapolated image, or
    None for the Arrow-Hurwicz form, which needs `trust` to be None too. `row` is room for the norm
    across channels, or None if there is one channel.
    """
    for front in range(start - 1, stop + 2 * len(schedule)):
        for k in range(len(schedule)):
            i = front - k
            sigma, tau, theta = schedule[k, 0], schedule[k, 1], schedule[k, 2]
            dual_due, primal_due = _due(i, k, start, stop, u.shape[1])
            for j in range(u.shape[2] if dual_due or primal_due else 0):
                if dual_due:
                    bound = radius[min(i, len(radius) - 1), min(j, radius.shape[1] - 1)]
                    _dual_row(u if ahead is None else ahead, dual, bound, steps, sigma, i, j, row)
                for c in range(len(u) if primal_due else 0):
                    now, f = u[c, i, j], data[c, i, j]
                    flux, behind = rows_of(dual, c, i, j), rows_behind(dual, c, i, j, MIRRORED)
                    if ahead is None:
                        _primal_row(now, None, f, None, flux, behind, steps, tau, theta)
                    elif trust is None:
                        _primal_row(now, ahead[c, i, j], f, None, flux, behind, steps, tau, theta)
                    else:
                        w = trust[c, i, j]
                        _primal_row(now, ahead[c, i, j], f, w, flux, behind, steps, tau, theta)


@lean_kernel
def movement(u: Array, before: Array, sums: Array, start: int, stop: int) -> None:
    """Sum the squared change of each row, and remember `u`."""
    for i in range(start, stop):
        total = np.float32(0)
        for c in range(len(u)):
            for j in range(u.shape[2]):
                now, old = u[c, i, j], before[c, i, j]
                for x in range(len(now)):
                    total += (now[x] - old[x]) * (now[x] - old[x])
                    old[x] = now[x]
        sums[i] = total
