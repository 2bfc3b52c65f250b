"""TV denoising that follows a noise model from pixel to pixel and from channel to channel."""

import math

import numpy as np

from ..jit import Array
from ..measure.noise.model import ChannelNoise, NoiseModel
from ..measure.noise.variance import share_map
from ..run import Run
from .tv import Smoother

#: log(strength / sigma) is linear in `terms`. `python -m benchmarks.fit.denoise` fits this again.
RULE = (-0.35, 0.49, 0.98, 0.39)
_UNLIKE = 3.0  # times the noise for the same detail; a camera's colours differ by less


def terms(model: NoiseModel) -> Array:
    """Return what the best strength depends on: more where detail is faint or noise is coarse."""
    noisy = [channel for channel in model.channels if channel.sigma]
    faintness = np.mean([math.log(min(c.sigma / c.detail, 8)) for c in noisy])
    coarseness = np.mean([math.log(c.spectrum.power[3] / c.sigma**2) / 2 for c in noisy])
    return np.array([1, faintness, coarseness, math.log(len(noisy))])


def strength_for(model: NoiseModel, spacing: tuple[float, ...]) -> float:
    """Return the strength that is expected to give the least squared error."""
    if not model.sigma:
        return 0.0
    # The dual variable spreads over every axis.
    spread = (2 / sum(size**-2 for size in spacing)) ** 0.5
    return model.sigma * math.exp(terms(model) @ RULE) * spread


def smooth(
    smoother: Smoother,
    values: Array,
    valid: Array | None,
    radius: Array | float,
    model: NoiseModel,
    run: Run,
) -> Array | None:
    """Return the minimiser for channels that are scaled to equal noise, or None if there is none.

    The radius grows with the noise at each pixel. Channels that show the same things share their
    edges; the others are smoothed apart.
    """
    if not model.sigma:
        return None
    result, groups = values.copy(), _groups(model)
    count = sum(map(len, groups))
    for i, own in enumerate(groups):
        noises = [model.channels[c] for c in own]
        gains = np.array([model.sigma / noise.sigma for noise in noises], np.float32)
        gains = gains.reshape(-1, *[1] * (values.ndim - 1))
        shares = sum(share_map(values[c], noise, run) for c, noise in zip(own, noises))
        weights = np.sqrt(shares / len(own)) * np.float32(
            (len(own) / count) ** RULE[3] * _ease(noises, model)
        )
        part = run.part(i / len(groups), (i + 1) / len(groups))
        run.tick()
        scaled = values[own]
        scaled *= gains
        run.tick()
        found = smoother.smooth(
            scaled, None if valid is None else valid[own], weights * radius, part
        )
        if found is not None:
            found /= gains
            run.tick()
            result[own] = found
    return result


def _groups(model: NoiseModel) -> list[list[int]]:
    """Return the channels that share their edges. Beside far clearer ones, one would stay noisy."""
    groups: list[list[int]] = []
    for mixture in model.mixtures:
        faintness = {
            c: model.channels[c].sigma / model.channels[c].detail for c in mixture.channels
        }
        while faintness:
            limit = _UNLIKE * min(faintness.values())
            groups.append([c for c, value in faintness.items() if value <= limit])
            faintness = {c: value for c, value in faintness.items() if value > limit}
    return groups


def _ease(noises: list[ChannelNoise], model: NoiseModel) -> float:
    """Return the factor by which these channels' detail and spectrum call for another strength."""
    own, every = terms(NoiseModel(noises, [])), terms(model)
    return math.exp((own - every)[:3] @ RULE[:3])
