"""Step 3: TV that follows a noise model from pixel to pixel and from channel to channel.

`tv` solves the plain model, and `denoiser` the non-local one.
"""

from functools import partial

import numpy as np

from ..jit import Array
from ..measure.noise.model import NoiseModel
from ..measure.noise.variance import relative_variance_map
from ..run import Run
from .choose import Group
from .tv import Smoother


def _weigh(factor: float, radii: Array, *variances: Array) -> None:
    """Replace the first channel's relative variance by radii that follow the noise of all."""
    np.multiply(
        np.sqrt(sum(variances) / len(variances)) * np.float32(factor), radii, out=variances[0]
    )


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
    result = run.copy(values)
    for i, (own, factor) in enumerate(groups):
        noises = [model.channels[c] for c in own]
        variances = [relative_variance_map(values[c], noise, run) for c, noise in zip(own, noises)]
        radii = np.broadcast_to(np.float32(radius), values.shape[1:])
        run.by_rows(partial(_weigh, factor), radii, *variances)
        gains = [np.float32(model.sigma / noise.sigma) for noise in noises]
        scaled, radii = np.empty((len(own), *radii.shape), np.float32), variances[0]
        del variances
        for c, gain, out in zip(own, gains, scaled):
            run.by_rows(partial(np.multiply, gain), values[c], out)
        part = run.part(i / len(groups), (i + 1) / len(groups))
        found = smoother.smooth(scaled, None if valid is None else valid[own], radii, part)
        for c, gain, channel in zip(own, gains, () if found is None else found):
            run.by_rows(partial(np.multiply, 1 / gain), channel, result[c])
    return result
