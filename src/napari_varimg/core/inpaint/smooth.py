"""The fills that continue the surroundings of a hole smoothly."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..denoise.tv import REACH_PER_RADIUS
from ..jit import Array
from ..ops.histogram import Histogram
from ..run import Run
from . import diffusion, quad, tv
from .domain import Domain, surroundings
from .problem import Problem

_LEAST_REACH, _PER_DEPTH = 48, 4  # pixels; a hole is twice its depth wide, and needs as much again


class Regulariser(NamedTuple):
    """All that there is to know about one kind of smooth fill."""

    solve: Callable[[Problem, float, int, Run], Array]
    tol: float  #: the default
    ring: int  #: how many pixels around a hole it reads
    degree: int  #: the power of the contrast with which it grows


REGULARISERS = {
    "anisotropic": Regulariser(diffusion.anisotropic, 5e-3, diffusion.MARGIN, 2),
    "tv": Regulariser(tv.fill, 1.2e-3, 1, 1),
    "harmonic": Regulariser(diffusion.harmonic, 5e-6, 1, 2),
}


def grown(pixels: Array, shape: tuple[int, ...], by: int, spacing: tuple[float, ...]) -> Array:
    """Return the flat indices within `by` of the finest pixels around these."""
    return surroundings(pixels, shape, tuple(math.ceil(by / size) for size in spacing))


class SmoothFill(NamedTuple):
    """A regulariser with its strength and its stopping rule."""

    regulariser: Regulariser
    strength: float
    spacing: tuple[float, ...]
    tol: float
    max_iter: int

    def reach(self, depth: int) -> int:
        """Return how far a pixel's influence goes, among holes of this depth."""
        return math.ceil(_LEAST_REACH + _PER_DEPTH * depth + REACH_PER_RADIUS * self.strength)

    def domain(self, listed: Array, shape: tuple[int, ...]) -> Array:
        """Return the flat indices of the pixels that filling the `listed` ones involves."""
        if self.strength:
            return np.arange(math.prod(shape))
        return grown(listed, shape, self.regulariser.ring, self.spacing)

    def solve(
        self, domain: Domain, values: Array, hole: Array, bounds: tuple[float, float], run: Run
    ) -> Array:
        """Return the unknown ones of (channels, pixels), which are overwritten.

        `bounds` are the frame's dark and bright level. The solvers see a contrast of 1.
        """
        low, high = bounds
        if low == high:
            low, high = float(values[:, ~hole].min()), float(values[:, ~hole].max())
        middle, contrast = (low + high) / 2, high - low or 1.0
        np.copyto(values, middle, where=hole)
        values -= middle
        values /= contrast
        fidelity = None
        if self.strength:
            fidelity = contrast ** (2 - self.regulariser.degree) / self.strength
        problem = Problem(domain, quad.pack(values), hole, fidelity, self.spacing, len(values))
        run.tick()
        result = self.regulariser.solve(problem, self.tol, self.max_iter, run)
        filled = quad.unpack(result.take(np.flatnonzero(problem.unknown), axis=1), len(values))
        # Edge-enhancing diffusion overshoots a little, which could leave the type's range.
        ends = values.min(axis=1, keepdims=True), values.max(axis=1, keepdims=True)
        return np.clip(filled, *ends, out=filled) * contrast + middle

    def fill(self, frame: Array, holes: Array, run: Run) -> Array:
        """Return a copy of (channels, *space) with its holes filled."""
        result = frame.astype(np.float32, order="C").reshape(len(frame), -1)
        pixels = self.domain(np.flatnonzero(holes), holes.shape)
        hole, values = holes.reshape(-1)[pixels], result[:, pixels]
        if hole.any():
            bounds = Histogram.of(values[:, ~hole]).bounds()
            filled = self.solve(Domain.of(pixels, holes.shape), values, hole, bounds, run)
            result[:, pixels if self.strength else pixels[hole]] = filled
        return result.reshape(frame.shape)


def hole_depth(frames: Array, ndim: int) -> int:
    """Return about half the side of the largest masked square, from ever sparser samples."""
    step = 8
    while True:
        inside = (
            frames[*[slice(None)] * (frames.ndim - ndim), *[slice(None, None, step)] * ndim] != 0
        )
        for axis in range(-ndim, 0):
            if inside.shape[axis] > 1:
                inside = np.moveaxis(inside, axis, 0)
                inside = np.moveaxis(inside[1:] & inside[:-1], 0, axis)
        if not inside.any() or step > max(frames.shape):
            return step
        step *= 2
