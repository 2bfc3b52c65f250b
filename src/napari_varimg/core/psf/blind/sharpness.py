"""Telling a sharp photograph from a blurred one, by its steepest step edges.

A blur spreads every edge that it crosses. So if some edges in each direction rise within two pixels,
no blur is common to the picture: it is sharp, or has a sharp subject.
"""

import numpy as np
from scipy import ndimage

from ...jit import Array
from .regions import Regions

_ANGLES = np.arange(8) * np.pi / 8
_REACH = 6  # pixels to each side of an edge over which its height is taken
_SECTOR = np.cos(_ANGLES[1])  # an edge counts for the two directions nearest to its own
_HIGH = 0.12  # of the contrast; lower edges may be noise, or one of a blur's ghosts
_STEP = 0.6  # of its range that a profile must rise from end to end; a light's trail comes back
_STEEPEST = 0.98  # the quantile of the edges that counts
_FEWEST, _MOST = 20, 3000  # edge pixels in one direction


def edge_steepness(regions: Regions) -> Array:
    """Return the share of their height that steep edges gain in two pixels, in each direction.

    The regions have a contrast of 1. It is 0 where there are too few edges.
    """
    values = regions.values
    slopes = [ndimage.gaussian_filter(values, 1, order, axes=(1, 2)) for order in ((1, 0), (0, 1))]
    length = np.hypot(*slopes)
    inner = ndimage.minimum_filter(regions.usable, 2 * _REACH + 1, axes=(1, 2), mode="constant")
    part, y, x = places = np.nonzero(inner & (length > _HIGH / _REACH))
    down, across = (slope[places] / length[places] for slope in slopes)
    way, found = np.arange(-_REACH, _REACH + 1), []
    for angle in _ANGLES:
        own = np.flatnonzero(np.abs(down * np.sin(angle) + across * np.cos(angle)) > _SECTOR)
        own = own[:: len(own) // _MOST + 1, None]
        line = part[own] + 0 * way, y[own] + way * np.sin(angle), x[own] + way * np.cos(angle)
        profiles = ndimage.map_coordinates(values, line, order=1)
        spans, heights = np.ptp(profiles, axis=1), np.abs(profiles[:, -1] - profiles[:, 0])
        rises = np.abs(profiles[:, _REACH + 1] - profiles[:, _REACH - 1])
        steps = (heights > _HIGH) & (heights > _STEP * spans)
        enough = np.count_nonzero(steps) >= _FEWEST
        found.append(np.quantile(rises[steps] / spans[steps], _STEEPEST) if enough else 0.0)
    return np.array(found)


def kernel_steepness(kernel: Array) -> Array:
    """Return the same for a perfect step that this kernel has blurred."""
    y, x = np.indices(kernel.shape).reshape(2, -1)
    places = np.arange(-2 * len(kernel), 2 * len(kernel), 0.5)[:, None]

    def rise(along: Array, reach: int) -> Array:
        return np.clip(reach + 0.5 - np.abs(along - places), 0, 1) @ kernel.ravel()

    found = []
    for angle in _ANGLES:
        along = y * np.sin(angle) + x * np.cos(angle)
        steepest = (rises := rise(along, 1)).argmax()
        found.append(rises[steepest] / rise(along, _REACH)[steepest])
    return np.array(found)
