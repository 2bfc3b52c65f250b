"""Choosing the parts of a photograph that say the most about its blur."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...jit import Array
from ...measure.areas import gaps
from ...measure.faults import remove_points
from ...ops.masks import fill_from_nearest
from ...run import Run

_PIXELS = 300_000  # that are used at most, unless the blur is large
_PARTS = 4
_BLOWN = 0.98  # of the highest value, from which a highlight may have been cut off
#: The blur that is sought: the frame's shorter side over it, usually and at least, and its range in pixels.
_USUAL_SIDES, _FEWEST_SIDES, _SMALL, _LARGE = 14, 4, 25, 101
_SIGMAS = 6  # that span a blur's size
_LEAST_SIGMA = 0.7  # pixels of the overview; with less, its noise passes for edges


class Regions(NamedTuple):
    """Parts of equal size of a grey image, as (parts, y, x)."""

    values: Array
    usable: Array


def default_size(shape: tuple[int, ...]) -> int:
    """Return the largest blur to look for. Shake is an angle, so it grows with the frame."""
    return (
        max(min(max(min(shape) // _USUAL_SIDES, _SMALL), _LARGE, min(shape) // _FEWEST_SIDES), 3)
        | 1
    )


def boxes(
    overview: Array, allowed: Array, step: int, shape: tuple[int, ...], size: int
) -> list[tuple[slice, ...]]:
    """Return where edges run in all directions, from every `step`-th pixel of a frame."""
    side = max(math.isqrt(_PIXELS // _PARTS), 4 * size)
    inside = ndimage.find_objects(allowed.view(np.uint8))
    if not inside:
        return []
    limits = [(s.start * step, min(s.stop * step, n)) for s, n in zip(inside[0], shape)]
    if math.prod(high - low for low, high in limits) <= _PARTS * side**2:
        return [tuple(slice(*ends) for ends in limits)]
    sides = [min(side, high - low) for low, high in limits]
    # Only edges that are longer than the blur, and not saturated, reveal its shape.
    smooth = ndimage.gaussian_filter(overview, max(size / _SIGMAS / step, _LEAST_SIGMA))
    clear = ndimage.minimum_filter(allowed & (overview < _BLOWN * overview.max()), 2 + size // step)
    down, across = (slope * clear for slope in np.gradient(smooth))
    window = [max(n // step, 1) for n in sides]
    a, b, c = (
        ndimage.uniform_filter(p, window, mode="constant")
        for p in (down**2, down * across, across**2)
    )
    score = a + c - np.hypot(a - c, 2 * b)
    found: list[tuple[slice, ...]] = []
    for _ in range(_PARTS):
        middle = np.unravel_index(score.argmax(), score.shape)
        if found and score[middle] <= 0:
            break
        corner = [
            min(max(m * step - n // 2, low), high - n)
            for m, n, (low, high) in zip(middle, sides, limits)
        ]
        found.append(tuple(slice(start, start + n) for start, n in zip(corner, sides)))
        score[tuple(slice(max(m - w, 0), m + w) for m, w in zip(middle, window))] = -1
    return found


def prepared(parts: list[Array], allowed: list[Array], top: float, size: int, run: Run) -> Regions:
    """Turn parts of (channels, y, x), with NaN where missing, to grey, and find their flaws."""
    greys, usable = [], []
    for part, wanted in zip(parts, allowed):
        grey = part.mean(axis=0)
        bad = ~np.isfinite(grey)
        fill_from_nearest(grey, bad)
        grey = np.nan_to_num(grey, posinf=0, neginf=0)
        remove_points(grey, run)
        blown = (part >= top).any(axis=0)
        if 3 < np.count_nonzero(blown) < blown.size // 4:  # more is a white page, not a lamp
            bad |= ndimage.maximum_filter(blown, size // 3 | 1)
        if (border := gaps(grey[None], False, run)[0]) is not None:
            bad |= ndimage.maximum_filter(border, 3)
        greys.append(grey)
        usable.append(wanted & ~bad)
    return Regions(np.array(greys, np.float32), np.array(usable))
