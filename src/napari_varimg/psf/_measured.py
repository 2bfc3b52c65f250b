"""Checking and correcting a PSF that the user brings."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from ..core.deconvolve.blur import extent
from ..core.jit import Array
from ..stack import checks
from ..stack.arrays import as_array
from ._shapes import check_size, normalised

_KEPT_MASS = 1 - 2e-5


def prepare(
    psf: ArrayLike,
    *,
    recenter: bool = False,
    subtract_background: bool = False,
    psf_spacing: float | Sequence[float] | None = None,
    spacing: float | Sequence[float] | None = None,
) -> Array:
    """Normalise and trim a PSF, and correct it as asked.

    Parameters
    ----------
    psf : array
        With 2 or 3 axes, and its origin at index ``n // 2`` on each.
    recenter : bool
        Move the centre of its bright part to the origin.
    subtract_background : bool
        Remove the level that it has at its borders, and the noise around that level.
    psf_spacing, spacing : float or sequence of float, optional
        Its pixel size and the image's, in one unit. It is resampled to the image's.
    """
    array = as_array("psf", psf)
    if array.ndim not in (2, 3):
        raise ValueError(f"psf has shape {array.shape}; give it 2 axes, or 3 for volumes.")
    check_size(array.shape)
    array = np.array(array, np.float64)
    if not np.isfinite(array).all():
        raise ValueError("psf holds NaN or infinity; replace those values by 0.")
    if subtract_background:
        array = without_background(array)
    if not array.sum() > 1e-6 * np.abs(array).sum():
        raise ValueError("psf has no light in it (its sum is not above 0); choose another PSF.")
    if recenter:
        offset = centre(array) - np.array(array.shape) // 2
        array = np.pad(array, [(math.ceil(abs(o)),) * 2 for o in offset])
        array = ndimage.shift(array, -offset, order=1)
    if psf_spacing is not None:
        if spacing is None:
            raise ValueError("psf_spacing needs spacing, the image's pixel size, in the same unit.")
        own = checks.numbers("psf_spacing", psf_spacing, array.ndim, 1e-30, 1e30)
        wanted = checks.numbers("spacing", spacing, array.ndim, 1e-30, 1e30)
        array = _resampled(array, np.divide(wanted, own))
    reach = extent(array, _KEPT_MASS)
    array = np.pad(array, [(0, 1 - n % 2) for n in array.shape])
    return normalised(
        array[tuple(slice(n // 2 - r, n // 2 + r + 1) for n, r in zip(array.shape, reach))]
    )


def _shell(psf: Array, depth: int) -> Array:
    """Return the values at this depth from the sides. Light may leave through top and bottom."""
    inner = psf[..., depth : psf.shape[-2] - depth, depth : psf.shape[-1] - depth]
    return np.concatenate([inner[..., [0, -1], :], inner[..., [0, -1]]], axis=None)


def without_background(psf: Array) -> Array:
    """Subtract the border's level, and clear what does not rise above the noise."""
    border = _shell(psf, 0)
    psf = psf - np.median(border)
    smooth = ndimage.gaussian_filter(psf, 1)
    return np.where(smooth > 2 * _shell(smooth, 0).std(), np.maximum(psf, 0), 0)


def centre(psf: Array) -> Array:
    """Return the centroid of the part above half of the peak."""
    return np.array(ndimage.center_of_mass(np.maximum(psf - psf.max() / 2, 0)))


def _resampled(psf: Array, ratios: Array) -> Array:
    """Give each new pixel, `ratios` old ones wide, the light that falls on it."""
    from scipy.interpolate import PchipInterpolator  # slow to import

    reach = [math.ceil((n // 2 + 0.5) / ratio - 0.5) for n, ratio in zip(psf.shape, ratios)]
    check_size([2 * r + 1 for r in reach])
    for axis, n in enumerate(psf.shape):
        old = np.arange(n + 1) - n // 2 - 0.5
        new = (np.arange(2 * reach[axis] + 2) - reach[axis] - 0.5) * ratios[axis]
        light = np.insert(np.cumsum(psf, axis), 0, 0, axis)
        psf = np.diff(PchipInterpolator(old, light, axis)(np.clip(new, old[0], old[-1])), axis=axis)
    return psf


def doubts(psf: Any, recentered: bool, cleared: bool) -> list[str]:
    """Return warnings about the flaws that `prepare` was not asked to correct."""
    psf = np.array(psf, np.float64)
    found = []
    if not cleared and min(psf.shape[-2:]) > 6:
        # Away from the focus, true light may well reach the sides.
        focus = psf[psf.max(axis=(1, 2)).argmax()] if psf.ndim == 3 else psf
        level, inner = np.median(_shell(focus, 0)), np.median(_shell(focus, 2))
        flat = abs(inner - level) < 0.15 * level and level < 0.7 * psf.max()
        if flat and level * psf.size > 0.1 * psf.sum():
            found.append(
                f"About {min(level * psf.size / psf.sum(), 1):.0%} of the PSF's light is an even "
                "background, which causes ringing; turn on psf_subtract_background."
            )
    origin = np.array(psf.shape) // 2
    offset = centre(psf - psf.min() if np.ptp(psf) else psf) - origin
    balance = np.array(ndimage.center_of_mass(psf)) - origin
    # An uneven camera shake has its peak off the origin, but not its centre of mass.
    if not recentered and np.abs(offset).max() > 1 and (found or np.abs(balance).max() > 1):
        found.append(
            f"The PSF is off centre by {np.round(offset, 1).tolist()} pixels, which shifts the "
            "result; turn on psf_recenter."
        )
    return found
