"""The blur of a lens that is focused on the subject."""

import numpy as np

from ..deconvolve.blur import Blur, padded_shape
from ..jit import Array
from ..ops.pyramid import spread
from ..run import Run
from .matte import clear

#: A photograph's gamma. It is undone before blurring, so that highlights become bright discs.
_GAMMA = np.float32(2.2)
#: Where less than this share of the disc covers background, the nearest background is used instead.
_SEEN = 0.02


def blurred(values: Array, alpha: Array, disc: Array, coded: bool, run: Run) -> Array:
    """Return the background out of focus. No light of the subject enters it, so there is no halo."""
    weights = clear(alpha).astype(np.float32)
    blur = Blur.of(disc, padded_shape(alpha.shape, disc, 1), run)
    light = np.maximum(values, 0) ** _GAMMA if coded else values
    cover = blur.apply(weights, alpha.shape, run)
    result = np.empty_like(values)
    for c, channel in enumerate(light):
        run.tick(c / len(light))
        result[c] = blur.apply(channel * weights, alpha.shape, run) / np.maximum(cover, _SEEN)
    result = spread(result, cover >= _SEEN)
    return np.maximum(result, 0) ** (1 / _GAMMA) if coded else result
