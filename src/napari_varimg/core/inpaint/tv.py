"""TV inpainting by split Bregman (Getreuer, IPOL 2012), coarse to fine."""

import math
from typing import Any

import numpy as np

from ..differences import Steps, projection, steps_of
from ..jit import ONE, TWO, ZERO, Array, inline, kernel, lean_kernel
from ..run import Iterations, Run
from .problem import Problem
from .quad import load, splat, store, total

_GAMMA = 20.0  # for a contrast of 1; the paper's 5 takes more steps
_RELAXATION = 1.6
_SWEEP = 1.0
_ROUND = 4


@inline
def _shrink(
    u: Array, b: Array, pull: Array, terms: Array, ahead: Array, steps: Steps, radius: float,
    relax: float, groups: int,
) -> None:
    """Solve the d subproblem and update b (eq. 16 and 19). `pull` becomes d - b."""
    count, ndim = len(ahead), len(steps)
    for i in terms:
        norm = splat(0)
        for g in range(groups):
            for axis in range(ndim):
                k = (g * count + i) * ndim + axis
                slope = steps[axis] * (load(u, g * count + ahead[i, axis]) - load(u, g * count + i))
                d = load(pull, k) + load(b, k)
                s = load(b, k) + d + relax * (slope - d)
                store(b, k, s)
                norm = norm + s * s
        kept = projection(total(norm), radius)
        for g in range(groups):
            for axis in range(ndim):
                k = (g * count + i) * ndim + axis
                s = load(b, k)
                store(b, k, kept * s)
                store(pull, k, (ONE - TWO * kept) * s)


@inline
def _gauss_seidel(
    u: Array, pull: Array, data: Array, weights: Array, unknown: Array, ahead: Array,
    behind: Array, steps: Steps, groups: int, omega: float,
) -> float:
    """Take one sweep on the u subproblem (eq. 18); return the sum of the squared changes."""
    count, ndim = len(ahead), len(steps)
    moved = splat(0)
    for g in range(groups):
        base = g * count
        for i in unknown:
            here, diagonal = load(u, base + i), weights[i]
            force = diagonal * (load(data, base + i) - here) if diagonal else splat(0)
            for axis in range(ndim):
                step, after, before = steps[axis], ahead[i, axis], behind[i, axis]
                if after != i:
                    slope = step * (load(u, base + after) - here)
                    force = force + step * (slope - load(pull, (base + i) * ndim + axis))
                    diagonal += step * step
                if before != i:
                    slope = step * (here - load(u, base + before))
                    force = force - step * (slope - load(pull, (base + before) * ndim + axis))
                    diagonal += step * step
            change = (omega / diagonal if diagonal else ZERO) * force
            store(u, base + i, here + change)
            moved = moved + change * change
    return total(moved)


@lean_kernel
def _iterate(
    u: Array, b: Array, pull: Array, data: Array, weights: Array, unknown: Array, terms: Array,
    ahead: Array, behind: Array, steps: Steps, radius: float, relax: float, groups: Any, omega: float, rounds: int
) -> float:
    """Take some steps. `groups` is a tuple, whose length the compiler unrolls."""
    moved = ZERO
    for _ in range(rounds):
        _shrink(u, b, pull, terms, ahead, steps, radius, relax, len(groups))
        moved = _gauss_seidel(u, pull, data, weights, unknown, ahead, behind, steps, len(groups), omega)
    return moved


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
def _inherit(u: Array, b: Array, pull: Array, coarse_u: Array, coarse_b: Array, hole: Array, parents: Array, ahead: Array, steps: Steps) -> None:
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
        start = _solve(coarse, tol*_CT, max_iter, run.part(0, 0.2).quiet())
        _inherit(u, b, pull, *start, problem.hole, parents, domain.ahead, steps)
        del coarse, start
    if not problem.unknown.any():
        return u, b
    flat = [array.reshape(-1, 4) for array in (u, b, pull, problem.data)]
    weights, links = problem.weights / np.float32(_GAMMA), (domain.ahead, domain.behind)
    constants = steps, np.float32(1 / _GAMMA), np.float32(_RELAXATION), (0,) * len(u), np.float32(_SWEEP)

    def solve_batch(unknown: Array, run: Run) -> None:
        terms = _terms(unknown, domain.behind)
        loop = Iterations(run, tol, -(-max_iter // _ROUND))
        for count in loop:
            moved = _iterate(*flat, weights, unknown, terms, *links, *constants, _ROUND)
            if loop.converged(math.sqrt(moved / len(unknown))):
                break
        if LOG is not None: LOG.append(count*_ROUND)

    run.part(0.2, 1).each(solve_batch, domain.batches(problem.unknown))
    return u, b
LOG=None;_CT=1

def fill(problem: Problem, tol: float, max_iter: int, run: Run) -> Array:
    """Return the values on the domain with the least total variation."""
    return _solve(problem, tol, max_iter, run)[0]
