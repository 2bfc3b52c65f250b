"""Richardson-Lucy deconvolution, with Nesterov's momentum and unknown borders.

It climbs the Poisson likelihood of the recording f, for the mean m = H u + b and u >= 0:

    u <- u + (u + b) H'(w (f - m) / m) / H'w,

where w is 1 on the recorded pixels. Dividing by H'w (Bertero and Boccacci, 2005) lets the image
reach beyond the frame, and missing pixels drop out. A saturated pixel is censored: its f is
replaced by max(f, m), so it only ever asks for more light.

Two changes keep dim spots, and neither acts without a background. A step is scaled by u + b, not
by u, so that a pixel can come back from zero. And the background gives way wherever the prediction
lies above the data over a wide area, as it does beside a bright object if the PSF has too much
haze. Otherwise that excess would push everything there to zero.
"""

import math

import numpy as np
from scipy import ndimage

from ..jit import ZERO, Array, kernel
from ..measure.noise.rough import rough_sigma
from ..ops.pyramid import repeated, shrunk
from ..ops.transforms import empty_spectrum, extend
from ..run import Run
from .blur import Blur
from .variational import Observed

#: Far haze may wrap around, because what lies outside the frame is free to make up for it.
REACHING_MASS = 0.9
_UNSEEN = np.float32(0.02)  # H'w under which a pixel hardly moves
_LEAST = np.float32(1e-6)  # of the mean, so that nothing is divided by zero or gets denormal
_LIFT = 1e-4  # of the mean: how far above zero the least count is put, for the same reason
_DARKEST_START = 0.02  # of the mean; a pixel that starts lower takes many steps to grow
#: Momentum never takes a pixel below this share of its value.
_KEPT = np.float32(0.2)
#: The background first gives way after a third of the steps, and not before this many, when the
#: start's own haze is gone; then at every few steps.
_SETTLED, _EVERY = 12, 4
_CELL, _SMOOTH = 4, 1.5  # pixels of the background's grid along y and x, and its sigma in cells
#: The excess that is left alone, in sigmas of a point's measured light. With less, noise grows.
_TOLERATED = 2.0
_COPIES = 13  # of the padded grid, at the peak


def momentum(step: int) -> float:
    """Return the share of the last change that is added after a step, counted from 1."""
    return (step - 1) / (step + 2)


def memory(grid: tuple[int, ...]) -> int:
    """Return the bytes that it needs on a padded grid."""
    return 4 * math.prod(grid) * _COPIES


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


def has_light(observed: Observed) -> bool:
    """Tell whether there is anything to restore."""
    return bool(np.ptp(observed.values) and observed.values.max() > (observed.floor or 0))


class Iteration:
    """The state of a run of `steps` steps, in units of the mean light above the floor."""

    def __init__(
        self, observed: Observed, blur: Blur, steps: int, run: Run, even_background: bool = False
    ) -> None:
        values, self._floor = observed.values, observed.floor or 0.0
        self._blur, self._run, self._frame, self._count = blur, run, values.shape, 0
        self._unit = unit = float(np.maximum(values - self._floor, 0).mean(dtype=np.float64))
        run.tick()
        # Counts cannot be negative. Lifting them together with the floor changes nothing else.
        self._zero = zero = min(float(values.min()), self._floor, 0.0) - _LIFT * unit
        self._data = data = np.ascontiguousarray((values - zero) / np.float32(unit))
        self._offset = offset = np.float32((self._floor - zero) / unit)
        self._censored = np.flatnonzero(False if observed.censored is None else observed.censored)
        self._bounds = data.take(self._censored)
        counted = observed.counted
        self._weights = np.ones_like(data) if counted is None else counted.astype(np.float32)
        self._gain = 1 / np.maximum(blur.apply(self._weights, blur.shape, run, back=True), _UNSEEN)
        # A blurred start has the right levels up to the borders, and next to no noise.
        self._u = blur.apply(extend(data - offset, blur.shape), blur.shape, run, back=True)
        self._ahead = np.maximum(self._u, _DARKEST_START, out=self._u).copy()
        yields = self._floor > 0 and not even_background
        self._yields_from = max(_SETTLED, steps // 3) if yields else math.inf
        noise = rough_sigma(data) * math.sqrt(np.mean(np.abs(blur.transfer) ** 2))
        self._tolerated = np.float32(_TOLERATED * noise * yields)
        # The same excess everywhere, or noise would grow where the background is just right.
        self._background = np.full(self._frame, offset + self._tolerated)
        self._cells = shrunk(self._background, _CELL)
        self._blurred, self._excess = np.empty_like(data), np.empty_like(self._u)
        self._spectrum = empty_spectrum(blur.shape)

    def step(self, watched: Array | None = None) -> Array:
        """Take a step, and return what it started out predicting at these flat indices."""
        blur, run, offset = self._blur, self._run, self._offset
        self._count += 1
        blurred = blur.write(self._ahead, self._blurred, self._spectrum, run)

        def mean_at(pixels: Array) -> Array:
            return blurred.take(pixels) + self._background.take(pixels)

        np.put(self._data, self._censored, np.maximum(self._bounds, mean_at(self._censored)))
        if self._count >= self._yields_from and self._count % _EVERY == 0:
            self._lower_background(blurred)
        predicted = np.empty(0) if watched is None else mean_at(watched) * self._unit + self._zero
        run.pointwise(_compare, blurred, self._data, self._weights, self._background, offset)
        run.tick()
        excess = blur.write(blurred, self._excess, self._spectrum, run, back=True)
        share = np.float32(momentum(self._count))
        run.pointwise(_correct, self._u, self._ahead, excess, self._gain, share, offset)
        return predicted

    def _lower_background(self, blurred: Array) -> None:
        lacking = shrunk((self._data - blurred - self._background) * self._weights, _CELL)
        self._cells += ndimage.gaussian_filter(lacking, _SMOOTH) + self._tolerated
        np.clip(self._cells, 0, self._offset + self._tolerated, out=self._cells)
        self._background = _on_pixels(self._cells, self._frame)

    @property
    def sharp(self) -> Array:
        """The image so far, on its floor."""
        sharp = self._u[tuple(map(slice, self._frame))]
        sharp = np.maximum(sharp + np.minimum(self._background - self._offset, sharp), 0)
        return sharp * np.float32(self._unit) + np.float32(self._floor)

    @property
    def prediction(self) -> Array:
        """The recording that it predicts, over an even background."""
        return self._blur.apply(self._u, self._frame, self._run) * self._unit + self._floor


def _after(observed: Observed, blur: Blur, steps: int, run: Run, even: bool) -> Iteration:
    iteration = Iteration(observed, blur, steps, run, even)
    for step in range(steps):
        iteration.step()
        run.tick((step + 1) / steps)
    return iteration


def restore(observed: Observed, blur: Blur, steps: int, run: Run) -> Array:
    """Return the sharp image after this many steps."""
    if not has_light(observed):
        return np.maximum(observed.values, observed.floor or 0.0)
    return _after(observed, blur, steps, run, even=False).sharp


def predict(observed: Observed, blur: Blur, steps: int, run: Run) -> Array:
    """Return the recording that this many steps predict, over an even background."""
    if not has_light(observed):
        return np.maximum(observed.values, observed.floor or 0.0)
    return _after(observed, blur, steps, run, even=True).prediction
