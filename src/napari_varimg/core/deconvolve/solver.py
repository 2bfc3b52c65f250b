"""The split Bregman iteration (ADMM) that all priors, noise models and borders share.

It minimises |K u| + D(H u), for a prior's operator K and a data term D, and u >= 0 if asked.
With the splits d = K u, v = H u and w = u, and their Bregman variables b, each step is

    d <- shrink(K u + b_d)                                          `priors`
    w <- max(u + b_w, 0)                                            `fidelity.keep_above`
    u <- (H'H + r K'K + q)^-1 (H'(v - b_v) + r K'(d - b_d) + q (w - b_w))     by FFT
    v <- argmin D(v) + p / 2 |v - H u - b_v|^2                      `fidelity.fit`

where p is the data's penalty, and r and q are the other two over it. Each b gathers what its split
is off by, with over-relaxation.
"""

import math
from typing import NamedTuple

import numpy as np

from ..jit import ONE, ZERO, Array, kernel
from ..ops.transforms import extend, from_spectrum, to_spectrum
from ..run import Iterations, Run
from .blur import Blur
from .colour import JointPrior
from .fidelity import fit, keep_above

_RELAXATION = 1.8 * ONE  # it converges below 2, and soonest near that
_ROUNDING = 1e-6  # a change that float32 may never get much below


class Stopping(NamedTuple):
    """When to stop. The error is taken to be `patience` times the change in a step."""

    tol: float
    max_iter: int
    patience: float = 1.0


class Penalties(NamedTuple):
    """The weights of the splits. They set the speed, not the result."""

    prior: float
    data: float
    sign: float = 0.0  #: 0 leaves the result's sign free


class Recording(NamedTuple):
    """A frame, with a plausible value wherever its weight is 0."""

    data: Array
    weights: Array | None  #: of each pixel in the data term; None means 1 everywhere
    poisson: bool
    offset: float  #: what the recording holds besides the blurred image
    censored: Array | None = None  #: the pixels that give only a lower bound
    #: How much a camera's tone curve stretched each pixel. It multiplies the weights.
    stretch: Array | None = None
    floor: Array | None = None  #: takes the place of 0 as the least value of each pixel

    def completed(self, blurred: Array) -> Array:
        """Return the light without the offset, where censored pixels have at least this prediction."""
        light = self.data - np.float32(self.offset)
        if self.censored is not None:
            np.maximum(light, blurred, out=light, where=self.censored)
        return light


@kernel
def _solve_spectrum(
    pull: Array, fitted: Array, transfer: Array, inverse: Array, ratio: float, reblur: bool
) -> None:
    """Replace `pull` by the spectrum of u, and if `reblur`, `fitted` by that of H u (eq. 9)."""
    for k in range(len(inverse)):
        a, b = transfer[2 * k], transfer[2 * k + 1]
        c, d = fitted[2 * k], fitted[2 * k + 1]
        real = (a * c + b * d + ratio * pull[2 * k]) * inverse[k]
        imaginary = (a * d - b * c + ratio * pull[2 * k + 1]) * inverse[k]
        pull[2 * k], pull[2 * k + 1] = real, imaginary
        if reblur:
            fitted[2 * k], fitted[2 * k + 1] = a * real - b * imaginary, a * imaginary + b * real


@kernel
def _moved(u: Array, before: Array, recorded: Array) -> float:
    total = ZERO
    for k in range(len(u)):
        total += (u[k] - before[k]) ** 2 * np.float32(recorded[k] > 0)
    return total


class _Channel:
    """One channel's image, and its splits of the data term and of the sign."""

    def __init__(self, recording: Recording, blur: Blur, penalties: Penalties, run: Run) -> None:
        frame, self._blur, self._run = tuple(map(slice, recording.data.shape)), blur, run
        self._data = extend(recording.data, blur.shape)
        self._recorded = recorded = np.zeros(blur.shape, np.float32)
        recorded[frame] = 1 if recording.weights is None else recording.weights
        if recording.stretch is not None:
            recorded[frame] *= recording.stretch
        if recording.censored is not None:
            recorded[frame][recording.censored] *= -1
        self.floor = None if recording.floor is None else extend(recording.floor, blur.shape)
        self.pixels = np.count_nonzero(recorded > 0)
        # Gaussian noise on the whole grid needs no split: the FFT step takes it as it is.
        self.is_split = (
            recording.poisson or recording.stretch is not None or not (recorded == 1).all()
        )
        self.penalty = penalties.data if self.is_split else 1.0
        self._model = np.float32(self.penalty), np.float32(recording.offset), recording.poisson
        self._ratio = np.float32(penalties.prior / self.penalty)
        self._sign = np.float32(penalties.sign / penalties.prior)
        run.tick()
        self.u = self._data - np.float32(recording.offset)
        self._fit_state = self.u.copy() if self.is_split else None
        self._sign_state = np.maximum(self.u, 0) if self._sign else None
        self._fitted = to_spectrum(self.u, run)

    def update_image(self, pull: Array, inverse: Array, relax: float) -> float:
        """Update w and u, and return the summed squared change of the pixels that were measured."""
        run, blur = self._run, self._blur
        if self._sign:
            run.pointwise(keep_above, self.u, self.floor, self._sign_state, self._sign, relax, pull)
        spectrum = to_spectrum(pull, run)
        del pull
        run.tick()
        run.pointwise(
            _solve_spectrum,
            spectrum,
            self._fitted,
            blur.transfer,
            inverse,
            self._ratio,
            self.is_split,
        )
        before, self.u = self.u, from_spectrum(spectrum, blur.shape, run)
        return sum(run.pointwise(_moved, self.u, before, self._recorded))

    @property
    def result(self) -> Array:
        """The image, within its bound."""
        least = 0 if self.floor is None else self.floor
        return np.maximum(self.u, least, out=self.u) if self._sign else self.u

    def update_fit(self, relax: float) -> None:
        """Update v."""
        if self.is_split:
            run = self._run
            blurred = from_spectrum(self._fitted, self._blur.shape, run)
            del self._fitted
            run.pointwise(
                fit, blurred, self._fit_state, self._data, self._recorded, *self._model, relax
            )
            run.tick()
            self._fitted = to_spectrum(blurred, run)


def solve(
    recordings: list[Recording],
    blur: Blur,
    prior: JointPrior,
    penalties: Penalties,
    stopping: Stopping,
    run: Run,
) -> list[Array]:
    """Return each channel's image on the whole grid. The frame is its first corner."""
    channels = [_Channel(recording, blur, penalties, run) for recording in recordings]
    inverse = np.abs(blur.transfer) ** 2
    inverse += (penalties.prior * prior.spectrum() + penalties.sign) / channels[0].penalty
    np.reciprocal(inverse, out=inverse)
    relax, pixels = ONE, max(sum(channel.pixels for channel in channels), 1)
    loop = Iterations(run, stopping.tol, stopping.max_iter)
    for count in loop:
        pulls = prior.pulls([channel.u for channel in channels], relax, run)
        moved = sum(channel.update_image(pulls.pop(0), inverse, relax) for channel in channels)
        change = math.sqrt(moved / pixels)
        error = change * (stopping.patience if change > _ROUNDING else 1)
        if loop.converged(error) and count > 1:
            break
        relax = _RELAXATION
        for channel in channels:
            channel.update_fit(relax)
    return [each.result for each in channels]
