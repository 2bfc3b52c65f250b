"""Step 3: TV that follows a noise model from pixel to pixel and from channel to channel.

`tv` solves the plain model, and `denoiser` the non-local one.
"""

import numpy as np

from ..jit import Array
from ..measure.noise.model import NoiseModel
from ..measure.noise.variance import share_map
from ..run import Run
from .choose import Group
from .tv import Smoother


def adaptive_tv(
    smoother: Smoother,
    values: Array,
    valid: Array | None,
    radius: Array | float,
    model: NoiseModel,
    groups: list[Group],
    run: Run,
) -> Array:
    """Return the minimiser for channels scaled to equal noise, with a radius that follows it."""
    result = values.copy()
    for i, (own, factor) in enumerate(groups):
        noises = [model.channels[c] for c in own]
        gains = np.array([model.sigma / noise.sigma for noise in noises], np.float32)
        gains = gains.reshape(-1, *[1] * (values.ndim - 1))
        shares = sum(share_map(values[c], noise, run) for c, noise in zip(own, noises))
        weights = np.sqrt(shares / len(own)) * np.float32(factor)
        run.tick()
        scaled = values[own]
        scaled *= gains
        run.tick()
        part = run.part(i / len(groups), (i + 1) / len(groups))
        found = smoother.smooth(
            scaled, None if valid is None else valid[own], weights * radius, part
        )
        if found is not None:
            found /= gains
            run.tick()
            result[own] = found
    return result
