"""Giving stars of one pixel their height back. Few patches hold one, so a group shrinks it."""

import numpy as np

from ..jit import Array
from ..measure.noise.model import NoiseModel
from ..run import Run

#: In sigmas: what a point must have lost, and by how much it must still top all its neighbours.
#: Noise that the denoiser has removed does not.
_LOST, _STANDING = 2.0, 3.0
_AROUND = np.delete(np.indices((3, 3)).reshape(2, 1, 9) - 1, 4, axis=2)


def restore(values: Array, result: Array, noise: NoiseModel, run: Run) -> None:
    """Give such points of (channels, y, x) their recorded value in every channel, in place."""

    def find(c: int) -> Array:
        after, own = result[c], noise.channels[c]
        lost = values[c, 1:-1, 1:-1] - after[1:-1, 1:-1] > _LOST * own.sigma
        y, x = places = np.add(np.divmod(np.flatnonzero(lost), lost.shape[1]), 1)
        around = after[y[:, None] + _AROUND[0], x[:, None] + _AROUND[1]].max(axis=1)
        sigma = own.sigma * np.sqrt(own.relative_variance_at(around))
        return places[:, after[y, x] - around > _STANDING * sigma]

    for y, x in run.map(find, range(len(values))):
        result[:, y, x] = values[:, y, x]
