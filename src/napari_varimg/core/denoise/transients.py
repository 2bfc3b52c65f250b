"""Keeping what shows in one plane alone, which its neighbours would average away."""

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
_CELL = 13  # pixels at half the size over which a wide transient is fitted
_RETURNED = 1.2  # pixels; the sigma over which what is given back is smoothed
_SPOT = np.array([0.25, 0.5, 0.25], np.float32)  # at half the size, like a Gaussian of sigma 1.5
#: The variance of unit white noise after halving and that filter.
_SPOT_VARIANCE = float(_SPOT @ _SPOT) ** 2 / 4


def _blurred(planes: Array) -> Array:
    for axis in (-2, -1):
        planes = ndimage.correlate1d(planes, _SPOT, axis)
    return planes


def _refit(values: Array, result: Array, survived: Array, variance: Array) -> None:
    """Scale up what survived of a wide transient, such as a cell's spike, to fit the recording.

    `survived` and `variance` are at half the size.
    """

    def summed(cells: Array) -> Array:
        return ndimage.uniform_filter(cells / variance, _CELL, axes=(-2, -1)) * _CELL**2

    energy = summed(survived**2)
    if not (energy > _SURELY**2).any():
        return
    lacking = summed(survived * shrunk(values - result)) / np.maximum(energy, 1)
    factor = np.clip(lacking, 0, _UNSEEN) * np.clip(energy / _SURELY**2 - 1, 0, 1)
    result += doubled(factor * survived)[:, : result.shape[1], : result.shape[2]]


def restore(
    values: Array,
    result: Array,
    noise: ChannelNoise,
    gain: float,
    origin: tuple[int, ...],
    motion: Motion | None = None,
) -> None:
    """Return to one channel, in place, what was removed though noise cannot be it.

    `gain` times the noise was to go. A tile gives its `origin`, so that it pools the same pixels.
    """
    top, left = (start % 2 for start in origin[-2:])
    values, result = values[..., top:, left:], result[..., top:, left:]
    if not gain * noise.sigma or min(values.shape) < 2:
        return
    power = gain**2 * noise.spectrum.power[3] * _SPOT_VARIANCE * _SURELY**2
    cells = shrunk(result)
    still = Motion(np.zeros((len(cells) - 1, 2, *cells.shape[1:]), np.float32), np.ones(0))
    usual = np.median([cells, *(motion or still).beside(cells)], axis=0)
    variance = gain**2 * noise.spectrum.power[3] / 4 * noise.relative_variance_at(usual)
    _refit(values, result, cells - usual, variance)
    lost = _blurred(shrunk(values - result))
    # Add the part of the spot that survived, which is what this plane has over both neighbours.
    lost += np.clip(
        _blurred(cells - usual), np.minimum(_UNSEEN * lost, 0), np.maximum(_UNSEEN * lost, 0)
    )
    places = np.nonzero(lost**2 > power * noise.relative_variance.min())
    levels = usual[places]
    # A few photons together are far likelier than a Gaussian says: this is Cornish and Fisher's
    # correction, z^2 / 6 times the skewness.
    limits = (
        np.sqrt(power * noise.relative_variance_at(levels))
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
