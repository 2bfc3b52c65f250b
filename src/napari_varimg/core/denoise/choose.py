"""Step 2: from the noise model, which is step 1, to the strength of TV for each channel.

The non-local method needs no rule: its strength is the noise's own size.
"""

import math
from typing import NamedTuple

import numpy as np

from ..measure.noise.model import ChannelNoise, NoiseModel


class Terms(NamedTuple):
    """What the best strength depends on. log(strength / sigma) is linear in them."""

    constant: float
    faintness: float  #: the log of the noise over the picture's detail
    coarseness: float  #: the log of the noise at low frequencies over its mean
    channels: float  #: the log of how many are smoothed together


# `python -m benchmarks.fit.denoise` fits these weights of the terms.
RULE = Terms(constant=-0.35, faintness=0.49, coarseness=0.98, channels=0.39)
_FAINTEST = 8  # noise over detail; the most among the cases of that fit
_UNLIKE = 3.0  # times the noise for the same detail; a camera's colours differ by less


class Group(NamedTuple):
    """Channels that share their edges, and their share of the strength."""

    channels: list[int]
    factor: float


def terms(noises: list[ChannelNoise]) -> Terms:
    """Return the terms of the rule for these channels."""
    noisy = [channel for channel in noises if channel.sigma]
    faintness = np.mean([math.log(min(c.sigma / c.detail, _FAINTEST)) for c in noisy])
    coarseness = np.mean([math.log(c.spectrum.power[3] / c.sigma**2) / 2 for c in noisy])
    return Terms(1, float(faintness), float(coarseness), math.log(len(noisy)))


def tv_strength(model: NoiseModel, spacing: tuple[float, ...]) -> float:
    """Return the strength that is expected to give the least squared error."""
    if not model.sigma:
        return 0.0
    spread = (
        2 / sum(size**-2 for size in spacing)
    ) ** 0.5  # the dual field has a part on each axis
    return model.sigma * math.exp(np.dot(terms(model.channels), RULE)) * spread


def groups(model: NoiseModel) -> list[Group]:
    """Return the channels to smooth together. Beside far clearer ones, one would stay noisy."""
    found = []
    for mixture in model.mixtures:
        left = {c: model.channels[c].sigma / model.channels[c].detail for c in mixture.channels}
        while left:
            limit = _UNLIKE * min(left.values())
            own = [c for c, faintness in left.items() if faintness <= limit]
            change = np.subtract(terms([model.channels[c] for c in own]), terms(model.channels))
            found.append(Group(own, math.exp(change @ RULE)))
            left = {c: faintness for c, faintness in left.items() if faintness > limit}
    return found
