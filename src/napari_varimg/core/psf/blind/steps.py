"""An image as flat areas and steps, at one size.

Counting the gradients that are not zero (Xu, Zheng and Jia, 2013) restores strong edges and drops
texture. That keeps the blurred image itself, with a PSF of one pixel, from being the best
explanation. The count is minimised by half-quadratic splitting.
"""

import math

import numpy as np
from scipy import fft, ndimage

from ...jit import Array
from ...ops.differences import periodic_adjoint, periodic_gradient
from ...ops.pyramid import resized
from ...ops.transforms import extend, fast_shape, laplacian_spectrum, transfer_function
from ...run import Run
from .kernel import Products
from .regions import Regions

# For a contrast of 1. `python -m benchmarks.fit.blind` searches for these again.
_GROWTH = 2.5  # of the splitting's penalty, in each step
_STIFFEST = 8.0  # the penalty at which it stops
_EDGE = 0.5  # the squared gradient, over the price, from which the kernel is fitted to it
#: Edges within this share of the kernel's size from unrecorded pixels are not used.
_BORDER = 0.1
_MOSTLY = 0.9  # of a reduced pixel, which must be usable for it to be


def _steeper(image: Array, squared: float) -> Array:
    """Return the gradient where it is steeper than this, and otherwise 0."""
    slope = periodic_gradient(image)
    slope *= slope[0] ** 2 + slope[1] ** 2 > squared
    return slope


class Steps:
    """The regions at one size, on a periodic grid with room around them."""

    def __init__(self, regions: Regions, factor: float, size: int) -> None:
        values = resized(regions.values, factor)
        usable = resized(regions.usable.astype(np.float32), factor) > _MOSTLY
        self._grid = fast_shape(n + size for n in values.shape[1:])
        self._images = [extend(part, self._grid) for part in values]
        self._known = np.zeros((len(values), *self._grid), bool)
        self._known[tuple(map(slice, usable.shape))] = usable
        reach = 2 * math.ceil(_BORDER * size) + 1
        self._inner = ndimage.minimum_filter(self._known, (1, reach, reach), mode="wrap")
        self._laplacian = laplacian_spectrum(self._grid, (1.0, 1.0))

    def sharpen(self, kernel: Array, price: float, run: Run) -> Products:
        """Find the edges behind this kernel, where each pixel of an edge has this price."""
        grid, transfer = self._grid, transfer_function(kernel, self._grid, Run())
        count = max(math.ceil(math.log(_STIFFEST / (2 * price), _GROWTH)), 1)
        penalties = (2 * price * _GROWTH ** np.arange(count)).tolist()
        response = np.abs(transfer) ** 2

        def part(i: int) -> tuple[Array, Array]:
            sharp, known = self._images[i], self._known[i]
            pulled = transfer.conj() * fft.rfft2(sharp)
            for penalty in penalties:
                run.tick()
                spectrum = pulled + penalty * fft.rfft2(
                    periodic_adjoint(_steeper(sharp, price / penalty))
                )
                spectrum *= 1 / (response + penalty * self._laplacian)
                sharp = fft.irfft2(spectrum, grid)
            # What was not seen is taken to be as predicted, which keeps the products periodic.
            self._images[i] = np.where(
                known, self._images[i], fft.irfft2(spectrum * transfer, grid)
            )
            edges = fft.rfft2(_steeper(sharp, _EDGE * price) * self._inner[i])
            seen = known & np.array([np.roll(known, -1, axis) for axis in (0, 1)])
            slope = np.where(
                seen, periodic_gradient(self._images[i]), fft.irfft2(edges * transfer, grid)
            )
            return np.square(np.abs(edges)).sum(axis=0), (edges.conj() * fft.rfft2(slope)).sum(
                axis=0
            )

        powers, crossed = zip(*run.map(part, range(len(self._images))))
        return Products(grid, np.sum(powers, axis=0), np.sum(crossed, axis=0), 0.0)
