"""Fitting a square kernel of odd size, and tidying it."""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from ...jit import Array
from ...ops.transforms import fast_shape

_STEPS = 40
_SPECK = 0.02  # a part of the PSF with less of the light is dropped
_TOWERING = 3.0  # times the path's level; `python -m benchmarks.fit.blind` searches for it again
_HIGHEST = 5  # times the peak, to which that may raise the level


class Products(NamedTuple):
    """What a least-squares kernel depends on, as spectra on a periodic grid."""

    grid: tuple[int, ...]
    power: Array  #: of the sharp gradients
    crossed: Array  #: of those with the blurred ones
    doubt: float  #: the sharp gradients' summed variance

    def refit(self, kernel: Array, support: Array | bool = True) -> Array:
        """Return the non-negative kernel with the least expected misfit, scaled to a sum of 1."""
        size = len(kernel)
        small = fast_shape([2 * size - 1] * 2)
        lags, reach = np.arange(1 - size, size), np.arange(size) - size // 2
        gram = np.zeros(small, np.float32)
        gram[np.ix_(lags, lags)] = fft.irfft2(self.power, self.grid)[
            np.ix_(*(lags % n for n in self.grid))
        ]
        response = fft.rfft2(gram).real + np.float32(self.doubt)
        target = fft.irfft2(self.crossed, self.grid)[np.ix_(reach, reach)]
        step = 1 / max(response.max(), 1e-30)
        now = ahead = kernel.astype(np.float32)
        for count in range(_STEPS):  # projected gradients, with momentum
            slope = fft.irfft2(fft.rfft2(ahead, small) * response, small)[:size, :size] - target
            before, now = now, np.maximum(ahead - step * slope, 0) * support
            ahead = now + count / (count + 3) * (now - before)
        return now / now.sum() if now.any() else kernel


def enlarged(kernel: Array, size: int, shrink: float) -> Array:
    """Return a kernel on pixels that are `shrink` times as wide."""
    offset = len(kernel) // 2 - shrink * (size // 2)
    larger = ndimage.affine_transform(
        kernel, [shrink] * 2, offset, (size, size), order=1, mode="grid-constant"
    )
    return larger / larger.sum()


def centred(kernel: Array) -> Array:
    """Return the kernel moved by whole pixels onto its centre of mass."""
    move = np.rint(len(kernel) // 2 - np.array(ndimage.center_of_mass(kernel))).astype(int)
    moved = ndimage.shift(kernel, move, order=0)
    return moved / moved.sum()


def path_level(kernel: Array) -> float:
    """Return the mean of as many of the brightest pixels as a path across the kernel has.

    Unlike the peak, it hardly grows where the camera rested for a while. A peak that towers over
    it means a sharp image, though, and the faint rest is then only the picture's own shading.
    """
    level, peak = float(np.sort(kernel, axis=None)[-len(kernel) :].mean()), float(kernel.max())
    return min(level * max(peak / level / _TOWERING, 1) ** 2, _HIGHEST * peak)


def path(kernel: Array, faint: float) -> Array:
    """Return where the kernel is above `faint` times its path's level, without small islands."""
    bright = kernel > faint * path_level(kernel)
    parts, _ = ndimage.label(ndimage.maximum_filter(bright, 2), np.ones((3, 3)))
    light = np.bincount(parts.ravel(), (kernel * bright).ravel())
    return bright & (light >= min(_SPECK * light.sum(), light.max()))[parts]
