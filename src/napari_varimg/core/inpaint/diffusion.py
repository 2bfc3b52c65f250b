"""Fills that are the steady state of a diffusion: harmonic, and edge-enhancing.

    minimise  sum grad u . D grad u + fidelity * (u - f)^2,    with no data term in the holes

D is the identity, or the diffusion tensor of the last u, which is renewed twice (lagged diffusivity).
For each D, `multigrid` solves the normal equations.
"""

import numpy as np

from ..jit import Array
from ..run import Run
from . import stencil
from .multigrid import Multigrid
from .problem import Problem
from .tensor import diffusion_tensor

MARGIN = 4  # pixels around a hole from which its edges are read
_ROUNDS = 2
_ROUGH = 10  # times the tolerance, for fills that only serve to find the edges


class _Batch:
    """Holes that are solved together."""

    def __init__(self, problem: Problem, unknown: Array, weights: Array, run: Run) -> None:
        domain = problem.domain
        run.tick()
        self._problem, self._unknown, self._weights = problem, unknown, weights
        self._axes = (0,) * len(domain.shape)
        self._near, columns, self._cases = stencil.neighbourhoods(
            unknown, domain.ahead, domain.behind, self._axes
        )
        self._solver = Multigrid(domain.pixels[unknown], domain.shape, columns, run)

    def solve(self, u: Array, tensor: Array, tol: float, max_iter: int, run: Run) -> None:
        solver = self._solver
        table = stencil.element_table(self._problem.spacing)
        run.tick()
        stencil.assemble(tensor, *table, self._near, self._cases, solver.rows, self._axes)
        if self._problem.fidelity is not None:
            solver.rows[:, self._near.shape[1] // 2] += self._weights[self._unknown]
        run.tick()
        solver.update()
        for values, data in zip(u, self._problem.data):
            run.tick()
            stencil.residual(
                values, data, self._weights, self._near, solver.rows, solver.residual, self._axes
            )
            solver.improve(values, self._unknown, tol, max_iter, run)


class _Diffusion:
    """The values on a domain, as they are improved."""

    def __init__(self, problem: Problem, max_iter: int, run: Run) -> None:
        weights, parts = problem.weights, problem.domain.batches(problem.unknown)
        self.u = problem.data.copy()
        self._batches = run.map(lambda unknown: _Batch(problem, unknown, weights, run), parts)
        self._max_iter = max_iter
        entries = stencil.tensor_entries(len(problem.spacing))
        self._identity = np.array([[a == b for a, b in entries]], np.float32)

    def settle(self, tensor: Array | None, tol: float, run: Run) -> None:
        """Solve with this tensor, or Laplace's equation (eq. 1 of the inpainting paper)."""
        tensor = self._identity if tensor is None else tensor
        run.each(
            lambda batch, run: batch.solve(self.u, tensor, tol, self._max_iter, run), self._batches
        )


def harmonic(problem: Problem, tol: float, max_iter: int, run: Run) -> Array:
    """Return the values on the domain with the least squared gradient."""
    diffusion = _Diffusion(problem, max_iter, run)
    diffusion.settle(None, tol, run)
    return diffusion.u


def anisotropic(problem: Problem, tol: float, max_iter: int, run: Run) -> Array:
    """Return values that continue the edges around the holes, starting from the harmonic fill.

    This is edge-enhancing diffusion (Weickert, 1998), as Galić et al. (2008) use it to inpaint.
    """
    diffusion = _Diffusion(problem, max_iter, run)
    stages = [run.part(k / (_ROUNDS + 1), (k + 1) / (_ROUNDS + 1)) for k in range(_ROUNDS + 1)]
    diffusion.settle(None, _ROUGH * tol, stages[0].quiet())
    used = problem.unknown.copy()
    for behind in problem.domain.behind.T:
        used[behind[np.flatnonzero(used)]] = True
    cells = np.flatnonzero(used).astype(np.uint32)
    for stage in stages[1:]:
        tensor = diffusion_tensor(
            diffusion.u, problem.channels, problem.domain, cells, problem.spacing, stage
        )
        last = stage is stages[-1]
        diffusion.settle(tensor, tol if last else _ROUGH * tol, stage if last else stage.quiet())
    return diffusion.u
