"""Quick figures on the noise, for where the model cannot be had: it needs the flaws out first."""

import math
from collections.abc import Sequence

import numpy as np

from ...jit import Array
from ...ops.histogram import medians

MAD = 1.4826  #: a Gaussian's standard deviation, over its median absolute deviation
_SAMPLES, _PLANES = 1 << 15, 8


def sampled_rows(shape: Sequence[int]) -> tuple[slice, ...]:
    """Return the index of a few rows from all over a plane or volume."""
    planes = [slice(0, n, n // _PLANES + 1) for n in shape[:-2]]
    size = math.prod(len(range(part.stop)[part]) for part in planes) * shape[-2] * shape[-1]
    return *planes, slice(0, shape[-2], max(1, size // _SAMPLES) | 1), slice(0, shape[-1])


def some_rows(channel: Array) -> Array:
    """Return those rows, as floats."""
    return channel[sampled_rows(channel.shape)].reshape(-1, channel.shape[-1]).astype(float)


def grey_level(channel: Array) -> float:
    """Return the least difference between neighbours: one count, if the data was ever integers."""
    with np.errstate(invalid="ignore"):
        steps = np.abs(np.diff(some_rows(channel)))
    return float(steps[steps > 0].min()) if (steps > 0).any() else 0.0


def rough_sigma(channel: Array) -> float:
    """Return a typical pixel's standard deviation, from second differences."""
    bends = np.abs(np.diff(some_rows(channel), 2))
    return MAD * float(medians(bends.ravel())) / 6**0.5 if bends.size else 0.0
