"""Keeping what shows in one plane alone, which its neighbours would average away."""

from typing import Any

import numpy as np
from scipy import ndimage

from ..jit import Array
from ..measure.noise.model import ChannelNoise
from ..ops.pyramid import shrunk

_SURELY = 4.5  # sigmas, which noise reaches at about one place in 512 x 512 pixels
_SPOT = np.array([0.25, 0.5, 0.25], np.float32)  # at half the size, like a Gaussian of sigma 1.5
_SPOT_VARIANCE = float(_SPOT @ _SPOT) ** 2 / 4  # that it leaves of white noise


def _blurred(planes: Array) -> Array:
    for axis in (-2, -1):
        planes = ndimage.correlate1d(planes, _SPOT, axis)
    return planes


def give_back(
    values: Array, result: Array, noise: ChannelNoise, gain: float, origin: tuple[int, ...]
) -> None:
    """Return to one channel, in place, the spots that were removed though noise cannot be them.

    `gain` times the noise was to go. A tile gives its `origin`, so that it pools the same pixels.
    """
    part: Any = (..., *(slice(start % 2, None) for start in origin[-2:]))
    values, result = values[part], result[part]
    if not noise.sigma or min(values.shape[-2:]) < 2:
        return
    power = gain**2 * noise.spectrum.power[3] * _SPOT_VARIANCE * _SURELY**2
    lost = _blurred(shrunk(values - result))
    places: Any = np.nonzero(lost**2 > power * noise.shares.min())
    fine = (*places[:-2], 2 * places[-2], 2 * places[-1])
    levels = result[fine] + np.maximum(lost[places], 0)
    # A few photons together are far likelier than a Gaussian says.
    limits = (
        np.sqrt(power * noise.share_at(levels))
        + noise.photon * _SURELY**2 / 6 * float(_SPOT[1]) ** 2 / 4
    )
    if not (sure := np.abs(lost[places]) > limits).any():
        return
    marks = np.zeros(lost.shape, np.float32)
    marks[tuple(axis[sure] for axis in places)] = 1
    weights = np.minimum(4 * _blurred(marks), 1)
    places = np.nonzero(weights)
    for down, across in np.ndindex(2, 2):
        rows, columns = 2 * places[-2] + down, 2 * places[-1] + across
        inside = (rows < values.shape[-2]) & (columns < values.shape[-1])
        fine = tuple(axis[inside] for axis in (*places[:-2], rows, columns))
        result[fine] += weights[places][inside] * (values[fine] - result[fine])
