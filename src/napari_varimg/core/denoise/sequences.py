"""Dividing a film into sequences of frames that can help each other.

A frame that shares its noise with the last, as a near copy or a running average does, would make
that noise pass for the scene. One that is far brighter is of another channel, or was dropped.
"""

from itertools import pairwise

import numpy as np
from scipy import fft

from ..jit import Array
from ..measure.noise.model import ChannelNoise
from ..measure.noise.rough import sampled_rows

#: Frames share their noise if they differ by under this share of what independent ones would.
_INDEPENDENT = 0.8
_FARTHEST = 6  # frames; the longest running average that is recognised
_UNLIKE = 2.0  # the ratio of contrasts from which two frames are of different things


def distinct(values: Array) -> Array:
    """Mark the frames of (channels, frames, y, x) that are no exact copy of the one before."""
    frames = values.swapaxes(0, 1)
    return np.array([True, *(not np.array_equal(a, b) for a, b in pairwise(frames))])


def _second_difference_variance(noise: ChannelNoise) -> float:
    frequencies = fft.fftfreq(16)
    response = (2 * np.sin(np.pi * frequencies)) ** 4
    return float(np.mean(response * noise.spectrum.at(np.hypot(frequencies[:, None], frequencies))))


def independent(values: Array, noises: list[ChannelNoise]) -> list[list[int]]:
    """Return the sequences of (channels, frames, y, x), without exact copies, the longest first."""
    c = int(np.argmax([each.sigma for each in noises]))
    frames: list[int] = np.flatnonzero(distinct(values)).tolist()
    rows = values[c][:, *sampled_rows(values.shape[2:])]
    fine, contrast = np.diff(rows, 2), rows.std(axis=(1, 2))

    def difference(a: int, b: int) -> float:
        return float(np.square(fine[a] - fine[b]).sum()) / max(2 * fine[a].size, 1)

    # Texture that passed for noise is in every frame, so far frames bound the noise too.
    lags = range(1, min(_FARTHEST + 1, len(frames)))
    far = max((np.median([*map(difference, frames, frames[k:])]) for k in lags), default=0.0)
    variance = _second_difference_variance(noises[c])
    relative = noises[c].relative_variance_at(rows).mean(axis=(1, 2))
    least = _INDEPENDENT * min(variance, far / relative.mean()) * relative

    def can_follow(a: int, b: int) -> bool:
        low, high = sorted(contrast[[a, b]])
        return high <= _UNLIKE * low and difference(a, b) >= min(least[a], least[b])

    found: list[list[int]] = []
    for t in frames:
        recent = (own for own in found if t - own[-1] <= 2 * _FARTHEST and can_follow(own[-1], t))
        if (own := max(recent, key=lambda own: own[-1], default=None)) is None:
            found.append(own := [])
        own.append(t)
    return sorted(found, key=len, reverse=True)
