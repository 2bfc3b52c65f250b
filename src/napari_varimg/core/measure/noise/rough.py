"""Quick figures on the noise, for where the model cannot be had: it needs the flaws out first."""

import numpy as np

from ...jit import Array
from ...ops.histogram import medians

MAD = 1.4826  #: a Gaussian's standard deviation, over its median absolute deviation
_SAMPLES = 1 << 15


def some_rows(channel: Array) -> Array:
    """Return a few rows from all over a plane or volume, as floats."""
    rows = (
        channel
        if channel.ndim == 2
        else channel[:: len(channel) // 8 + 1].reshape(-1, channel.shape[-1])
    )
    return rows[:: max(1, rows.size // _SAMPLES) | 1].astype(float)


def grey_level(channel: Array) -> float:
    """Return the least difference between neighbours: one count, if the data was ever integers."""
    with np.errstate(invalid="ignore"):
        steps = np.abs(np.diff(some_rows(channel)))
    return float(steps[steps > 0].min()) if (steps > 0).any() else 0.0


def rough_sigma(channel: Array) -> float:
    """Return a typical pixel's standard deviation, from second differences."""
    bends = np.abs(np.diff(some_rows(channel), 2))
    return MAD * float(medians(bends.ravel())) / 6**0.5 if bends.size else 0.0
