"""Carrying long straight edges through a hole, by interpolating along the chords that follow them.

Each pixel lies on one chord of the hole in each direction. A chord proposes the linear interpolation
between its ends, with the weight

    ((a . b + eps) / (v + eps)) ** p

where a and b are the slopes across it just beyond its two ends, and v is the variance along it there.
So it counts if one edge arrives at both ends. Diffusion cannot do this: it sees only one end at a time.
"""

import math

import numpy as np
from scipy import ndimage

from ..jit import Array, kernel
from ..run import Run

_SLOPES = np.tan(np.radians(np.arange(-45, 45, 1.5)))  # about each axis
_BEYOND = 5  # pixels that are read past each end
_POWER = 3  # p; from 2 to 5 it hardly matters
# `python -m benchmarks.fit.inpaint` searches for these again.
_FLOOR = 0.01  # eps, over the variance of the known pixels
_FILL_RATIO = 1.7  # the ratio at which a chord counts as much as the fill so far


@kernel
def _propose(
    image: Array, across: Array, unknown: Array, rows: Array, floor: float, sums: Array
) -> None:
    """Add the weighted proposals of the chords on one line, which has a row for each column."""
    channels, height, width = image.shape
    means, slopes = np.empty((2, channels)), np.empty((2, channels))
    known, start = 0, -1
    for x in range(width - _BEYOND + 1):
        if not (0 <= rows[x] < height):
            continue
        if unknown[rows[x], x]:
            start, known = x if known >= _BEYOND else start, 0
            continue
        known += 1
        if known > 1 or start < 0 or not (0 <= rows[x + _BEYOND - 1] < height):
            continue
        means[:], slopes[:], variance, edge = 0, 0, 0.0, 0.0
        for c in range(channels):
            for i in range(2 * _BEYOND):
                end = i // _BEYOND
                at = (x if end else start) + i - _BEYOND
                means[end, c] += image[c, rows[at], at] / _BEYOND
                slopes[end, c] += across[c, rows[at], at] / _BEYOND
                variance += image[c, rows[at], at] ** 2 / (2 * _BEYOND)
            variance -= ((means[0, c] + means[1, c]) / 2) ** 2
            edge += slopes[0, c] * slopes[1, c]
        weight = ((max(edge, 0) + floor) / (max(variance, 0) + floor)) ** _POWER
        for at in range(start, x):
            share = (at - start + _BEYOND / 2) / (x - start + _BEYOND)
            for c in range(channels):
                sums[c, rows[at], at] += weight * (
                    means[0, c] + share * (means[1, c] - means[0, c])
                )
            sums[channels, rows[at], at] += weight
        start = -1


@kernel
def _sweep(
    image: Array, across: Array, unknown: Array, slope: float, floor: float, sums: Array
) -> None:
    """Visit all lines of one slope."""
    height, width = unknown.shape
    rows = np.empty(width, np.int64)
    rise = round(slope * width)
    for first in range(-max(rise, 0), height - min(rise, 0)):
        for x in range(width):
            rows[x] = first + round(slope * x)
        _propose(image, across, unknown, rows, floor, sums)


def along_chords(fill: Array, hole: Array, unknown: Array, run: Run) -> Array:
    """Return (channels, y, x) with the hole's fill improved. `unknown` includes the hole."""
    floor = _FLOOR * float(fill[:, ~unknown].var(axis=1).sum())
    if not floor:
        return fill
    box = tuple(slice(max(i.min() - _BEYOND, 0), i.max() + _BEYOND + 1) for i in np.nonzero(hole))
    result, own = fill.copy(), _FILL_RATIO**_POWER
    total = np.concatenate([own * fill[:, *box], np.full_like(fill[:1, *box], own)], dtype=float)
    for axis in (-1, -2):
        image, hidden = (each.swapaxes(axis, -1).copy() for each in (fill[:, *box], unknown[box]))
        down, right = (ndimage.correlate1d(image, [-1, 0, 1], a) for a in (1, 2))
        sums = np.zeros((len(total), *hidden.shape))
        for slope in _SLOPES.tolist():
            run.tick()
            _sweep(image, (down - slope * right) / math.hypot(1, slope), hidden, slope, floor, sums)
        total += sums.swapaxes(axis, -1)
    np.copyto(result[:, *box], total[:-1] / total[-1], "same_kind", hole[box])
    return result
