"""The optics that explain a recording best.

A PSF is scored by how well Richardson-Lucy, on a crop, predicts pixels that were hidden from it.
An image that cannot be negative leaves a residual if the PSF is too wide or its cone is wrong. On
the pixels that it saw, a PSF that is too narrow would win by fitting their noise.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from ..deconvolve import richardson_lucy
from ..deconvolve.blur import Blur, padded_shape, visible_part
from ..deconvolve.variational import Observed
from ..jit import Array
from ..run import Run

CROP = (40, 64, 64)  #: the most that is fitted
_HIDDEN = 0.25  # of the pixels
#: Steps for each trial PSF. With far fewer, the likelihood would only show which PSF converges
#: soonest.
_STEPS = 100
_APERTURES = 1.04 * 0.9 ** np.arange(6)  # that are tried first, as shares of the stated one
_DEPTHS = (4.0, 11.0, 25.0)  # micrometres that are tried first, in both directions
_TRIALS = 20
_PADDING = 25  # voxels at most, so that every trial PSF gets the same small grid
_DEEPER = 1.5  # times the deepest of those, from which the stated depth is tried too
_AROUND_DEPTH = 0.75, 1, 1.3  # times the best depth so far, once the aperture is known


class Guess(NamedTuple):
    """What is fitted. A negative depth stands for planes that go towards the coverslip."""

    na: float
    depth: float


def misfit(crop: Observed, psf: Array, run: Run) -> float:
    """Return the mean Poisson deviance of hidden pixels from what the others predict."""
    psf = visible_part(psf, crop.values.shape)
    blur = Blur.of(
        psf, padded_shape(crop.values.shape, np.ones(np.minimum(psf.shape, _PADDING)), 1), run
    )
    usable = np.True_ if crop.weights is None else crop.weights > 0
    hidden = np.random.default_rng(0).random(crop.values.shape) < _HIDDEN
    seen = crop._replace(weights=usable & ~hidden)
    predicted = richardson_lucy.predict(seen, blur, _STEPS, run)
    counts, predicted = (np.maximum(each, 1e-6, dtype=float) for each in (crop.values, predicted))
    deviance = predicted - counts + counts * np.log(counts / predicted)
    return float(deviance.mean(where=usable & hidden))


def _least(score: Callable[[float], float], trials: list[float], rounds: int) -> float:
    """Return the best of the trials, moved to the vertex of the parabola through its neighbours."""
    for left in reversed(range(rounds + 1)):
        trials = sorted(set(trials))
        best = int(np.argmin([score(x) for x in trials]))
        middle = min(max(best, 1), len(trials) - 2)
        near = trials[middle - 1 : middle + 2]
        if len(near) < 3:
            break
        bend, slope, _ = np.polyfit(near, [score(x) for x in near], 2)
        if bend <= 0:
            break
        vertex = round(float(np.clip(-slope / (2 * bend), near[0], near[-1])), 3)
        if not left:
            return vertex
        trials.append(vertex)
    return trials[best]


def search(
    crop: Observed,
    model: Callable[[Guess], Array],
    start: Guess,
    highest: float,
    aberrated: bool,
    run: Run,
) -> Guess:
    """Return the best aperture up to `highest` and, if the PSF changes with it, the best depth."""

    @cache
    def score(guess: Guess) -> float:
        done = min(score.cache_info().currsize / _TRIALS, 0.95)
        return math.log(misfit(crop, model(guess), run.part(done, done)) + 1e-30)

    def best_depth(na: float, trials: list[float], rounds: int) -> float:
        return _least(lambda depth: score(Guess(na, depth)), trials, rounds)

    depth = start.depth
    if aberrated:
        usual = [*_DEPTHS, abs(depth)] if abs(depth) > _DEEPER * _DEPTHS[-1] else _DEPTHS
        depth = best_depth(start.na, [0, *(way * d for d in usual for way in (1, -1))], 1)
    apertures = np.minimum(start.na * _APERTURES[: 4 if aberrated else None], highest).round(3)
    na = _least(lambda na: score(Guess(na, depth)), apertures.tolist(), 1 if aberrated else 2)
    if aberrated and depth:
        depth = best_depth(na, [share * depth for share in _AROUND_DEPTH], 1)
    return Guess(na, round(depth, 1))
