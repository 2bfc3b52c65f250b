"""The offsets that a sensor adds to each of its rows or columns.

They are told from lines in the scene by being everywhere: the same along the whole line, on every
line, and unrelated from one line to the next.
"""

import numpy as np
from scipy import fft

from ..jit import Array
from ..ops.histogram import medians
from .noise.rough import MAD

_BANDS = 4  # along the lines, which must agree
_SHORTEST = 48  # pixels of a line, and lines
_GLANCE = 96  # of both, in a first look
_AGREEMENT = 0.5  # the correlation between bands, from which offsets exceed the error of one band
#: The correlation of one step with the next is -0.5 for unrelated offsets. Optics make it positive.
_UNRELATED = -0.5
#: The tolerance on that correlation: 3 standard errors for 96 lines.
_TOLERANCE = 0.25
#: A peak this many times the mean power is a grating. The greatest of 1,000 random ones has 7.
_PEAK = 12.0
_LONGEST_WAVE = 32  # lines; slower changes are left to the scene


def _steps(plane: Array) -> Array:
    """Return the typical step from each column to the next, in each band of rows."""
    return np.array([medians(np.diff(band).T.copy()) for band in np.array_split(plane, _BANDS)])


def _are_stripes(steps: Array) -> bool:
    steps = steps - np.median(steps)
    limit = 3 * MAD * np.median(np.abs(steps))  # a few edges of the scene must not decide
    steps = np.clip(steps, -limit, limit)
    products = steps @ steps.T
    if not (products > _AGREEMENT * products.diagonal().max()).all():
        return False
    mean = steps.mean(axis=0)
    power = np.abs(fft.rfft(mean)) ** 2
    related = mean[1:] @ mean[:-1] / (mean @ mean)
    return abs(related - _UNRELATED) < _TOLERANCE and power.max() < _PEAK * power.mean()


def _column_offsets(plane: Array) -> Array | None:
    if min(plane.shape) < _SHORTEST:
        return None
    if not _are_stripes(_steps(plane[:: len(plane) // (2 * _GLANCE) + 1, :_GLANCE])):
        return None
    if not _are_stripes(steps := _steps(plane)):
        return None
    steps = np.median(steps, axis=0)
    limit = 4 * MAD * np.median(np.abs(steps - np.median(steps)))  # more is an edge of the scene
    steps = np.where(np.abs(steps) < limit, steps, 0)
    spectrum = fft.dct(np.r_[0, np.cumsum(steps)])
    slow = (2 * len(spectrum) / _LONGEST_WAVE) ** 2
    order = np.arange(len(spectrum)) ** 2
    return fft.idct(spectrum * order / (order + slow)).astype(np.float32)


def remove(channel: Array) -> bool:
    """Subtract the offsets from each plane in place, and tell whether there were any."""
    found = False
    for plane in channel.reshape(-1, *channel.shape[-2:]):
        for turned in (plane, plane.T):
            if (offsets := _column_offsets(turned)) is not None:
                turned -= offsets
                found = True
    return found
