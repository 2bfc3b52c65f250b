"""The periodic grid on which a frame is solved, and the blur on it."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from ..jit import Array
from ..ops.transforms import fast_shape, laplacian_spectrum, transfer_function
from ..run import Run

_REACHING_MASS = 0.998  # of the PSF must not wrap around from one border to the other
_LIGHT_DAMPING, _FAINT = 1e-4, 1e-3  # of a filter for clean data, and the echo that is not seen


def extent(psf: Array, mass: float) -> tuple[int, ...]:
    """Return how far from its origin a PSF holds `mass` of its weight, along each axis."""
    reach = []
    for axis, n in enumerate(psf.shape):
        profile = np.abs(np.moveaxis(psf, axis, 0)).reshape(n, -1).sum(axis=1, dtype=np.float64)
        within = np.cumsum(np.bincount(np.abs(np.arange(n) - n // 2), profile))
        reach.append(int(np.searchsorted(within, mass * within[-1])))
    return tuple(reach)


def padded_shape(
    shape: tuple[int, ...], psf: Array, mass: float = _REACHING_MASS
) -> tuple[int, ...]:
    """Return a fast FFT size with room for all that is blurred into the frame from outside."""
    reach = extent(psf, mass)
    return fast_shape(n + min(2 * r, n) + 2 for n, r in zip(shape, reach))


def visible_part(psf: Array, shape: tuple[int, ...]) -> Array:
    """Return as much of a PSF of odd size as can join two pixels of a frame, normalised."""
    part = psf[tuple(slice(max(k // 2 - n + 1, 0), k // 2 + n) for k, n in zip(psf.shape, shape))]
    return psf if part.shape == psf.shape or not part.sum() > 0 else part / part.sum()


def ringing_reach(psf: Array, spacing: tuple[float, ...]) -> tuple[int, ...]:
    """Return how far a pixel's influence goes when the blur is undone, along each axis.

    A PSF whose spectrum has zeros, such as a box, rings for many times its own width.
    """
    reach = []
    for axis, (own, size) in enumerate(zip(extent(psf, 0.9), spacing)):
        profile = np.moveaxis(psf, axis, 0).reshape(psf.shape[axis], -1).sum(axis=1)
        length = 128 * len(profile)
        response = np.abs(fft.rfft(profile, length)) ** 2
        damping = _LIGHT_DAMPING * laplacian_spectrum((length,), (1.0,))
        echo = np.abs(fft.irfft(response / (response + damping))[: length // 2])
        rings = np.flatnonzero(echo > _FAINT * echo.max())[-1]
        reach.append(int(max(4 * own + np.ceil(16 / size), rings)))
    return tuple(reach)


class Blur(NamedTuple):
    """A PSF on a grid."""

    shape: tuple[int, ...]
    transfer: Array

    @classmethod
    def of(cls, psf: Array, shape: tuple[int, ...], run: Run) -> "Blur":
        """Put a PSF on a grid."""
        return cls(shape, transfer_function(psf, shape, run))
