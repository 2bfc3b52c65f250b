"""Four floats that kernels handle as one SIMD value.

Loops over lists of pixels do not vectorise, but the channels of one pixel do. Values are stored
as (groups, pixels, 4), with unused channels at zero.
"""

import numpy as np

from ..jit import Array
from ..simd import intrinsics, total

__all__ = ["load", "pack", "splat", "store", "total", "unpack"]

#: `load(array, i)` and `store(array, i, value)` address the rows of an (n, 4) array.
load, store, splat = intrinsics(4, stride=4)


def pack(values: Array) -> Array:
    """Turn (channels, pixels) into (groups, pixels, 4)."""
    quads = np.zeros((-(-len(values) // 4), values.shape[1], 4), np.float32)
    for c, channel in enumerate(values):
        quads[c // 4, :, c % 4] = channel
    return quads


def unpack(quads: Array, channels: int) -> Array:
    """Turn (groups, pixels, 4) into (channels, pixels)."""
    return np.stack([quads[c // 4, :, c % 4] for c in range(channels)])
