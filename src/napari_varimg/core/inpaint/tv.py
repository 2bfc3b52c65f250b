"""TV inpainting by split Bregman (Getreuer, IPOL 2012), coarse to fine.

    minimise  sum |d| + 0.5 * fidelity * (u - f)^2,    with d = grad u and no data term in the holes

Each step shrinks d towards grad u + b, makes one Gauss-Seidel sweep for u, and adds grad u - d to b.
It works on lists of pixels, so that its time follows the holes. That is why it has a gradient of
its own beside the one for whole rows in `ops.differences`.
"""

import math
from typing import Any

import numpy as np

from ..jit import HALF, ONE, TINY, TWO, Array, inline, kernel, lean_kernel
from ..ops.differences import Steps, projection, steps_of
from ..run import Iterations, Run
from .problem import Problem
from .quad import load, splat, store, total

_GAMMA = 10.0  # for a contrast of 1; the paper's 5 takes more steps on most images
_BEYOND = np.float32(0.25)  # over-relaxation; 0 is the paper's step, and slower
_ROUND = 6
_BETWEEN_TICKS = 4_000_000  # updates of a pixel
_LEAST_ENERGY = 1e-4  # of a pixel, so that a flat fill converges too


@inline
def _slope(u: Array, base: int, i: int, j: int, step: float) -> Any:
    return step * (load(u, base + j) - load(u, base + i))


@inline
def _shrink(
    u: Array, b: Array, pull: Array, terms: Array, ahead: Array, steps: Steps, groups: int
) -> None:
    """Solve the d subproblem and update b (eq. 16 and 19). `pull` becomes d - b."""
    count, ndim = len(ahead), len(steps)
    for i in terms:
        norm = splat(0)
        for g in range(groups):
            for axis in range(ndim):
                k = (g * count + i) * ndim + axis
                slope = _slope(u, g * count, i, ahead[i, axis], steps[axis])
                s = (ONE + _BEYOND) * slope + (ONE - _BEYOND) * load(b, k) - _BEYOND * load(pull, k)
                store(b, k, s)
                norm = norm + s * s
        kept = projection(total(norm), np.float32(1 / _GAMMA))
        for g in range(groups):
            for axis in range(ndim):
                k = (g * count + i) * ndim + axis
                s = load(b, k)
                store(b, k, kept * s)
                store(pull, k, (ONE - TWO * kept) * s)


@inline
def _gauss_seidel(
    u: Array,
    pull: Array,
    data: Array,
    weights: Array,
    unknown: Array,
    ahead: Array,
    behind: Array,
    steps: Steps,
    groups: int,
) -> None:
    """Take one sweep on the u subproblem (eq. 18)."""
    count, ndim = len(ahead), len(steps)
    for g in range(groups):
        base = g * count
        for i in unknown:
            diagonal = weights[i] * np.float32(1 / _GAMMA)
            force = diagonal * (load(data, base + i) - load(u, base + i)) if diagonal else splat(0)
            for axis in range(ndim):
                step, after, before = steps[axis], ahead[i, axis], behind[i, axis]
                if after != i:
                    flux = _slope(u, base, i, after, step) - load(pull, (base + i) * ndim + axis)
                    force, diagonal = force + step * flux, diagonal + step * step
                if before != i:
                    flux = _slope(u, base, before, i, step) - load(
                        pull, (base + before) * ndim + axis
                    )
                    force, diagonal = force - step * flux, diagonal + step * step
            store(u, base + i, load(u, base + i) + (ONE / (diagonal + TINY)) * force)


@lean_kernel
def _iterate(
    u: Array,
    b: Array,
    pull: Array,
    data: Array,
    weights: Array,
    unknown: Array,
    terms: Array,
    ahead: Array,
    behind: Array,
    steps: Steps,
    groups: tuple[int, ...],
    rounds: int,
) -> float:
    """Take some steps; return the energy (eq. 10). `groups` is a tuple, for the compiler to unroll."""
    for _ in range(rounds):
        _shrink(u, b, pull, terms, ahead, steps, len(groups))
        _gauss_seidel(u, pull, data, weights, unknown, ahead, behind, steps, len(groups))
    energy = 0.0
    for i in terms:
        norm = misfit = splat(0)
        for g in range(len(groups)):
            base = g * len(ahead)
            for axis in range(len(steps)):
                slope = _slope(u, base, i, ahead[i, axis], steps[axis])
                norm = norm + slope * slope
            if weights[i]:
                gap = load(u, base + i) - load(data, base + i)
                misfit = misfit + gap * gap
        energy += np.sqrt(total(norm)) + HALF * weights[i] * total(misfit)
    return energy


@kernel
def _terms(unknown: Array, behind: Array) -> Array:
    """Return the pixels whose gradient involves one of `unknown`."""
    used = np.zeros(unknown[-1] + 1, np.bool_)
    for i in unknown:
        used[i] = True
        for axis in range(behind.shape[1]):
            used[behind[i, axis]] = True
    return np.flatnonzero(used).astype(np.uint32)


@kernel
def _inherit(
    u: Array,
    b: Array,
    pull: Array,
    coarse_u: Array,
    coarse_b: Array,
    hole: Array,
    parents: Array,
    ahead: Array,
    steps: Steps,
) -> None:
    """Start the holes, and b, from their parents, and d from the gradient."""
    for g in range(len(u)):
        for i in range(len(hole)):
            if hole[i]:
                store(u[g], i, load(coarse_u[g], parents[i]))
        for i in range(len(hole)):
            for axis in range(len(steps)):
                k, j = i * len(steps) + axis, ahead[i, axis]
                if j != i:
                    dual = load(coarse_b[g], parents[i] * len(steps) + axis)
                    store(b[g], k, dual)
                    store(pull[g], k, steps[axis] * (load(u[g], j) - load(u[g], i)) - dual)


def _solve(problem: Problem, tol: float, max_iter: int, run: Run) -> tuple[Array, Array]:
    domain, steps = problem.domain, steps_of(problem.spacing)
    u = problem.data.copy()
    b, pull = (np.zeros((len(u), u.shape[1] * len(steps), 4), np.float32) for _ in range(2))
    if problem.hole.any():
        coarse, parents = problem.coarser()
        start = _solve(coarse, tol, max_iter, run.part(0, 0.2).quiet())
        _inherit(u, b, pull, *start, problem.hole, parents, domain.ahead, steps)
        del coarse, start
    if not problem.unknown.any():
        return u, b
    arrays = [*(array.reshape(-1, 4) for array in (u, b, pull, problem.data)), problem.weights]

    def solve_batch(unknown: Array, run: Run) -> None:
        terms = _terms(unknown, domain.behind)
        # Every other pixel first, so that none has to wait for the one just before it.
        order = np.concatenate([unknown[::2], unknown[1::2]])
        rounds = max(1, min(_ROUND, max_iter, _BETWEEN_TICKS // len(terms)))
        loop, previous, change = Iterations(run, tol, max_iter // rounds), math.inf, math.inf
        for count in loop:
            energy = _iterate(
                *arrays, order, terms, domain.ahead, domain.behind, steps, (0,) * len(u), rounds
            )
            # The excess energy falls about as 1 / count**2, which this estimates from its slope.
            # The energy can pause on its way down, so the slope before counts too.
            earlier, change = change, abs(previous - energy) / (energy + _LEAST_ENERGY * len(terms))
            if count > 2 and loop.converged(max(change, earlier / 2) * count / 2):
                break
            previous = energy

    run.part(0.2, 1).each(solve_batch, domain.batches(problem.unknown))
    return u, b


def fill(problem: Problem, tol: float, max_iter: int, run: Run) -> Array:
    """Return the values on the domain with the least total variation."""
    return _solve(problem, tol, max_iter, run)[0]
