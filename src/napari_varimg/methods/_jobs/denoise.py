"""The jobs behind `denoise`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.denoise import choose, denoiser, tv
from ...core.denoise.solve import adaptive_tv
from ...core.findings import note
from ...core.jit import Array
from ...core.measure.noise.blocks import Blocks
from ...core.measure.noise.model import NoiseModel
from ...core.measure.noise.variance import Mended
from ...core.ops.masks import union
from ...stack.job import Job
from ...stack.piece import Piece, Survey
from ...stack.setting import Setting
from ...wording import Refusal
from .noise import NOISE, mended, sample_blocks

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
            raise Refusal("{weights} must be from 0 to 1e6; replace negative values and NaN.")

    def solve(self, piece: Piece) -> None:
        self.inspect(piece.overlays)
        strength = piece.strength(self.strength, lambda: self._choose(piece[NOISE]))
        if self.adaptive or self.strength is None:
            piece.report.findings += piece[NOISE].findings(piece.scale.span)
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
        self, piece: Piece, strength: float, weights: Array | None
    ) -> tuple[Array | None, Array | None]:
        """Return the result unless it is the input, and where it applies unless everywhere."""
        raise NotImplementedError


def _mended(piece: Piece) -> tuple[Mended, Array | None]:
    """Return the piece without outliers, and the pixels that are neither missing nor padding."""
    frame = piece.remember(mended)
    if frame.has_outliers:
        piece.report.findings.append(note("outliers_removed"))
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
        return choose.tv_strength(noise, self.smoother.spacing)

    def _denoise(
        self, piece: Piece, strength: float, weights: Array | None
    ) -> tuple[Array | None, Array | None]:
        radius: Any = strength
        if weights is not None:
            radius = np.multiply(weights, strength, dtype=np.float32, order="C")
        piece.need_margin(tv.reach(np.max(radius), self.smoother.spacing), "This much smoothing")
        if not self.adaptive:
            values, valid = piece.read()
            return self.smoother.smooth(values, valid, radius, piece.run), valid
        frame, valid = _mended(piece)
        if not (noise := piece[NOISE]).sigma:
            return frame.values if frame.has_outliers else None, valid
        groups = choose.groups(noise)
        return adaptive_tv(
            self.smoother, frame.values, valid, radius, noise, groups, piece.run
        ), valid


def _white(blocks: Blocks) -> NoiseModel:
    return NoiseModel.white(1, blocks)


_WHITE = Survey("white noise", sample_blocks, Blocks.merge, _white)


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
        self, piece: Piece, strength: float, weights: Array | None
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
