"""The job behind `denoise`, and the solver that the selective filter shares with it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core import noise
from ..core.histogram import contrast
from ..core.jit import Array
from ..core.run import Run
from ..core.smooth import primal_dual, uzawa
from ..core.smooth.model import Model
from ..stack.job import Frame, FrameError, Job, Survey

_FLAT = 1e6  # times the contrast: a radius that already flattens any frame


@dataclass(frozen=True)
class Smoother:
    """A solver of weighted TV, with its stopping rule."""

    solver: str
    spacing: tuple[float, ...]
    tol: float
    max_iter: int

    def memory(self, shape: tuple[int, ...], channels: int) -> int:
        """Return the bytes that it needs."""
        copies = len(shape) + (11 if self.solver == "uzawa" else 8)
        return 4 * math.prod(shape) * (copies * channels + 2)

    def smooth(
        self, values: Array, valid: Array | None, radius: Array | float, run: Run
    ) -> Array | None:
        """Return the minimiser, or None if that is the input."""
        scale = contrast(values, valid)
        if scale == 0 or np.max(radius) == 0:
            return None
        trust = None if valid is None else valid.astype(np.float32)
        solve = uzawa.solve if self.solver == "uzawa" else primal_dual.solve
        # The kernels square differences, which float32 holds only for a moderate scale.
        unit = 1.0 if 1e-3 < scale < 1e3 else scale
        if unit != 1:
            values, radius = values / unit, np.minimum(radius, _FLAT * unit) / unit
        model = Model(values, radius, trust, self.spacing)
        result = solve(model, scale / unit, self.tol, self.max_iter, run)
        return result if unit == 1 else result * unit


@dataclass(frozen=True)
class Denoise(Job):
    """Weighted vectorial TV denoising."""

    strength: float | None
    smoother: Smoother
    channels: int

    @property
    def margin(self) -> tuple[int, ...]:
        # TV flattens details up to a size in proportion to the strength.
        reach = 32 + 160 * (self.strength or 0)
        return tuple(math.ceil(reach / size) for size in self.smoother.spacing)

    def memory(self, shape: tuple[int, ...], channels: int) -> int:
        return self.smoother.memory(shape, channels)

    def surveys(self) -> dict[str, Survey]:
        if self.strength is not None:
            return {}
        return {"strength": Survey(self._blocks, noise.merge_blocks, "scope", self._choose)}

    def inspect(self, overlays: Mapping[str, Array]) -> None:
        weights = overlays.get("weights")
        if weights is not None and not (weights.min() >= 0 and weights.max() <= 1e6):
            raise FrameError("weights must be from 0 to 1e6; replace negative values and NaN.")

    def _blocks(self, frame: Frame) -> Array:
        values, valid = frame.remember("input", Frame.read)
        return noise.sample_blocks(values, valid, frame.origin, frame.whole)

    def _choose(self, blocks: Array, frame_shape: tuple[int, ...]) -> float:
        return noise.denoising_strength(blocks, self.channels, self.smoother.spacing)

    def solve(self, frame: Frame) -> None:
        self.inspect(frame.overlays)
        radius: Any = self.strength
        if radius is None:
            radius = frame.outcome.strengths[0] = frame["strength"]
        if "weights" in frame.overlays:
            radius = np.multiply(frame.overlays["weights"], radius, dtype=np.float32, order="C")
        values, valid = frame.remember("input", Frame.read)
        result = self.smoother.smooth(values, valid, radius, frame.run)
        if result is None:
            frame.keep()
        else:
            frame.write(result, valid)
