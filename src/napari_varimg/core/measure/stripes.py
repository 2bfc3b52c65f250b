"""The offsets that a sensor adds to each of its rows or columns.

They are told from lines in the scene by being everywhere: the same along the whole line, on every
line, and unrelated from one line to the next.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..jit import Array
from ..ops.gather import Gathered
from ..ops.histogram import medians
from .noise.rough import MAD

_BANDS = 4  # along the lines, which must agree
_SHORTEST = 48  # pixels of a line, and lines
_GLANCE = 96  # lines, in a first look
_RUNS = 192  # into which a line is cut at most. Their means can be pooled over tiles.
_CLIPPED = 3  # sigmas, so that a few edges of the scene do not decide whether there are stripes
_EDGE = 4  # sigmas; a larger step is an edge of the scene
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
    limit = _CLIPPED * MAD * np.median(np.abs(steps))
    steps = np.clip(steps, -limit, limit)
    products = steps @ steps.T
    if not (products > _AGREEMENT * products.diagonal().max()).all():
        return False
    mean = steps.mean(axis=0)
    power = np.abs(fft.rfft(mean)) ** 2
    related = mean[1:] @ mean[:-1] / (mean @ mean)
    return abs(related - _UNRELATED) < _TOLERANCE and power.max() < _PEAK * power.mean()


def _run_length(length: int) -> int:
    return -(-length // _RUNS)


def _profile(plane: Array, run_length: int) -> Array:
    """Return the means of each column over runs of rows."""
    return Gathered.means(plane[None], (0, 0), plane.shape, (run_length, 1)).array()[0]


def _column_offsets(plane: Array, run_length: int) -> Array:
    """Return the offset of each column; all 0 unless they are stripes."""
    none = np.zeros(plane.shape[1], np.float32)
    if min(plane.shape) < _SHORTEST:
        return none
    if not _are_stripes(_steps(_profile(plane[:, :_GLANCE], run_length))):
        return none
    if not _are_stripes(steps := _steps(_profile(plane, run_length))):
        return none
    steps = np.median(steps, axis=0)
    limit = _EDGE * MAD * np.median(np.abs(steps - np.median(steps)))
    steps = np.where(np.abs(steps) < limit, steps, 0)
    spectrum = fft.dct(np.r_[0, np.cumsum(steps)])
    slow = (2 * len(spectrum) / _LONGEST_WAVE) ** 2
    order = np.arange(len(spectrum)) ** 2
    return fft.idct(spectrum * order / (order + slow)).astype(np.float32)


def profiles(tile: Array, origin: Sequence[int], whole: Sequence[int]) -> list[Gathered]:
    """Return a tile's share of the means along the frame's columns, and along its rows."""
    planes, (down, across) = [1] * (len(whole) - 2), map(_run_length, whole[-2:])
    return [
        Gathered.means(tile, origin, whole, (*planes, *cell)) for cell in ((down, 1), (1, across))
    ]


def _offsets(channel: Array, run_length: int) -> Array:
    planes = channel.reshape(-1, *channel.shape[-2:])
    found = [_column_offsets(plane, run_length) for plane in planes]
    return np.reshape(found, (*channel.shape[:-2], -1))


class Offsets(NamedTuple):
    """Of each column and each row, in each plane of a channel."""

    columns: Array
    rows: Array

    @classmethod
    def of(cls, channel: Array) -> "Offsets":
        """Measure whole planes."""
        down, across = map(_run_length, channel.shape[-2:])
        return cls(_offsets(channel, down), _offsets(channel.swapaxes(-1, -2), across))

    @classmethod
    def of_profiles(cls, down: Array, across: Array) -> "Offsets":
        """Measure the pooled `profiles`."""
        return cls(_offsets(down, 1), _offsets(across.swapaxes(-1, -2), 1))

    def within(self, origin: Sequence[int], shape: Sequence[int]) -> "Offsets":
        """Return those of a tile."""
        *planes, rows, columns = (slice(start, start + n) for start, n in zip(origin, shape))
        return Offsets(self.columns[*planes, columns], self.rows[*planes, rows])

    def subtract_from(self, channel: Array) -> bool:
        """Remove them in place, and tell whether there were any."""
        if found := bool(self.columns.any() or self.rows.any()):
            channel -= self.columns[..., None, :]
            channel -= self.rows[..., None]
        return found
