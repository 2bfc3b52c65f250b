"""From a frame to its noise model, and from the model to the variance at each pixel."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ..jit import Array
from ..run import Run
from .blocks import Blocks
from .flaws import Flaws, fill_from_nearest, union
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
        self.flaws = [Flaws.mend(channel, run) for channel in values]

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


def share_map(channel: Array, noise: ChannelNoise, run: Run) -> Array:
    """Return the variance at each pixel over the mean variance, from the level around it."""
    shares = np.ones(channel.shape, np.float32)
    if len(noise.levels) < 2:
        return shares
    # Where noise outweighs the picture, the level takes more pixels to know.
    size = 5 if noise.sigma < 0.7 * (noise.levels[-1] - noise.levels[0]) else 9
    planes, out = (a.reshape(-1, *channel.shape[-2:]) for a in (channel, shares))

    def band(start: int, stop: int) -> None:
        first = max(start - size, 0)
        level = ndimage.uniform_filter(planes[:, first : stop + size], size, axes=(1, 2))
        out[:, start:stop] = noise.share_at(level[:, start - first : stop - first])

    run.strips(lambda rows: band(rows.start, rows.stop), planes.shape[1], planes.size)
    return shares
