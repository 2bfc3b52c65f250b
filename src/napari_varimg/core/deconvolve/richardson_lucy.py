"""Richardson-Lucy deconvolution, with Nesterov's momentum and unknown borders.

The correction is divided by the blurred indicator of the recorded pixels (Bertero and Boccacci,
2005), so the image may reach beyond the frame, and missing pixels drop out.
"""

import math

import numpy as np

from ..jit import ONE, ZERO, Array, kernel
from ..ops.transforms import extend, from_spectrum, to_spectrum
from ..run import Run
from .blur import Blur
from .variational import Observed

#: Far haze may wrap around, because what lies outside the frame is free to make up for it.
REACHING_MASS = 0.9
_UNSEEN = np.float32(0.02)  # the blurred indicator under which a pixel hardly moves
_LEAST = np.float32(1e-6)  # of the mean, so that nothing is divided by zero or gets denormal
_KEPT = np.float32(0.2)  # of its value, however hard the momentum pushes a pixel down


def momentum(step: int) -> float:
    """Return the share of the last change that is added after a step, counted from 1."""
    return (step - 1) / (step + 2)


def memory(grid: tuple[int, ...]) -> int:
    """Return the bytes that it needs on a padded grid."""
    return 4 * math.prod(grid) * 12


@kernel
def _multiply(spectrum: Array, transfer: Array, sign: float) -> None:
    for k in range(len(spectrum) // 2):
        a, b, c, d = (
            spectrum[2 * k],
            spectrum[2 * k + 1],
            transfer[2 * k],
            sign * transfer[2 * k + 1],
        )
        spectrum[2 * k], spectrum[2 * k + 1] = a * c - b * d, a * d + b * c


@kernel
def _compare(blurred: Array, data: Array, weights: Array, offset: float) -> None:
    """Replace the prediction by the data's relative excess over it."""
    for k in range(len(data)):
        blurred[k] = weights[k] * (data[k] / (max(blurred[k], ZERO) + offset) - ONE)


@kernel
def _correct(u: Array, ahead: Array, excess: Array, gain: Array, momentum: float) -> None:
    for k in range(len(u)):
        new = max(ahead[k] * (ONE + excess[k] * gain[k]), _LEAST)
        ahead[k] = max(new + momentum * (new - u[k]), _KEPT * new)
        u[k] = new


def restore(observed: Observed, blur: Blur, steps: int, run: Run) -> Array:
    """Return the sharp image after this many steps."""
    values, floor, frame = observed.values, observed.floor or 0.0, observed.values.shape
    light = float(np.maximum(values - floor, 0).mean(dtype=np.float64))
    if not light or not np.ptp(values):
        return np.maximum(values, floor)
    run.tick()
    # Counts cannot be negative. Lifting them together with the floor changes nothing else.
    zero = min(float(values.min()), floor, 0.0) - 1e-4 * light
    data, offset = (values - zero) / np.float32(light), np.float32((floor - zero) / light)
    weights = (
        np.ones(frame, np.float32) if observed.counted is None else observed.counted.astype("f4")
    )

    def convolve(image: Array, sign: float, corner: tuple[int, ...]) -> Array:
        spectrum = to_spectrum(image, run, blur.shape)
        run.pointwise(_multiply, spectrum, blur.transfer, np.float32(sign))
        return from_spectrum(spectrum, blur.shape, run, corner)

    gain = 1 / np.maximum(convolve(weights, -1, blur.shape), _UNSEEN)
    # A blurred start has the right levels up to the borders, and next to no noise.
    u = convolve(extend(data - offset, blur.shape), -1, blur.shape)
    np.maximum(u, 0.02, out=u)
    ahead = u.copy()
    for step in range(1, steps + 1):
        blurred = convolve(ahead, 1, frame)
        run.pointwise(_compare, blurred, data, weights, offset)
        run.tick((step - 0.5) / steps)
        excess = convolve(blurred, -1, blur.shape)
        run.pointwise(_correct, u, ahead, excess, gain, np.float32(momentum(step)))
        run.tick(step / steps)
    return u[tuple(map(slice, frame))] * np.float32(light) + np.float32(floor)
