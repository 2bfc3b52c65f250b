"""Histogram equalisation of one plane."""

import numpy as np

from ..jit import Array
from ..ops.histogram import Histogram
from ..run import Run

_BACKGROUND = 0.1  # the share of the pixels from which a single value is a flat area
_SPIKE = 3  # times the median count; in an image of a few levels every value is frequent
_LEFT = 0.01  # the share of the range that such an area keeps, and that may lie beyond it


def without_background(histogram: Histogram) -> Histogram:
    """Discount a flat black or white area, which would take the contrast from all the rest."""
    counts = np.diff(histogram.ranks, prepend=0).astype(float)
    if len(counts) < 2:
        return histogram
    total = histogram.ranks[-1]
    beyond = np.minimum(histogram.ranks - counts, total - histogram.ranks)
    typical = np.sort(counts)[(len(counts) - 1) // 2]
    flat = (counts > max(_BACKGROUND * total, _SPIKE * typical)) & (beyond <= _LEFT * total)
    counts[flat] = _LEFT * counts[~flat].sum()
    return Histogram(histogram.values, np.cumsum(counts)) if flat.any() else histogram


def equalize(plane: Array, histogram: Histogram, run: Run) -> Array:
    """Replace each value by the share of the histogram that is no brighter, in place."""

    def band(start: int, stop: int) -> None:
        plane[start:stop] = histogram.cumulative(plane[start:stop])

    run.bands(band, len(plane), 8 * plane.size)
    return plane
