"""Point spread functions for `deconvolve`.

A PSF is a float32 array that sums to 1, with its origin at index ``n // 2`` on every axis.
"""

from ._beads import Beads, from_beads, measure_beads
from ._blind import estimate
from ._depth import ByDepth, by_depth
from ._fit import Fit, fit
from ._measured import prepare
from ._optics import microscope
from ._point import from_point
from ._shapes import box, disk, gaussian, motion

#: The functions that a record, a settings file or the command line may name.
MODELS = (
    "box",
    "by_depth",
    "disk",
    "estimate",
    "fit",
    "from_beads",
    "from_point",
    "gaussian",
    "microscope",
    "motion",
    "prepare",
)
__all__ = [
    "Beads",
    "ByDepth",
    "Fit",
    "box",
    "by_depth",
    "disk",
    "estimate",
    "fit",
    "from_beads",
    "from_point",
    "gaussian",
    "measure_beads",
    "microscope",
    "motion",
    "prepare",
]
