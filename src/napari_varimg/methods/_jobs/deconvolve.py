"""The job behind `deconvolve`."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import ndimage

from ...core.deconvolve import blur as grid
from ...core.deconvolve import solver, strength
from ...core.deconvolve.priors import Hessian, Prior, TotalVariation
from ...core.deconvolve.wavelet import Wavelet, band_count
from ...core.histogram import contrast
from ...core.jit import Array
from ...stack.job import Job
from ...stack.values import Scale
from ...stack.workpiece import Survey, Workpiece

# The shrinkage threshold, relative to the contrast, at which each prior converges soonest.
# It is the strength over the penalty, so the penalty follows the strength.
_THRESHOLDS = {"tv": 0.11, "hessian": 0.12, "wavelet": 1.0}
_WEAKEST = 1e-8  # strength, relative to the contrast


def float_copies(method: str, ndim: int) -> int:
    """Return how many float32 copies of the padded frame a method needs at most."""
    priors = {"tv": 2 * ndim + 1, "hessian": 2 * ndim**2 + ndim + 1}
    return 17 + priors.get(method, 2 * band_count(ndim) + 8 * ndim + 2)


@dataclass(frozen=True)
class Deconvolve(Job):
    """Restores each channel with its PSF."""

    psfs: list[Array]
    method: str
    strengths: tuple[float, ...] | None
    poisson: bool
    periodic: bool
    background: float
    spacing: tuple[float, ...]
    band_weights: tuple[float, ...]
    inertia: float
    stopping: tuple[float, int]
    _blurs: dict[int, grid.Blur] = field(default_factory=dict)  #: the last one made of each PSF

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_blurs": {}}

    @property
    def by_channel(self) -> bool:
        return True

    @property
    def margin(self) -> tuple[int, ...] | None:
        if self.periodic:
            return None
        reach = np.max([grid.extent(psf, 0.9) for psf in self.psfs], axis=0)
        return tuple(int(4 * r + math.ceil(16 / size)) for r, size in zip(reach, self.spacing))

    def memory(self, shape: tuple[int, ...], channels: int) -> int:
        pixels = max(math.prod(self._grid_shape(shape, psf)) for psf in self.psfs)
        return (
            4 * pixels * (float_copies(self.method, len(shape)) + len(set(map(id, self.psfs))) - 1)
        )

    def surveys(self) -> list[Survey[Any, Any]]:
        if self.strengths is not None:
            return []
        return [Survey(self._measure, strength.Spectrum.merge, self._choose)]

    def _grid_shape(self, shape: tuple[int, ...], psf: Array) -> tuple[int, ...]:
        return shape if self.periodic else grid.padded_shape(shape, psf)

    def _input(self, piece: Workpiece) -> tuple[Array, Array | None, float]:
        """Return the channel, with missing pixels like their nearest, its validity and contrast."""
        scale = piece.scale
        values, valid = piece.read(Scale(0.0, scale.span) if self.poisson else scale)
        spread = contrast(values, valid)
        if valid is None or not valid.any():
            return values[0], None if valid is None else valid[0], spread
        nearest = ndimage.distance_transform_cdt(
            ~valid[0], return_distances=False, return_indices=True
        )
        return values[0][tuple(nearest)], valid[0], spread

    def _measure(self, piece: Workpiece) -> strength.Spectrum:
        values, valid, spread = piece.remember(self._input)
        psf = self.psfs[piece.channel]
        return strength.measure(values, valid, psf, self.spacing, spread, piece.run)

    def _choose(self, spectrum: strength.Spectrum) -> float:
        return strength.choose(spectrum, self.method, self.poisson)

    def _blur(self, piece: Workpiece) -> grid.Blur:
        psf = self.psfs[piece.channel]
        shape, key = self._grid_shape(piece.raw.shape[1:], psf), id(psf)
        blur = self._blurs.get(key)
        if blur is None or blur.shape != shape:
            transfer = grid.transfer_function(psf, shape, piece.run)
            blur = self._blurs[key] = grid.Blur(shape, transfer)
        return blur

    def _prior(self, shape: tuple[int, ...]) -> Prior:
        threshold = _THRESHOLDS[self.method]
        if self.method == "wavelet":
            return Wavelet(shape, [threshold * w for w in self.band_weights], self.inertia)
        return (TotalVariation if self.method == "tv" else Hessian)(shape, self.spacing, threshold)

    def solve(self, piece: Workpiece) -> None:
        if self.strengths is None:
            weight = piece.choose("strength", piece[self.surveys()[0]])
        else:
            weight = self.strengths[piece.channel]
        values, valid, spread = piece.remember(self._input)
        scale, where = piece.scale, None if valid is None else valid[None]
        background = self.background / scale.span
        if spread == 0 and not (background or (self.poisson and values.min() < 0)):
            piece.keep()
        elif self.poisson:
            result = np.maximum(values - background, 0)
            if spread and result.any():
                values /= spread
                result = self._poisson(piece, values, valid, weight, background / spread) * spread
            piece.write(result[None], where, Scale(0.0, scale.span))
        else:
            if spread:  # the solver sees a mean of 0 and a contrast of 1
                mean = float(values.mean())
                values -= mean
                values /= spread
                recording = solver.Recording(values, valid, False, 0.0)
                result = self._solve(piece, recording, weight / spread, 1.0)
                values = result[tuple(map(slice, values.shape))] * spread + mean
            piece.write(values[None], where, Scale(scale.low - self.background, scale.span))

    def _solve(
        self, piece: Workpiece, recording: solver.Recording, weight: float, level: float
    ) -> Array:
        """Solve with a data term whose curvature is about 1 / `level`."""
        blur = self._blur(piece)
        penalty = max(weight, _WEAKEST) / _THRESHOLDS[self.method]
        # Where nothing was recorded only the prior pulls, against this penalty. With a weak
        # prior it has to be low, or the borders lag behind.
        data_penalty = min(max(2.4 * (weight * level) ** 0.4, 0.02), 0.2) / level
        sign = max(0.1 * penalty, 0.002 * data_penalty) if self.poisson else 0.0
        penalties = solver.Penalties(penalty, data_penalty, sign)
        prior = self._prior(blur.shape)
        return solver.solve(recording, blur, prior, penalties, *self.stopping, piece.run)

    def _poisson(
        self, piece: Workpiece, counts: Array, valid: Array | None, weight: float, background: float
    ) -> Array:
        where = True if valid is None else valid
        light = float(counts.mean(dtype=np.float64, where=where)) - background
        np.maximum(counts, 0, out=counts)
        recording = solver.Recording(counts, valid, True, background)
        result = self._solve(piece, recording, weight, float(counts.mean()))
        result = result[tuple(map(slice, counts.shape))]
        # With Poisson noise the prior dims the image a little. Keep its total.
        found = float(result.mean(dtype=np.float64, where=where))
        return result * (min(light / found, 2) if min(light, found) > 0 else 1)
