"""The PSF that best explains an image's gradients as blurred sparse ones, coarse to fine.

This is variational Bayes with a diagonal covariance (Levin, Weiss, Durand and Freeman, 2011) and
the scale-free prior of Wipf and Zhang (2014). Counting how uncertain the sharp gradients are is
what keeps the blurred image itself, with a PSF of one pixel, from being the best explanation.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from ..deconvolve.blur import transfer_function
from ..jit import Array
from ..run import Run
from .regions import Regions

_SHRINK = math.sqrt(0.5)
_SMALLEST = 3.2  # pixels of the PSF at the coarsest level
_SOLVER_STEPS, _KERNEL_STEPS = 6, 40
_SPECK = 0.02  # a part of the PSF with less of the light is dropped

# `python -m benchmarks.fit.blind` searches for these again.
_ROUNDS = 12.0
_NOISE = 0.012  # that the last round assumes at least, over the image's contrast
_COOLING = 1.12  # how much more each earlier round assumes
_FAINT = 0.02  # of the peak, under which the PSF is 0


class Estimate(NamedTuple):
    """A PSF, and how far to trust it."""

    psf: Array
    at_rim: float  #: the share of its light at the edge of the size that was searched
    stray: float  #: the share that was dropped as specks
    edges: float  #: how many pixels lie on edges that stand out from the noise


def _resized(array: Array, factor: float) -> Array:
    if factor == 1:
        return array
    smooth = ndimage.gaussian_filter(array, 0.45 * math.sqrt(factor**-2 - 1), axes=(1, 2))
    shape = [max(int(n * factor), 2) for n in array.shape[1:]]
    return np.array(
        [
            ndimage.affine_transform(
                p, [1 / factor] * 2, 0.5 / factor - 0.5, shape, order=1, mode="nearest"
            )
            for p in smooth
        ]
    )


def _enlarged(kernel: Array, size: int) -> Array:
    offset = len(kernel) // 2 - _SHRINK * (size // 2)
    larger = ndimage.affine_transform(
        kernel, [_SHRINK] * 2, offset, (size, size), order=1, mode="grid-constant"
    )
    return larger / larger.sum()


def _centred(kernel: Array) -> tuple[Array, Array]:
    """Return the kernel moved by whole pixels onto its centre of mass, and that move."""
    move = np.rint(len(kernel) // 2 - np.array(ndimage.center_of_mass(kernel))).astype(int)
    moved = ndimage.shift(kernel, move, order=0)
    return moved / moved.sum(), move


class _Level:
    """The gradients at one size, on a periodic grid with room around them."""

    def __init__(self, regions: Regions, factor: float, size: int) -> None:
        values = _resized(regions.values, factor)
        usable = _resized(regions.usable.astype(np.float32), factor) > 0.9
        self.grid = tuple(fft.next_fast_len(n + size, real=True) for n in values.shape[1:])
        self.seen, self.known = np.zeros((2, 2, len(values), *self.grid), np.float32)
        for axis in (0, 1):
            slope = np.diff(values, axis=axis + 1)
            inside = (axis, *map(slice, slope.shape))
            self.known[inside] = np.delete(usable, 0, axis + 1) & np.delete(usable, -1, axis + 1)
            self.seen[inside] = slope * self.known[inside]
        self.seen, self.known = (a.reshape(-1, *self.grid) for a in (self.seen, self.known))
        self.sharp = self.seen.copy()
        self.variance = np.full_like(self.seen, 0.01)

    def sharpen(self, kernel: Array, noise: float, run: Run) -> tuple[Array, Array, float]:
        """Update the sharp gradients; return their spectra's products and their uncertainty."""
        transfer = transfer_function(kernel, self.grid, Run())
        energy, adjoint = np.float32(np.square(kernel).sum()), transfer.conj()
        floor = np.float32(noise**2)

        def blurred(image: Array, by: Array) -> Array:
            spectrum = fft.rfft2(image)
            spectrum *= by
            return fft.irfft2(spectrum, self.grid, overwrite_x=True)

        def update(i: int) -> tuple[Array, Array, float]:
            run.tick()
            x, known, seen = self.sharp[i], self.known[i], self.seen[i]
            weight = floor / (x * x + self.variance[i])
            scale = 1 / (weight + energy)
            prediction = blurred(x, transfer)
            residual = blurred(seen - known * prediction, adjoint) - weight * x
            direction, before = np.zeros_like(x), np.inf
            for _ in range(_SOLVER_STEPS):  # preconditioned conjugate gradients
                lead = residual * scale
                if (now := _dot(residual, lead)) < 1e-30:
                    break
                direction = lead + np.float32(now / before) * direction
                spread = blurred(direction, transfer)
                image = blurred(known * spread, adjoint) + weight * direction
                length, before = np.float32(now / _dot(direction, image)), now
                x += length * direction
                prediction += length * spread
                residual -= length * image
            self.variance[i] = floor * scale
            # What was not seen is taken to be as predicted, which keeps the products periodic.
            own, filled = fft.rfft2(x), fft.rfft2(np.where(known, seen, prediction))
            return np.square(np.abs(own)), own.conj() * filled, _dot(self.variance[i], known)

        powers, crossed, doubts = zip(*run.map(update, range(len(self.sharp))))
        return np.sum(powers, axis=0), np.sum(crossed, axis=0), sum(doubts)

    def refit(self, kernel: Array, power: Array, crossed: Array, doubt: float) -> Array:
        """Return the non-negative kernel with the least expected misfit."""
        size = len(kernel)
        small = (fft.next_fast_len(2 * size - 1, real=True),) * 2
        lags, reach = np.arange(1 - size, size), np.arange(size) - size // 2
        gram = np.zeros(small)
        gram[np.ix_(lags, lags)] = fft.irfft2(power, self.grid)[
            np.ix_(*(lags % n for n in self.grid))
        ]
        response = fft.rfft2(gram).real + doubt
        target = fft.irfft2(crossed, self.grid)[np.ix_(reach, reach)]
        step, now, ahead = 1 / max(response.max(), 1e-30), kernel, kernel
        for count in range(_KERNEL_STEPS):
            slope = fft.irfft2(fft.rfft2(ahead, small) * response, small)[:size, :size] - target
            before, now = now, np.maximum(ahead - step * slope, 0)
            ahead = now + count / (count + 3) * (now - before)
        return now / now.sum() if now.any() else kernel


def _dot(a: Array, b: Array) -> float:
    return float(np.einsum("ij,ij->", a, b))  # BLAS would start threads of its own


def _without_specks(kernel: Array) -> Array:
    kernel = np.where(kernel > _FAINT * kernel.max(), kernel, 0)
    parts, _ = ndimage.label(kernel > 0, np.ones((3, 3)))
    light = np.bincount(parts.ravel(), kernel.ravel())
    return kernel * (light >= min(_SPECK, light.max()))[parts]


def _noise_and_edges(regions: Regions) -> tuple[float, float]:
    """Return the noise's standard deviation, and the number of pixels on clear edges."""
    values, usable = regions.values, ndimage.minimum_filter(regions.usable, (1, 5, 5))
    rough = np.diff(np.diff(values, 2, axis=1), 2, axis=2)[usable[:, 1:-1, 1:-1]]
    noise = 1.48 * float(np.median(np.abs(rough))) / 6 if rough.size else 0.0
    down, across = np.gradient(ndimage.gaussian_filter(values, 1.5, axes=(1, 2)), axis=(1, 2))
    # An even ramp has a slope, but no edge.
    slope = np.hypot(down - np.median(down), across - np.median(across))
    return noise, float(np.count_nonzero((slope > max(0.6 * noise, 4e-3)) & usable))


def estimate(regions: Regions, size: int, run: Run) -> Estimate | None:
    """Return the PSF, of this odd size, or None if the regions have no edges."""
    if not regions.usable.any() or not (
        spread := float(np.ptp(np.quantile(regions.values[regions.usable], [0.001, 0.999])))
    ):
        return None
    regions = regions._replace(values=regions.values / np.float32(spread))
    noise, edges = _noise_and_edges(regions)
    if edges < 50:
        return None
    count = max(math.floor(math.log(_SMALLEST / size, _SHRINK)), 0) + 1
    kernel, rounds = np.outer(*[np.array([1, 4, 1]) / 6] * 2), round(_ROUNDS)
    for scale in reversed(range(count)):
        factor = _SHRINK**scale
        kernel = _enlarged(kernel, size if not scale else math.ceil(size * factor) | 1)
        level = _Level(regions, factor, len(kernel))
        for turn in range(rounds):
            assumed = math.hypot(_NOISE, 1.5 * noise * factor) * _COOLING ** (rounds - 1 - turn)
            kernel = level.refit(kernel, *level.sharpen(kernel, assumed, run))
            kernel, move = _centred(kernel)
            if move.any():
                level.sharp, level.variance = (
                    np.roll(a, -move, (1, 2)) for a in (level.sharp, level.variance)
                )
            run.tick((1 + (turn + 1) / rounds) * factor**2 / 2)
    clean = _without_specks(kernel)
    at_rim = 1 - clean[1:-1, 1:-1].sum() / clean.sum()
    return Estimate(_centred(clean)[0].astype(np.float32), at_rim, 1 - clean.sum(), edges)
