"""The split Bregman iteration (ADMM) that all priors, noise models and borders share.

It minimises |K u| + D(H u), for a prior's operator K and a data term D, and u >= 0 if asked.
With the splits d = K u, v = H u and w = u, and their Bregman variables b, each step is

    d <- shrink(K u + b_d)                                          `priors`
    w <- max(u + b_w, 0)                                            `fidelity.keep_positive`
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
from .fidelity import fit, keep_positive
from .priors import Prior

_RELAXATION = 1.8  # it converges below 2, and soonest near that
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
        total += (u[k] - before[k]) ** 2 * np.float32(recorded[k] != 0)
    return total


def solve(
    recording: Recording,
    blur: Blur,
    prior: Prior,
    penalties: Penalties,
    stopping: Stopping,
    run: Run,
) -> Array:
    """Return the image on the whole grid. The frame is its first corner."""
    frame = tuple(map(slice, recording.data.shape))
    data = extend(recording.data, blur.shape)
    recorded = np.zeros(blur.shape, np.float32)
    recorded[frame] = 1 if recording.weights is None else recording.weights
    if recording.stretch is not None:
        recorded[frame] *= recording.stretch
    if recording.censored is not None:
        recorded[frame][recording.censored] *= -1
    pixels = np.count_nonzero(recorded)
    # Gaussian noise on the whole grid needs no split: the FFT step takes it as it is.
    split = recording.poisson or not (recorded == 1).all()
    penalty = penalties.data if split else 1.0
    run.tick()
    inverse = np.abs(blur.transfer) ** 2
    inverse += (penalties.prior * prior.spectrum() + penalties.sign) / penalty
    np.reciprocal(inverse, out=inverse)
    ratio, sign = (
        np.float32(penalties.prior / penalty),
        np.float32(penalties.sign / penalties.prior),
    )
    model = np.float32(penalty), np.float32(recording.offset), recording.poisson

    run.tick()
    u = data - np.float32(recording.offset)
    fit_state = u.copy() if split else None
    sign_state = np.maximum(u, 0) if sign else None
    fitted = to_spectrum(u, run)
    relax = ONE
    loop = Iterations(run, stopping.tol, stopping.max_iter)
    for count in loop:
        prior.update(u, relax, pull := np.empty_like(u), run)
        if sign:
            run.pointwise(keep_positive, u, sign_state, sign, relax, pull)
        spectrum = to_spectrum(pull, run)
        del pull
        run.tick()
        run.pointwise(_solve_spectrum, spectrum, fitted, blur.transfer, inverse, ratio, split)
        before, u = u, from_spectrum(spectrum, blur.shape, run)
        change = math.sqrt(sum(run.pointwise(_moved, u, before, recorded)) / pixels)
        del before, spectrum
        error = change * (stopping.patience if change > _ROUNDING else 1)
        if loop.converged(error) and count > 1:
            break
        relax = np.float32(_RELAXATION)
        if split:
            blurred = from_spectrum(fitted, blur.shape, run)
            del fitted
            run.pointwise(fit, blurred, fit_state, data, recorded, *model, relax)
            run.tick()
            fitted = to_spectrum(blurred, run)
            del blurred
    return np.maximum(u, 0, out=u) if sign else u
