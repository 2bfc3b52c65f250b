"""Deconvolution of one channel as the minimiser of a prior plus a data term."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..jit import Array
from ..ops.histogram import contrast, dwarfing
from ..run import Run
from . import patches, solver
from .blur import Blur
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
_AROUND = 3.0  # pixels; the sigma over which the light of spots is compared with the recording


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

    @property
    def counted(self) -> Array | None:
        """The pixels that count, unless all do."""
        return None if self.weights is None else self.weights > 0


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
        return 4 * math.prod(grid) * (18 + self.prior.copies[len(grid) - 2] + inert)

    def restore(self, observed: Observed, blur: Blur, strength: float, run: Run) -> Array:
        """Return the sharp image. The solver sees a contrast of 1, above the floor or the mean."""
        values, counted = observed.values, observed.counted
        spread = contrast(values[None], None if counted is None else counted[None])
        floor = observed.floor
        if not spread or (floor is not None and values.max() <= floor):
            return values if floor is None else np.maximum(values, floor)
        if self.poisson:
            return self._photons(observed, blur, strength, spread, run)
        base = float(values.mean()) if floor is None else floor
        recording = solver.Recording(
            (values - base) / spread,
            observed.weights,
            False,
            0.0,
            observed.censored,
            observed.stretch,
        )
        result = self.minimise(recording, blur, strength / spread, 1.0, floor is not None, run)
        return result[tuple(map(slice, values.shape))] * spread + base

    def _photons(
        self, observed: Observed, blur: Blur, strength: float, spread: float, run: Run
    ) -> Array:
        floor, where = observed.floor or 0.0, True if observed.weights is None else observed.counted
        light = (float(observed.values.mean(dtype=np.float64, where=where)) - floor) / spread  # type: ignore[arg-type]
        counts = np.maximum(observed.values / spread, 0)
        recording = solver.Recording(
            counts, observed.weights, True, floor / spread, observed.censored
        )
        result = self.minimise(recording, blur, strength, float(counts.mean()), True, run)
        if counts.mean() < _SPARSE:
            return _with_light_of(recording, result, blur, run) * spread + floor
        if observed.censored is not None:
            light = float(
                recording.completed(blur.apply(result, counts.shape, run)).mean(where=where)
            )  # type: ignore[arg-type]
        result = result[tuple(map(slice, counts.shape))]
        # With Poisson noise the prior dims the image a little. Keep its total.
        found = float(result.mean(dtype=np.float64, where=where))  # type: ignore[arg-type]
        return result * (spread * (min(light / found, 2) if min(light, found) > 0 else 1)) + floor

    def minimise(
        self,
        recording: solver.Recording,
        blur: Blur,
        weight: float,
        level: float,
        positive: bool,
        run: Run,
    ) -> Array:
        """Return the minimiser on the whole grid, for a data term whose curvature is 1 / `level`."""
        kind = self.prior
        penalty = max(weight, _WEAKEST) / kind.threshold
        # Where nothing was recorded only the prior pulls, against this penalty. With a weak
        # prior it has to be low, or the borders lag behind.
        data_penalty = (
            min(max(_DATA_GAIN * (weight * level) ** _DATA_POWER, _DATA_LEAST), _DATA_MOST) / level
        )
        per_data = _SIGN_AMONG_SPOTS if self.poisson and level < _SPARSE else _SIGN_PER_DATA
        sign = max(_SIGN_PER_PRIOR * penalty, per_data * data_penalty) if positive else 0.0
        penalties = solver.Penalties(penalty, data_penalty, sign)
        patience = kind.patience * (_DARK_PATIENCE if positive and not self.poisson else 1)
        patience *= dwarfing(recording.data[None])
        stopping = solver.Stopping(self.tol, self.max_iter, patience)
        first = run.part(0, 0.2) if kind.by_patches else run
        prior = kind.build(blur.shape, self.shape, kind.threshold)
        result = solver.solve(recording, blur, prior, penalties, stopping, first)
        del prior
        if kind.by_patches:
            result = patches.refine(result, recording, blur, weight * level, run.part(0.2, 1))
            result = np.maximum(result, 0) if positive else result
        return result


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
    return sharp[tuple(map(slice, frame))] * np.clip(recorded / np.maximum(predicted, 1e-12), 0, 2)
