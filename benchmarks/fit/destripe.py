"""Searches for the constants in core/destripe, on drawn stripes.

Drawn stripes favour a weak pilot, which leaves real curtains. Look at real pictures before taking a change.
"""

import numpy as np

import napari_varimg as vi
from napari_varimg.core.destripe import choose, pilot, refine

from .. import stripes
from . import descend_in, images_from_arguments

CONSTANTS = {
    choose: ["_STRENGTH_PER_BREADTH", "_PEDESTAL"],
    pilot: ["_SPARSITY", "_PRIMAL_STEP"],
    refine: ["_WEDGE", "_WIDEST", "_ENERGY_FLOOR", "_ENVELOPE_FLOOR", "_SIGNIFICANT"],
}

if __name__ == "__main__":
    scenes = list(enumerate(stripes.scenes(images_from_arguments())))
    cases = [stripes.striped(scene, kind, i) for kind in stripes.KINDS for i, scene in scenes]
    descend_in(
        CONSTANTS, lambda: np.mean([stripes.gain(vi.destripe(i), i, t) for i, t, _ in cases])
    )
