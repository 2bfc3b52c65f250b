"""Richardson-Lucy deconvolution, with Nesterov's momentum and unknown borders.

The correction is divided by the blurred indicator of the recorded pixels (Bertero and Boccacci,
2005), so the image may reach beyond the frame, and missing pixels drop out.

Two changes keep dim spots, and neither acts without a background. A step is scaled by the image
plus the background, so that a pixel can come back from zero. And the background gives way wherever
the prediction lies above the data over a wide area, as it does beside a bright object if the PSF
has too much haze. Otherwise that excess would push everything there to zero.
"""

import math

import numpy as np
from scipy import ndimage

from ..jit import ZERO, Array, kernel
from ..measure.noise.rough import rough_sigma
from ..ops.pyramid import repeated, shrunk
from ..ops.transforms import extend
from ..run import Run
from .blur import Blur
from .variational import Observed

#: Far haze may wrap around, because what lies outside the frame is free to make up for it.
REACHING_MASS = 0.9
_UNSEEN = np.float32(0.02)  # the blurred indicator under which a pixel hardly moves
_LEAST = np.float32(1e-6)  # of the mean, so that nothing is divided by zero or gets denormal
#: Momentum never takes a pixel below this share of its value.
_KEPT = np.float32(0.2)
#: The background first gives way after a third of the steps, and not before this many, when the
#: start's own haze is gone; then at every few steps.
_SETTLED, _EVERY = 12, 4
_CELL, _SMOOTH = 4, 1.5  # pixels of the background's grid along y and x, and its sigma in cells
#: The excess that is left alone, in sigmas of a point's measured light. With less, noise grows.
_TOLERATED = 2.0


def momentum(step: int) -> float:
    """Return the share of the last change that is added after a step, counted from 1."""
    return (step - 1) / (step + 2)


def memory(grid: tuple[int, ...]) -> int:
    """Return the bytes that it needs on a padded grid."""
    return 4 * math.prod(grid) * 13


@kernel
def _compare(blurred: Array, data: Array, weights: Array, background: Array, lift: float) -> None:
    """Replace the prediction by the data's relative excess over it.

    It is relative to the whole background, or the steps would overshoot where that has given way.
    """
    for k in range(len(data)):
        light = max(blurred[k], ZERO)
        blurred[k] = weights[k] * (data[k] - light - background[k]) / (light + lift)


@kernel
def _correct(
    u: Array, ahead: Array, excess: Array, gain: Array, momentum: float, lift: float
) -> None:
    for k in range(len(u)):
        new = max(ahead[k] + (ahead[k] + lift) * excess[k] * gain[k], _LEAST)
        ahead[k] = max(new + momentum * (new - u[k]), _KEPT * new)
        u[k] = new


def _on_pixels(cells: Array, frame: tuple[int, ...]) -> Array:
    for axis in (len(frame) - 2, len(frame) - 1):
        cells = ndimage.uniform_filter1d(repeated(cells, axis, frame[axis], _CELL), _CELL + 1, axis)
    return cells


def restore(observed: Observed, blur: Blur, steps: int, run: Run) -> Array:
    """Return the sharp image after this many steps."""
    return restore_and_predict(observed, blur, steps, run, False)[0]


def restore_and_predict(
    observed: Observed, blur: Blur, steps: int, run: Run, predict: bool = True
) -> tuple[Array, Array]:
    """Return the sharp image and the recording that it predicts, over an even background.

    Without `predict` the background gives way, and the prediction is empty.
    """
    values, floor, frame = observed.values, observed.floor or 0.0, observed.values.shape
    light = float(np.maximum(values - floor, 0).mean(dtype=np.float64))
    if not light or not np.ptp(values):
        return (np.maximum(values, floor),) * 2
    run.tick()
    # Counts cannot be negative. Lifting them together with the floor changes nothing else.
    zero = min(float(values.min()), floor, 0.0) - 1e-4 * light
    data, offset = (values - zero) / np.float32(light), np.float32((floor - zero) / light)
    counted = observed.counted
    weights = np.ones(frame, np.float32) if counted is None else counted.astype(np.float32)
    gain = 1 / np.maximum(blur.apply(weights, blur.shape, run, back=True), _UNSEEN)
    # A blurred start has the right levels up to the borders, and next to no noise.
    u = blur.apply(extend(data - offset, blur.shape), blur.shape, run, back=True)
    np.maximum(u, 0.02, out=u)
    tolerated = _TOLERATED * rough_sigma(data) * math.sqrt(np.mean(np.abs(blur.transfer) ** 2))
    # The same excess everywhere, or noise would grow where the background is just right.
    highest = np.float32(offset + tolerated * (floor > 0 and not predict))
    ahead, background = u.copy(), np.full(frame, highest)
    cells = shrunk(background, _CELL)
    for step in range(1, steps + 1):
        blurred = blur.apply(ahead, frame, run)
        if floor > 0 and not predict and step >= max(_SETTLED, steps // 3) and step % _EVERY == 0:
            lacking = shrunk((data - blurred - background) * weights, _CELL)
            cells += ndimage.gaussian_filter(lacking, _SMOOTH) + np.float32(tolerated)
            background = _on_pixels(np.clip(cells, 0, highest, out=cells), frame)
        run.pointwise(_compare, blurred, data, weights, background, offset)
        run.tick((step - 0.5) / steps)
        excess = blur.apply(blurred, blur.shape, run, back=True)
        run.pointwise(_correct, u, ahead, excess, gain, np.float32(momentum(step)), offset)
        run.tick(step / steps)
    sharp = u[tuple(map(slice, frame))]
    sharp = np.maximum(sharp + np.minimum(background - offset, sharp), 0)
    predicted = blur.apply(u, frame, run) if predict else np.empty(0, np.float32)
    return sharp * np.float32(light) + np.float32(floor), predicted * light + floor
