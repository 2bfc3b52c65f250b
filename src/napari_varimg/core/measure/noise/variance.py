"""From the noise model to the variance at each pixel."""

from functools import partial

import numpy as np

from ...jit import ZERO, Array, kernel
from ...run import Run
from .model import ChannelNoise

# The level is a mean of 5 x 5 pixels, which leaves a fifth of the noise. Where the noise is this
# share of the picture's range, that is a seventh of the range, and 9 x 9 pixels are taken.
_RADIUS, _FAINT_RADIUS, _FAINT = 2, 4, 0.7


@kernel
def _look_up(
    plane: Array,
    radius: int,
    levels: Array,
    slopes: Array,
    first: float,
    least: float,
    out: Array,
    start: int,
    stop: int,
) -> None:
    """Read a broken line, which rises from `first`, at the mean around each pixel."""
    (height, width), gain = plane.shape, np.float32(1 / (2 * radius + 1) ** 2)
    columns, means = np.empty(width + 2 * radius, np.float32), np.empty(width, np.float32)
    for y in range(start, stop):
        inner, row = columns[radius : radius + width], out[y]
        for x in range(width):
            inner[x], means[x], row[x] = 0, 0, first
        for i in range(y - radius, y + radius + 1):
            source = plane[min(max(i, 0), height - 1)]
            for x in range(width):
                inner[x] += source[x]
        for x in range(radius):
            columns[x], columns[radius + width + x] = inner[0], inner[width - 1]
        for i in range(2 * radius + 1):
            shifted = columns[i:]
            for x in range(width):
                means[x] += shifted[x]
        for i, slope in enumerate(slopes):
            low, length = levels[i], levels[i + 1] - levels[i]
            for x in range(width):
                row[x] += slope * min(max(gain * means[x] - low, ZERO), length)
        for x in range(width):
            row[x] = max(row[x], least)  # the sum rounds


def relative_variance_map(channel: Array, noise: ChannelNoise, run: Run) -> Array:
    """Return the variance at each pixel over the mean variance, from the level around it."""
    if len(noise.levels) < 2:
        return np.ones(channel.shape, np.float32)
    is_faint = noise.sigma >= _FAINT * (noise.levels[-1] - noise.levels[0])
    radius = _FAINT_RADIUS if is_faint else _RADIUS
    levels, shares = noise.curve
    slopes = np.diff(shares) / np.maximum(np.diff(levels), 1e-30)
    first, least = np.float32(shares[0]), np.float32(shares.min() / 2)
    line = levels.astype(np.float32), slopes.astype(np.float32), first, least
    out = np.empty(channel.shape, np.float32)
    for index in np.ndindex(channel.shape[:-2]):
        plane = np.ascontiguousarray(channel[index], np.float32)
        run.tick()
        run.bands(partial(_look_up, plane, radius, *line, out[index]), len(plane), plane.size // 2)
    return out
