"""Masks that may be None, for empty, and filling what they hide."""

import numpy as np
from scipy import ndimage

from ..jit import Array


def union(*masks: Array | None) -> Array | None:
    """Return the pixels that are in any of the masks."""
    given = [mask for mask in masks if mask is not None]
    return np.logical_or.reduce(given) if given else None


def fill_from_nearest(channel: Array, missing: Array | None) -> None:
    """Give missing pixels the value of the nearest recorded one, in place."""
    if missing is not None and missing.any() and not missing.all():
        nearest = ndimage.distance_transform_cdt(
            missing, "taxicab", return_distances=False, return_indices=True
        )
        channel[missing] = channel[tuple(axis[missing] for axis in nearest)]
