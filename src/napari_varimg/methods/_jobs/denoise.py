"""The job behind `denoise`, and the solver that the selective filter shares with it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core import noise
from ...core.jit import Array
from ...core.smooth.tv import Smoother
from ...stack.job import Job
from ...stack.workpiece import FrameError, Survey, Workpiece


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

    def surveys(self) -> list[Survey[Any, Any]]:
        if self.strength is not None:
            return []
        return [Survey(self._blocks, noise.merge_blocks, self._choose)]

    def inspect(self, overlays: Mapping[str, Array]) -> None:
        weights = overlays.get("weights")
        if weights is not None and not (weights.min() >= 0 and weights.max() <= 1e6):
            raise FrameError("weights must be from 0 to 1e6; replace negative values and NaN.")

    def _blocks(self, piece: Workpiece) -> Array:
        values, valid = piece.remember(Workpiece.read)
        return noise.sample_blocks(values, valid, piece.origin, piece.whole)

    def _choose(self, blocks: Array) -> float:
        return noise.denoising_strength(blocks, self.channels, self.smoother.spacing)

    def solve(self, piece: Workpiece) -> None:
        self.inspect(piece.overlays)
        radius: Any = self.strength
        if radius is None:
            radius = piece.choose("strength", piece[self.surveys()[0]])
        if "weights" in piece.overlays:
            radius = np.multiply(piece.overlays["weights"], radius, dtype=np.float32, order="C")
        values, valid = piece.remember(Workpiece.read)
        result = self.smoother.smooth(values, valid, radius, piece.run)
        if result is None:
            piece.keep()
        else:
            piece.write(result, valid)
