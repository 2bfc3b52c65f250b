"""Refining a kernel against the sharp image itself.

Flat areas and steps find a blur's path, but take the natural softness of edges for blur too. Here
split Bregman steps on the image, with a shrinkage between TV's and a hard threshold (Chartrand,
2009), alternate with fits of the kernel, and that makes the path as thin as it is.

The shared deconvolution solver does not serve here: this prior is not convex, and the kernel changes
between steps while the iteration keeps its state.
"""

from operator import methodcaller

import numpy as np
from scipy import fft, ndimage

from ...jit import Array
from ...ops.differences import periodic_adjoint, periodic_gradient
from ...ops.transforms import extend, fast_shape, laplacian_spectrum, transfer_function
from ...run import Run
from .kernel import Products
from .regions import Regions

_ROUNDS, _STEPS, _FIRST_STEPS = 6, 3, 12

# For a contrast of 1. `python -m benchmarks.fit.blind` searches for these again.
_FIRST, _LAST = 0.002, 0.0007  # strengths
_PER_NOISE = 0.15  # the least strength, over the noise's standard deviation
_RADIUS = 0.025  # of the shrinkage
_DOUBT = 0.3  # the variance of a sharp gradient, over the strength


class _Part:
    def __init__(self, values: Array, usable: Array, grid: tuple[int, ...]) -> None:
        self._data, self._known = extend(values, grid), np.zeros(grid, bool)
        self._known[tuple(map(slice, usable.shape))] = usable
        self._sharp, self._bregman = self._data, np.zeros((2, *grid), np.float32)
        self._spectrum: Array | None = None

    def advance(self, transfer: Array, inverse: Array, penalty: float) -> tuple[Array, Array]:
        """Take a few steps, and return the spectra of the sharp image and of the recording."""
        for _ in range(_FIRST_STEPS if self._spectrum is None else _STEPS):
            filled, u = self._data, self._sharp
            if self._spectrum is not None:
                filled = np.where(
                    self._known, filled, fft.irfft2(self._spectrum * transfer, u.shape)
                )
            s = self._bregman + periodic_gradient(u)
            ratio = np.minimum(np.float32(_RADIUS) / np.sqrt(s[0] ** 2 + s[1] ** 2 + 1e-20), 1)
            self._bregman = s * (ratio * np.sqrt(ratio))
            s -= 2 * self._bregman
            recorded = fft.rfft2(filled)
            self._spectrum = spectrum = (
                transfer.conj() * recorded + penalty * fft.rfft2(periodic_adjoint(s))
            ) * inverse
            self._sharp = fft.irfft2(spectrum, u.shape)
        return spectrum, recorded


def polished(kernel: Array, regions: Regions, noise: float, run: Run) -> Array:
    """Return a better kernel for regions of contrast 1."""
    support = ndimage.binary_dilation(kernel > 0)  # elsewhere a fit would only gather noise
    grid = fast_shape(n + len(kernel) for n in regions.values.shape[1:])
    parts = [_Part(values, usable, grid) for values, usable in zip(*regions)]
    laplacian, last = laplacian_spectrum(grid, (1.0, 1.0)), max(_LAST, _PER_NOISE * noise)
    for turn, strength in enumerate(np.geomspace(max(_FIRST, last), last, _ROUNDS).tolist()):
        run.tick(turn / _ROUNDS)
        transfer, penalty = (
            transfer_function(kernel / kernel.sum(), grid, Run()),
            strength / _RADIUS,
        )
        inverse = 1 / (np.abs(transfer) ** 2 + penalty * laplacian)
        step = methodcaller("advance", transfer, inverse, penalty)
        sharp, recorded = map(np.array, zip(*run.map(step, parts)))
        power, crossed = (
            laplacian * (sharp.conj() * other).sum(axis=0) for other in (sharp, recorded)
        )
        doubt = _DOUBT * strength * len(parts) * grid[0] * grid[1]
        kernel = Products(grid, power.real, crossed, doubt).refit(kernel, support)
    return kernel
