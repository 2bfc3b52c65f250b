"""From a frame to its noise model, and from the model to the variance at each pixel."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy import ndimage

from ...jit import ZERO, Array, kernel
from ...ops.masks import fill_from_nearest, union
from ...run import Run
from ..flaws import Flaws
from .blocks import Blocks
from .model import ChannelNoise, NoiseModel


class Mended:
    """A frame of (channels, *space) without its outliers, which it takes over and changes.

    Missing pixels are given their nearest neighbour's value.
    """

    def __init__(self, values: Array, valid: Array | None, run: Run) -> None:
        if valid is not None:
            for channel, known in zip(values, valid):
                fill_from_nearest(channel, ~known)
        self.values, self.valid = values, valid
        self.flaws = [
            Flaws.mend(channel, None if valid is None else ~valid[c], run)
            for c, channel in enumerate(values)
        ]

    @property
    def has_outliers(self) -> bool:
        """Whether any were replaced."""
        return any(flaws.outliers is not None for flaws in self.flaws)

    def continued(self, channel: int) -> Array:
        """Return a channel whose padding is replaced by the nearest pixels of the picture."""
        values, padding = self.values[channel], self.flaws[channel].padding
        if padding is not None:
            fill_from_nearest(values := values.copy(), padding)
        return values

    def blocks(self, origin: Sequence[int], whole: Sequence[int], run: Run) -> Blocks:
        """Sample the pixels that hold noise. This frame starts at `origin` in a `whole` one."""
        masks = [
            union(flaws.constant, None if self.valid is None else ~self.valid[c])
            for c, flaws in enumerate(self.flaws)
        ]
        if all(mask is None for mask in masks):
            return Blocks.of(self.values, None, origin, whole, run)
        unusable = np.array(
            [np.zeros(self.values.shape[1:], bool) if m is None else m for m in masks]
        )
        blocks = Blocks.of(self.values, unusable, origin, whole, run)
        if np.isfinite(blocks.scales[0]).mean() > 0.1 if blocks.scales[0].size else True:
            return blocks
        # Scattered gaps spoil every block. Their neighbours' values are then the lesser evil.
        size = (1,) * (unusable.ndim - 2) + (3, 3)
        return Blocks.of(self.values, ndimage.minimum_filter(unusable, size), origin, whole, run)

    def noise(self, run: Run) -> NoiseModel:
        """Measure the noise of a whole frame."""
        shape = self.values.shape[1:]
        return NoiseModel.of(self.blocks((0,) * len(shape), shape, run))


@kernel
def _look_up(
    plane: Array,
    radius: int,
    levels: Array,
    slopes: Array,
    first: float,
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


def share_map(channel: Array, noise: ChannelNoise, run: Run) -> Array:
    """Return the variance at each pixel over the mean variance, from the level around it."""
    if len(noise.levels) < 2:
        return np.ones(channel.shape, np.float32)
    # Where noise outweighs the picture, the level takes more pixels to know.
    radius = 2 if noise.sigma < 0.7 * (noise.levels[-1] - noise.levels[0]) else 4
    levels, shares = noise.curve
    slopes = np.diff(shares) / np.maximum(np.diff(levels), 1e-30)
    line = levels.astype(np.float32), slopes.astype(np.float32), np.float32(shares[0])
    out = np.empty(channel.shape, np.float32)
    for index in np.ndindex(channel.shape[:-2]):
        plane = np.ascontiguousarray(channel[index], np.float32)
        run.tick()
        run.bands(partial(_look_up, plane, radius, *line, out[index]), len(plane), plane.size // 2)
    return np.maximum(out, 0.5 * shares.min(), out=out)  # the sum rounds
