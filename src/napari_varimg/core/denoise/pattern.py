"""The pattern that stays on a sensor. Every plane has it, so it would pass for the scene.

It shows as white noise in the planes' mean, where the noise of each plane has averaged out.
"""

import numpy as np

from ..jit import Array
from ..measure.noise.blocks import Blocks
from ..measure.noise.model import NoiseModel
from ..run import Run
from . import denoiser, sequences

_FEWEST = 3  # planes
_LEAST = 0.12  # of a plane's variance; the error of the estimate is about half of that


def remove(values: Array, noise: NoiseModel, run: Run) -> float:
    """Subtract it from (channels, planes, y, x) in place, and return its mean share of the variance."""
    fresh = sequences.independent(values, noise.channels)[0]
    count, shares = len(fresh), np.zeros(len(values))
    for c, (planes, own) in enumerate(zip(values, noise.channels) if count >= _FEWEST else ()):
        mean = planes[fresh].mean(axis=0, keepdims=True)
        model = NoiseModel.of(Blocks.of(mean, None, (0, 0), mean.shape[1:], run))
        fixed = (count * model.sigma**2 - own.sigma**2) / (count - 1)
        if own.sigma and not model.correlated and fixed > max(_LEAST, 1 / count) * own.sigma**2:
            rest = mean - denoiser.denoise(mean, model, run.part(0, 0))
            planes -= np.float32(min(fixed / model.sigma**2, 1)) * rest
            shares[c] = min(fixed / own.sigma**2, 1)
    return float(shares.mean())
