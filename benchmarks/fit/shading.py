"""Searches for the constants in core/shading. 10% of the real seams count as 1% of drawn error."""

import warnings

import numpy as np

from napari_varimg.core.shading import estimate

from ..shading import KINDS, error, ours, seams
from . import descend_in, images_from_arguments

if __name__ == "__main__":
    images = images_from_arguments()
    warnings.simplefilter("ignore", UserWarning)

    def score():
        drawn = np.mean([error(ours, images, *kind) for kind in KINDS.values()])
        return -drawn - 10 * seams(ours, images)

    descend_in({estimate: ["_KNOTS", "_TURNS_AFTER", "_NOISE_FLOOR", "_LEVEL_FLOOR"]}, score)
