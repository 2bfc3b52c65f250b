"""An image's gradients as blurred sparse ones, at one size.

This is variational Bayes with a diagonal covariance (Levin, Weiss, Durand and Freeman, 2011) and
the scale-free prior of Wipf and Zhang (2014). Counting how uncertain the sharp gradients are is
what keeps the blurred image itself, with a PSF of one pixel, from being the best explanation.
"""

import math

import numpy as np
from scipy import fft, ndimage

from ..deconvolve.blur import transfer_function
from ..jit import Array
from ..run import Run
from .kernel import Products
from .regions import Regions

_SOLVER_STEPS = 5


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


class Gradients:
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

    def sharpen(self, kernel: Array, noise: float, run: Run) -> Products:
        """Update the sharp gradients for this kernel and this standard deviation of the noise."""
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
        return Products(self.grid, np.sum(powers, axis=0), np.sum(crossed, axis=0), sum(doubts))

    def follow(self, move: Array) -> None:
        """Make up for a kernel that has moved."""
        if move.any():
            self.sharp, self.variance = (
                np.roll(a, -move, (1, 2)) for a in (self.sharp, self.variance)
            )


def _dot(a: Array, b: Array) -> float:
    return float(np.einsum("ij,ij->", a, b))  # BLAS would start threads of its own
