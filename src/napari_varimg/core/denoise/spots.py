"""Keeping what shows in one plane alone, which its neighbours would average away."""

from typing import Any

import numpy as np
from scipy import ndimage

from ..jit import Array
from ..measure.motion import Motion
from ..measure.noise.model import ChannelNoise
from ..ops.pyramid import doubled, shrunk

_SURELY = 4.5  # sigmas, which noise reaches at about one place in 512 x 512 pixels
#: The part of a faint spot that survives denoising is at most this multiple of the part that is
#: lost.
_UNSEEN = 1.2
_RETURNED = 1.2  # pixels; the sigma over which what is given back is smoothed
_SPOT = np.array([0.25, 0.5, 0.25], np.float32)  # at half the size, like a Gaussian of sigma 1.5
#: The variance of unit white noise after halving and that filter.
_SPOT_VARIANCE = float(_SPOT @ _SPOT) ** 2 / 4


def _blurred(planes: Array) -> Array:
    for axis in (-2, -1):
        planes = ndimage.correlate1d(planes, _SPOT, axis)
    return planes


def give_back(
    values: Array,
    result: Array,
    noise: ChannelNoise,
    gain: float,
    origin: tuple[int, ...],
    motion: Motion | None = None,
) -> None:
    """Return to one channel, in place, the spots that were removed though noise cannot be them.

    `gain` times the noise was to go. A tile gives its `origin`, so that it pools the same pixels.
    """
    part: Any = (..., *(slice(start % 2, None) for start in origin[-2:]))
    values, result = values[part], result[part]
    if not noise.sigma or min(values.shape) < 2:
        return
    power = gain**2 * noise.spectrum.power[3] * _SPOT_VARIANCE * _SURELY**2
    lost, cells = _blurred(shrunk(values - result)), shrunk(result)
    still = Motion(np.zeros((len(cells) - 1, 2, *cells.shape[1:]), np.float32), np.ones(0))
    # Add the part of the spot that survived, which is what this plane has over both neighbours.
    usual = np.median([cells, *(motion or still).beside(cells)], axis=0)
    lost += np.clip(
        _blurred(cells - usual), np.minimum(_UNSEEN * lost, 0), np.maximum(_UNSEEN * lost, 0)
    )
    places: Any = np.nonzero(lost**2 > power * noise.shares.min())
    levels = usual[places]
    # A few photons together are far likelier than a Gaussian says.
    limits = (
        np.sqrt(power * noise.share_at(levels))
        + noise.photon * _SURELY**2 / 6 * float(_SPOT[1]) ** 2 / 4
    )
    if not (sure := np.abs(lost[places]) > limits).any():
        return
    marks = np.zeros(lost.shape, np.float32)
    marks[tuple(axis[sure] for axis in places)] = 1
    rest = values - result
    for plane in np.flatnonzero(marks.any(axis=(1, 2))):
        weights = doubled(np.minimum(8 * _blurred(marks[plane]), 1))[
            : rest.shape[1], : rest.shape[2]
        ]
        # Twice the blurred rest, less that blurred again, keeps a spot's height and little noise.
        smooth = ndimage.gaussian_filter(rest[plane], _RETURNED)
        result[plane] += weights * (2 * smooth - ndimage.gaussian_filter(smooth, _RETURNED))
