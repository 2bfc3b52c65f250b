"""The job behind `deconvolve`."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ...core.deconvolve import richardson_lucy
from ...core.deconvolve.blur import Blur, padded_shape, ringing_reach
from ...core.deconvolve.diagnosis import Diagnosis, Evidence
from ...core.deconvolve.variational import Observed, Variational
from ...core.jit import Array
from ...core.measure.noise.model import NoiseModel
from ...core.ops.masks import union
from ...psf import prepare
from ...psf._blind import NO_EDGES, EstimateBlur, doubts
from ...stack.job import Job
from ...stack.setting import Setting
from ...stack.values import Scale
from ...stack.workpiece import FrameError, Survey, Workpiece
from .noise import describe, mended

_LEFT_OUT = {
    "outliers": "Hot or dead pixels were left out of the data, and filled from their surroundings.",
    "saturated": "Saturated pixels were left out of the data, and stay as they are; expose less.",
    "padding": "Constant padding at the borders was left out of the data, and stays as it is.",
}
_TOO_WIDE = (
    "The PSF is too wide for this image, which holds detail that it would have removed, so the "
    "result rings; choose a narrower PSF, or check the pixel size."
)
_OR_JPEG = " After strong JPEG compression, raise the strength instead."
_UNDER_BACKGROUND = (
    "Most of the light lies under the background and was cut off; lower the background, or shift "
    "negative values to 0 or more."
)
# Times the range. Photons are counted from no lower, or float32 would lose the picture.
_PEDESTAL = 1e3


@dataclass(frozen=True)
class Deconvolve(Job):
    """Restores each channel with its PSF."""

    psfs: list[Array]
    variational: Variational | None  #: None for Richardson-Lucy
    amount: Setting | None  #: the strength, or the steps of Richardson-Lucy
    background: Setting | None
    adaptive: bool
    periodic: bool
    spacing: tuple[float, ...]
    blind: EstimateBlur | None = None  #: finds the PSF, of which `psfs` then give only the size
    _blurs: dict[int, Blur] = field(default_factory=dict)  #: the last one made of each PSF

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_blurs": {}}

    @property
    def by_channel(self) -> bool:
        return True

    @cached_property
    def margin(self) -> tuple[int, ...] | None:
        if self.periodic:
            return None
        distinct = {id(psf): psf for psf in self.psfs}.values()
        reach = np.max([ringing_reach(psf, self.spacing) for psf in distinct], axis=0)
        return tuple(
            (reach + 32 * bool(self.variational and self.variational.prior.by_patches)).tolist()
        )

    @property
    def _diagnosis(self) -> Survey[Evidence, Diagnosis]:
        return Survey(self._evidence, Evidence.merge, Diagnosis.of)

    @property
    def _counts_photons(self) -> bool:
        return self.variational is None or self.variational.poisson

    def memory(self, shape: tuple[int, ...], channels: int) -> int:
        grid = max((self._grid(shape, psf) for psf in self.psfs), key=math.prod)
        solver = richardson_lucy if self.variational is None else self.variational
        return solver.memory(grid) + 4 * math.prod(grid) * (len(set(map(id, self.psfs))) - 1)

    def surveys(self) -> list[Survey[Any, Any]]:
        automatic = self.adaptive or self.amount is None or self.background is None
        found = self.blind.surveys() if self.blind else []
        return [*found, *([self._diagnosis] if automatic else [])]

    def corrected(self, piece: Workpiece) -> bool:
        flawed = union(*mended(piece).flaws[0]) is not None
        slow = self.variational is not None and self.variational.prior.patience > 1
        cut = any(k // 2 + 1 >= n for k, n in zip(self.psfs[piece.channel].shape, piece.whole))
        return self.amount is None or flawed or slow or cut or not piece.is_whole

    def _grid(self, shape: tuple[int, ...], psf: Array) -> tuple[int, ...]:
        if self.periodic:
            return shape
        if self.variational is None:
            return padded_shape(shape, psf, richardson_lucy.REACHING_MASS)
        return padded_shape(shape, psf)

    def _psf(self, piece: Workpiece) -> Array:
        if self.blind is None:
            return self.psfs[piece.channel]
        if (found := piece[self.blind.result]) is None:
            raise FrameError(NO_EDGES)
        psf = prepare(found.psf)
        if not piece.channel:
            piece.choose("estimated_psf", psf.tolist())
            piece.report.warnings += doubts(found)
            piece.report.findings.append("The blur spans {} x {} pixels.".format(*psf.shape))
        return psf

    def _evidence(self, piece: Workpiece) -> Evidence:
        psf, frame = self._psf(piece), piece.remember(mended)
        return Evidence.of(frame, psf, self.spacing, piece.origin, piece.whole, piece.run)

    def _blur(self, piece: Workpiece) -> Blur:
        psf = self._psf(piece)
        if self.blind:
            return Blur.of(psf, self._grid(piece.raw.shape[1:], psf), piece.run)
        shape, blur = self._grid(piece.raw.shape[1:], psf), self._blurs.get(id(psf))
        if blur is None or blur.shape != shape:
            blur = self._blurs[id(psf)] = Blur.of(psf, shape, piece.run)
        return blur

    def _amount(self, piece: Workpiece) -> float:
        if self.amount is not None:
            return self.amount.at(piece)
        diagnosis, scale = piece[self._diagnosis], piece.scale
        piece.report.findings.append(describe(NoiseModel([diagnosis.noise], []), scale))
        if diagnosis.psf_is_too_wide(self.variational is None) and not self.blind:
            piece.report.warnings.append(_TOO_WIDE + _OR_JPEG * bool(self.variational))
        if self.variational is None:
            return piece.choose("iterations", diagnosis.steps())
        zero = -scale.low / scale.span
        strength = diagnosis.strength(self.variational.prior, self.variational.poisson, zero)
        return piece.choose("strength", float(f"{strength:.5g}"))  # BLAS varies the last digits

    def _background(self, piece: Workpiece) -> float:
        if self.background is not None:
            return self.background.at(piece)
        level = piece[self._diagnosis].background * piece.scale.span + piece.scale.low
        return piece.choose("background", max(level, 0.0) if self._counts_photons else level)

    def solve(self, piece: Workpiece) -> None:
        amount, background = self._amount(piece), self._background(piece)
        piece.run.tick()
        frame, scale = piece.remember(mended), piece.scale
        values, flaws = frame.values[0], frame.flaws[0].with_glare()
        lit = not self._counts_photons or scale.low + scale.span * float(values.min()) >= 0
        if not np.ptp(values) and not background and lit and not frame.has_outliers:
            piece.keep()
            return
        piece.report.warnings += [_LEFT_OUT[k] for k, m in flaws._asdict().items() if m is not None]
        missing = None if frame.valid is None else ~frame.valid[0]
        excluded = union(missing, *flaws)
        zero = max(scale.low - _PEDESTAL * scale.span, 0)
        lift = max(background - zero, 0)
        floor = (zero + lift - scale.low) / scale.span if self._counts_photons else None
        if floor is not None and values.mean() < floor - 0.1 * np.ptp(values):
            piece.report.warnings.append(_UNDER_BACKGROUND)
        observed = Observed(frame.continued(0), None if excluded is None else ~excluded, floor)
        if self.adaptive:
            observed = piece[self._diagnosis].adapt(observed, not self._counts_photons, piece.run)
        if self._counts_photons:  # their zero is the data's own
            shift = (scale.low - zero) / scale.span
            observed = Observed(
                observed.values + shift, observed.weights, (observed.floor or 0) + shift
            )
        if self.variational is None:
            result = richardson_lucy.restore(observed, self._blur(piece), int(amount), piece.run)
        else:
            result = self.variational.restore(observed, self._blur(piece), amount, piece.run)
        if flaws.saturated is not None:
            result = np.where(flaws.saturated, observed.values, result)
        kept, scale = union(missing, flaws.padding), Scale(scale.low - background, scale.span)
        if self._counts_photons:  # here, so that rounding leaves nothing negative
            result = np.maximum(result - np.float32(lift / scale.span), 0)
            scale = Scale(max(zero - background, 0), scale.span)
        piece.write(result[None], None if kept is None else ~kept, scale)
