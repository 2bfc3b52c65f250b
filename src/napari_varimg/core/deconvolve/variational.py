"""Deconvolution as the minimiser of strength * R(u) + D(H u + background).

R is one of `PRIORS`. D is 0.5 sum(w (m - f)^2) for Gaussian noise, and sum(m - f log m) for photon
counts. This module scales the problem and sets the penalties; `solver` has the updates.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..jit import Array
from ..ops.histogram import contrast, outlier_contrast
from ..run import Run
from . import patches, solver
from .blur import Blur
from .colour import JointPrior
from .priors import Hessian, Prior, TotalVariation
from .wavelet import Wavelet, band_count

_WEAKEST = 1e-8  # strength, relative to the contrast
#: In a dark field few pixels change, so the mean change understates the error by about this factor.
_DARK_PATIENCE = 4
# The penalties of the splits set the speed, not the result. `python -m benchmarks.fit.deconvolve`
# counts the steps that they take. That of the data is a power of the strength, within limits.
_DATA_GAIN, _DATA_POWER, _DATA_LEAST, _DATA_MOST = 2.4, 0.4, 0.02, 0.2
_SIGN_PER_PRIOR, _SIGN_PER_DATA = 0.1, 0.002


#: Where the mean is under this share of the contrast, the light is in spots, and the sign binds
#: nearly everywhere.
_SPARSE, _SIGN_AMONG_SPOTS = 0.05, 0.03
_MOST_GAIN = 2  # by which the light that the prior took is made up for
_START = 0.2  # the share of the time that TV takes before the non-local prior
_AROUND = 3.0  # pixels; the sigma over which the light of spots is compared with the recording
_COPIES = 18  # of the padded grid at the peak, without those of the prior


class Shape(NamedTuple):
    """What a prior needs to know besides its threshold."""

    spacing: tuple[float, ...]
    band_weights: tuple[float, ...] = ()
    inertia: float = 0.0


class PriorKind(NamedTuple):
    """All that there is to know about one prior."""

    build: Callable[[tuple[int, ...], Shape, float], Prior]
    #: The shrinkage threshold, relative to the contrast, at which it converges soonest. It is the
    #: strength over the penalty, so it sets the speed and not the result.
    threshold: float
    #: How many float32 copies of the padded frame it holds, for 2 and for 3 axes.
    copies: tuple[int, int]
    patience: float = 1.0  #: how much smaller its steps are, at the same distance from the limit
    by_patches: bool = False  #: whether its result is only the start for the non-local prior


def _tv(grid: tuple[int, ...], shape: Shape, threshold: float) -> Prior:
    return TotalVariation(grid, shape.spacing, threshold)


def _hessian(grid: tuple[int, ...], shape: Shape, threshold: float) -> Prior:
    return Hessian(grid, shape.spacing, threshold)


def _wavelet(grid: tuple[int, ...], shape: Shape, threshold: float) -> Prior:
    return Wavelet(grid, [threshold * weight for weight in shape.band_weights], shape.inertia)


# `python -m benchmarks.fit.deconvolve` times the thresholds.
_TV = PriorKind(_tv, 0.11, (3, 4))
PRIORS = {
    "tv": _TV,
    "hessian": PriorKind(_hessian, 0.12, (7, 13)),
    "wavelet": PriorKind(_wavelet, 0.07, (band_count(2) + 7, band_count(3) + 8), patience=4),
    "nonlocal": _TV._replace(copies=(8, 8), by_patches=True),
}


class Observed(NamedTuple):
    """One channel as it was recorded, with a plausible value wherever its weight is 0."""

    values: Array
    weights: Array | None = None  #: in the data term; only 0 and 1 for photon counts
    floor: float | None = None  #: the level below which the sharp image does not go
    censored: Array | None = None  #: the saturated pixels, which were at least this bright
    stretch: Array | None = None  #: the slope of the tone curve that each pixel was recorded with
    least: Array | None = None  #: under Gaussian noise, a floor for each pixel in place of `floor`

    @property
    def counted(self) -> Array | None:
        """The pixels that count, unless all do."""
        return None if self.weights is None else self.weights > 0

    @property
    def contrast(self) -> float:
        """The spread of their values."""
        return contrast(self.values[None], None if self.counted is None else self.counted[None])

    def scaled(self, base: float, spread: float) -> solver.Recording:
        """Return it for a Gaussian data term, with `base` at 0 and a contrast of 1."""
        least = None if self.least is None else (self.least - base) / spread
        data = (self.values - base) / spread
        return solver.Recording(data, self.weights, False, 0.0, self.censored, self.stretch, least)


class Variational(NamedTuple):
    """A prior, a data term and a stopping rule."""

    prior: PriorKind
    shape: Shape
    poisson: bool = False
    tol: float = 4e-4
    max_iter: int = 1000

    def memory(self, grid: tuple[int, ...]) -> int:
        """Return the bytes that it needs on a padded grid."""
        inert = band_count(len(grid)) if self.prior.build is _wavelet and self.shape.inertia else 0
        return 4 * math.prod(grid) * (_COPIES + self.prior.copies[len(grid) - 2] + inert)

    def restore(
        self, channels: list[Observed], blur: Blur, strength: float, run: Run
    ) -> list[Array]:
        """Return the sharp image of one channel, or of three colours under Gaussian noise.

        The solver sees a contrast of 1, above the floor or the mean.
        """
        spread = max(each.contrast for each in channels)
        floors = [each.floor for each in channels if each.floor is not None]
        positive = len(floors) == len(channels)
        if not spread or (positive and all(c.values.max() <= f for c, f in zip(channels, floors))):
            return [
                c.values if c.floor is None else np.maximum(c.values, c.floor) for c in channels
            ]
        if self.poisson:
            return [self._photons(each, blur, strength, spread, run) for each in channels]
        positive = positive and channels[0].least is None
        bases = floors if positive else [float(each.values.mean()) for each in channels]
        recordings = [each.scaled(base, spread) for each, base in zip(channels, bases)]
        results = self.minimise(recordings, blur, strength / spread, 1.0, positive, run)
        frame = tuple(map(slice, channels[0].values.shape))
        return [result[frame] * spread + base for result, base in zip(results, bases)]

    def _photons(
        self, observed: Observed, blur: Blur, strength: float, spread: float, run: Run
    ) -> Array:
        floor = observed.floor or 0.0
        counts = np.maximum(observed.values / spread, 0)
        recording = solver.Recording(
            counts, observed.weights, True, floor / spread, observed.censored
        )
        [result] = self.minimise([recording], blur, strength, float(counts.mean()), True, run)
        if counts.mean() < _SPARSE:
            return _with_light_of(recording, result, blur, run) * spread + floor
        # With Poisson noise the prior dims the image a little. Keep its total.
        recorded = (observed.values - floor) / spread
        if observed.censored is not None:
            recorded = recording.completed(blur.apply(result, counts.shape, run))
        result = result[tuple(map(slice, counts.shape))]
        light, found = (
            float(each[observed.counted].sum(dtype=np.float64)) for each in (recorded, result)
        )
        gain = min(light / found, _MOST_GAIN) if min(light, found) > 0 else 1
        return result * (spread * gain) + floor

    def minimise(
        self,
        recordings: list[solver.Recording],
        blur: Blur,
        weight: float,
        level: float,
        positive: bool,
        run: Run,
    ) -> list[Array]:
        """Return the minimiser on the whole grid, for a data term whose curvature is 1 / `level`."""
        kind = self.prior
        penalty = max(weight, _WEAKEST) / kind.threshold
        # Where nothing was recorded only the prior pulls, against this penalty. With a weak
        # prior it has to be low, or the borders lag behind.
        data_penalty = (
            min(max(_DATA_GAIN * (weight * level) ** _DATA_POWER, _DATA_LEAST), _DATA_MOST) / level
        )
        per_data = _SIGN_AMONG_SPOTS if self.poisson and level < _SPARSE else _SIGN_PER_DATA
        bounded = positive or recordings[0].floor is not None
        sign = max(_SIGN_PER_PRIOR * penalty, per_data * data_penalty) if bounded else 0.0
        penalties = solver.Penalties(penalty, data_penalty, sign)
        patience = kind.patience * (_DARK_PATIENCE if positive and not self.poisson else 1)
        patience *= max(outlier_contrast(each.data[None]) for each in recordings)
        stopping = solver.Stopping(self.tol, self.max_iter, patience)
        first = run.part(0, _START) if kind.by_patches else run
        prior = JointPrior(
            lambda factor: kind.build(blur.shape, self.shape, factor * kind.threshold),
            len(recordings),
        )
        results = solver.solve(recordings, blur, prior, penalties, stopping, first)
        del prior
        if kind.by_patches:
            results = patches.refine(results, recordings, blur, weight * level, run.part(_START, 1))
            for result, recording in zip(results, recordings if bounded else ()):
                frame = result[tuple(map(slice, recording.data.shape))]
                np.maximum(frame, 0 if recording.floor is None else recording.floor, out=frame)
        return results


def _with_light_of(recording: solver.Recording, sharp: Array, blur: Blur, run: Run) -> Array:
    """Return the frame's part of `sharp`, with each spot scaled to the light recorded around it.

    One factor for all would make up for what the prior takes from the bright spots in the dim ones.
    """
    frame, weights = recording.data.shape, 1 if recording.weights is None else recording.weights
    blurred = blur.apply(sharp, frame, run)
    recorded, predicted = (
        ndimage.gaussian_filter(blur.apply(light * weights, frame, run, back=True), _AROUND)
        for light in (recording.completed(blurred), blurred)
    )
    return sharp[tuple(map(slice, frame))] * np.clip(
        recorded / np.maximum(predicted, 1e-12), 0, _MOST_GAIN
    )
