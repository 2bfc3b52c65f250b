"""Point spread functions for `deconvolve`.

Each is a float32 array that sums to 1, with its origin at index ``n // 2`` on every axis.
"""

from ._beads import from_beads
from ._blind import estimate
from ._measured import prepare
from ._optics import microscope
from ._shapes import box, disk, gaussian, motion

__all__ = ["box", "disk", "estimate", "from_beads", "gaussian", "microscope", "motion", "prepare"]
