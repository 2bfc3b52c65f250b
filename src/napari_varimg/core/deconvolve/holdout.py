"""Stopping Richardson-Lucy by cross-validation.

Some rows of a crop get no weight, and the error in predicting them is followed from step to step.
It falls while the iteration recovers the scene, and rises once it fits the noise. Whole rows are
held out because a scanner's or a camera's noise is often shared along them.
"""

import math

import numpy as np

from ..jit import Array
from ..measure.excerpt import most_detailed_crop
from ..run import Run
from .blur import Blur, padded_shape, visible_part
from .richardson_lucy import REACHING_MASS, Iteration, has_light
from .variational import Observed

_CROPS = {2: (320, 320), 3: (32, 64, 64)}
_EVERY, _SHIFT = 9, 4  # one row in so many is held out, and so many rows further in the next plane
_FEWEST = 200  # held-out pixels; the error of fewer says nothing
#: The trial ends this many times, and so many steps, after its best step so far.
_PATIENCE, _MORE = 1.3, 2
#: The best step over that of the best prediction. Spots on a dark field go on being predicted well
#: while they split up; anything denser gains from the rows that were held out.
#: `python -m benchmarks.fit.stopping` shows what they lose.
_AMONG_SPOTS, _OTHERWISE = 0.9, 1.2
#: Momentum makes the error dip more than once. A later dip counts if it is this many standard
#: errors lower.
_SIGNIFICANT = 3.0


def held_out_rows(shape: tuple[int, ...]) -> Array:
    """Return the pixels that the trial does not see."""
    plane, row = np.indices((1, *shape)[-3:-1])
    rows = (row + _SHIFT * plane) % _EVERY == _EVERY // 2
    return np.broadcast_to(rows.reshape(*shape[:-1], 1), shape)


def prediction_errors(observed: Observed, psf: Array, most: int, run: Run) -> Array:
    """Return the squared error of (steps, held-out pixels), up to a little past the least."""
    crop = most_detailed_crop(observed.values, _CROPS[psf.ndim])
    values = observed.values[crop]
    counted = np.ones(values.shape, bool) if observed.counted is None else observed.counted[crop]
    censored = np.zeros_like(counted) if observed.censored is None else observed.censored[crop]
    hidden = held_out_rows(values.shape)
    scored = np.flatnonzero(hidden & counted & ~censored)
    # The start is made from the values, so it must not see the hidden ones either.
    seen = np.where(hidden, (np.roll(values, 1, -2) + np.roll(values, -1, -2)) / 2, values)
    trial = Observed(seen, counted & ~hidden, observed.floor, censored)
    if len(scored) < _FEWEST or not has_light(trial):
        return np.empty((0, 0))
    psf = visible_part(psf, values.shape)
    blur = Blur.of(psf, padded_shape(values.shape, psf, REACHING_MASS), run)
    iteration, recorded = Iteration(trial, blur, most, run), values.take(scored)
    errors: list[Array] = []
    means: list[float] = []
    while len(means) < most and (not means or len(means) <= _PATIENCE * np.argmin(means) + _MORE):
        errors.append(np.square(iteration.step(scored) - recorded))
        means.append(float(errors[-1].mean(dtype=float)))
        run.tick(len(means) / most)
    return np.array(errors)


def first_minimum(errors: Array) -> int:
    """Return the first step, counted from 1, at which the errors dip about as low as they ever do."""
    means = errors.mean(axis=1, dtype=float)
    excess = errors - errors[means.argmin()]
    doubt = _SIGNIFICANT * excess.std(axis=1) / np.sqrt(errors.shape[1])
    dips = np.diff(means, append=np.inf) >= 0
    return int(np.argmax(dips & (means - means.min() <= doubt))) + 1


def best_step(observed: Observed, psf: Array, limit: int, dark_field: bool, run: Run) -> int:
    """Return the steps after which the sharp image should be best, at most `limit`."""
    ratio = _AMONG_SPOTS if dark_field else _OTHERWISE
    most = math.ceil(limit / ratio)
    if limit == 1 or not len(errors := prediction_errors(observed, psf, most, run)):
        return limit
    return min(max(round(ratio * first_minimum(errors)), 1), limit)
