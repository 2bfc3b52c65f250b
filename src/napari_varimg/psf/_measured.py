"""`prepare`: checking and correcting a PSF that the user brings."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..core.deconvolve.blur import extent
from ..core.jit import Array
from ..core.psf.measured import recentred, resampled, without_background
from ..stack import checks
from ..stack.arrays import as_array
from ..wording import Refusal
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
        raise Refusal(
            "{psf} has shape {given}; give it 2 axes, or 3 for volumes.", given=array.shape
        )
    check_size(array.shape)
    array = np.array(array, np.float64)
    if not np.isfinite(array).all():
        raise Refusal("{psf} holds NaN or infinity; replace those values by 0.")
    if subtract_background:
        array = without_background(array)
    if not array.sum() > 1e-6 * np.abs(array).sum():
        raise Refusal("{psf} has no light in it (its sum is not above 0); choose another PSF.")
    if recenter:
        array = recentred(array)
    if psf_spacing is not None:
        if spacing is None:
            raise Refusal(
                "{psf_spacing} needs {spacing}, the image's pixel size, in the same unit."
            )
        own = checks.numbers("psf_spacing", psf_spacing, array.ndim, 1e-30, 1e30)
        wanted = checks.numbers("spacing", spacing, array.ndim, 1e-30, 1e30)
        check_size(np.ceil(np.multiply(array.shape, own) / wanted).tolist())
        array = resampled(array, np.divide(wanted, own))
    reach = extent(array, _KEPT_MASS)
    array = np.pad(array, [(0, 1 - n % 2) for n in array.shape])
    return normalised(
        array[tuple(slice(n // 2 - r, n // 2 + r + 1) for n, r in zip(array.shape, reach))]
    )
