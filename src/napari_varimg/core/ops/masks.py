"""Masks that may be None, for empty, and filling what they hide."""

from functools import partial

import numpy as np
from scipy import ndimage

from ..jit import Array


def union(*masks: Array | None) -> Array | None:
    """Return the pixels that are in any of the masks."""
    given = [mask for mask in masks if mask is not None]
    return np.logical_or.reduce(given) if given else None


def grown(mask: Array, radius: int) -> Array:
    """Return a mask with all that lies within a square of this radius of it, in each plane."""
    for axis in (-2, -1):
        source, mask = mask.swapaxes(axis, -1), mask.copy()
        lines = mask.swapaxes(axis, -1)
        for shift in range(1, radius + 1):
            lines[..., shift:] |= source[..., :-shift]
            lines[..., :-shift] |= source[..., shift:]
    return mask


def with_rim(mask: Array | None) -> Array | None:
    """Return a mask with its neighbours along every axis."""
    return None if mask is None or not mask.any() else ndimage.maximum_filter(mask, 3)


def fill_from_nearest(channel: Array, missing: Array | None) -> None:
    """Give missing pixels the value of the nearest recorded one, in place."""
    if missing is not None and missing.any() and not missing.all():
        box = tuple(map(partial(_span, missing), range(missing.ndim)))
        channel, missing = channel[box], missing[box]
        nearest = ndimage.distance_transform_cdt(
            missing, "taxicab", return_distances=False, return_indices=True
        )
        channel[missing] = channel[tuple(axis[missing] for axis in nearest)]


def _span(mask: Array, axis: int) -> slice:
    """Return how far a mask extends along an axis, with one more pixel at each end."""
    found = np.flatnonzero(mask.any(axis=tuple(set(range(mask.ndim)) - {axis})))
    return slice(max(found[0] - 1, 0), found[-1] + 2)
