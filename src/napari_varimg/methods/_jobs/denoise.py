"""The jobs behind `denoise`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.denoise import adaptive, denoiser, tv
from ...core.jit import Array
from ...core.measure.noise.blocks import Blocks
from ...core.measure.noise.model import NoiseModel
from ...core.measure.noise.variance import Mended
from ...core.ops.masks import union
from ...stack.job import Job
from ...stack.setting import Setting
from ...stack.workpiece import FrameError, Survey, Workpiece
from .noise import NOISE, describe, mended, sample_blocks

_USUAL, _STRONGEST = 0.06, 0.8  # bounds on an automatic strength of TV


@dataclass(frozen=True)
class _Denoising(Job):
    """What the methods share: the noise model, the weights, and the pixels that stay."""

    strength: Setting | None
    adaptive: bool

    def surveys(self) -> list[Survey[Any, Any]]:
        return [NOISE] if self.adaptive or self.strength is None else []

    def inspect(self, overlays: Mapping[str, Array]) -> None:
        weights = overlays.get("weights")
        if weights is not None and not (weights.min() >= 0 and weights.max() <= 1e6):
            raise FrameError("weights must be from 0 to 1e6; replace negative values and NaN.")

    def corrected(self, piece: Workpiece) -> bool:
        weighted = "weights" in piece.overlays
        spared = weighted and not piece.overlays["weights"].all()
        return self.strength is None or spared or (weighted and not piece.is_whole)

    def solve(self, piece: Workpiece) -> None:
        self.inspect(piece.overlays)
        if self.strength is None:
            # Rounded, because the last digits vary with how BLAS adds.
            strength = piece.choose("strength", float(f"{self._choose(piece[NOISE]):.5g}"))
        else:
            strength = self.strength.at(piece)
        if self.adaptive or self.strength is None:
            piece.report.findings.append(describe(piece[NOISE], piece.scale))
        weights = piece.overlays.get("weights")
        result, changed = self._denoise(piece, strength, weights)
        if result is None:
            piece.keep()
            return
        if weights is not None and not weights.all():
            changed = (weights != 0) & (True if changed is None else changed)
        piece.write(result, changed)

    def _choose(self, noise: NoiseModel) -> float:
        raise NotImplementedError

    def _denoise(
        self, piece: Workpiece, strength: float, weights: Array | None
    ) -> tuple[Array | None, Array | None]:
        """Return the result unless it is the input, and where it applies unless everywhere."""
        raise NotImplementedError


def _mended(piece: Workpiece) -> tuple[Mended, Array | None]:
    """Return the piece without outliers, and the pixels that are neither missing nor padding."""
    frame = piece.remember(mended)
    if frame.has_outliers:
        piece.report.findings.append("Hot or dead pixels were removed.")
    if all(flaws.padding is None for flaws in frame.flaws):
        return frame, frame.valid
    nothing = np.zeros(frame.values.shape[1:], bool)
    inside = ~np.array([union(flaws.padding, nothing) for flaws in frame.flaws])
    return frame, inside if frame.valid is None else inside & frame.valid


@dataclass(frozen=True)
class DenoiseTv(_Denoising):
    """Weighted vectorial total variation."""

    smoother: tv.Smoother
    heaviest: float | None  #: the largest weight, if it is known

    def _margin(self, automatic: float, unknown_weight: float) -> tuple[int, ...]:
        strength = automatic if self.strength is None else self.strength.largest
        return tv.reach(strength * (self.heaviest or unknown_weight), self.smoother.spacing)

    @property
    def margin(self) -> tuple[int, ...]:
        return self._margin(_USUAL, 1)

    @property
    def safe_margin(self) -> tuple[int, ...]:
        return self._margin(_STRONGEST, 10)

    def memory(self, shape: tuple[int, ...], channels: int) -> int:
        return (
            self.smoother.memory(shape, channels) + 4 * math.prod(shape) * channels * self.adaptive
        )

    def _choose(self, noise: NoiseModel) -> float:
        return adaptive.strength_for(noise, self.smoother.spacing)

    def _denoise(
        self, piece: Workpiece, strength: float, weights: Array | None
    ) -> tuple[Array | None, Array | None]:
        radius: Any = strength
        if weights is not None:
            radius = np.multiply(weights, strength, dtype=np.float32, order="C")
        piece.need_margin(tv.reach(np.max(radius), self.smoother.spacing), "This much smoothing")
        if not self.adaptive:
            values, valid = piece.read()
            return self.smoother.smooth(values, valid, radius, piece.run), valid
        frame, valid = _mended(piece)
        result = adaptive.smooth(
            self.smoother, frame.values, valid, radius, piece[NOISE], piece.run
        )
        return frame.values if result is None and frame.has_outliers else result, valid


def _white(blocks: Blocks) -> NoiseModel:
    return NoiseModel.white(1, blocks)


def _sample_colours(piece: Workpiece) -> Blocks:
    return sample_blocks(piece)


_WHITE = Survey(_sample_colours, Blocks.merge, _white)


@dataclass(frozen=True)
class DenoiseNonlocal(_Denoising):
    """Each patch as a combination of similar ones."""

    ndim: int

    @property
    def margin(self) -> tuple[int, ...]:
        return denoiser.REACH[-self.ndim :]

    def memory(self, shape: tuple[int, ...], channels: int) -> int:
        return denoiser.memory(shape, channels)

    def surveys(self) -> list[Survey[Any, Any]]:
        return super().surveys() + [_WHITE] * (not self.adaptive)

    def _choose(self, noise: NoiseModel) -> float:
        return noise.sigma

    def _denoise(
        self, piece: Workpiece, strength: float, weights: Array | None
    ) -> tuple[Array | None, Array | None]:
        frame, valid = _mended(piece)
        noise = piece[NOISE] if self.adaptive and piece[NOISE].sigma else None
        if noise is None and self.adaptive:
            noise = _white(sample_blocks(piece))
        noise = noise or piece[_WHITE]
        if not strength or not np.ptp(frame.values):
            return frame.values if self.strength is None and frame.has_outliers else None, valid
        gain: Any = strength / noise.sigma * (1 if weights is None else weights.astype(np.float32))
        return denoiser.denoise(frame.values, noise, piece.run, gain, piece.origin), valid
