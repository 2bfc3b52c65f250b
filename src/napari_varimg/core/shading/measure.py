"""Whether a set of frames can tell shading from their specimen."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..jit import TINY, Array

#: In bins. What lies between is the specimen's; finer is noise, and coarser may be shading.
_SCALES = 3, 9
_MIDDLE = 0.5  # of the way to the frame's edge
_CHANCE = 0.15  # the correlation that unrelated frames reach
_BUSIER = 2.0  # times the rim's contrast, from which a frame's specimen lies in the middle


class Variety(NamedTuple):
    """How much the frames differ."""

    scenes: float  #: the effective number of independent ones
    centred: float  #: the share of the frames that have their detail in the middle

    @classmethod
    def of(cls, frames: Array) -> "Variety":
        """Measure (frames, y, x), from which the shading was taken as well as could be."""
        fine, coarse = (ndimage.uniform_filter(frames, side, axes=(1, 2)) for side in _SCALES)
        detail = (fine - coarse).reshape(len(frames), -1)
        unit = detail / (np.linalg.norm(detail, axis=1, keepdims=True) + TINY)
        alike = np.maximum(unit @ unit.T - _CHANCE, 0) / (1 - _CHANCE)
        np.fill_diagonal(alike, 1)
        y, x = (np.linspace(-1, 1, n) for n in frames.shape[1:])
        middle = (np.maximum(np.abs(y)[:, None], np.abs(x)) <= _MIDDLE).ravel()
        contrast = np.abs(detail - detail.mean(axis=0))  # without what stays on the sensor
        inner, outer = (contrast @ part / max(part.sum(), 1) for part in (middle, ~middle))
        return cls(float(np.sum(1 / alike.sum(axis=1))), float(np.mean(inner > _BUSIER * outer)))
