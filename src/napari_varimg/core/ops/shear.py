"""A volume as a stack whose planes are offset from each other samples it."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ..jit import Array


def sheared(volume: Array, step: Sequence[float]) -> Array:
    """Resample about the middle plane, for a stack whose planes each start `step` (y, x) further."""
    middle = len(volume) // 2
    wide = np.pad(volume, [(0, 0), *((math.ceil(middle * abs(s)),) * 2 for s in step)])
    for z, plane in enumerate(wide):
        plane[...] = ndimage.shift(plane, np.multiply(step, middle - z), order=3)
    return wide.clip(0)
