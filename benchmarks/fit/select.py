"""Searches for the weights in core/select/geodesic.py, by mean Dice."""

from unittest import mock

import numpy as np

import napari_varimg as vi
from napari_varimg.core.select import geodesic

from ..select import dice
from . import descend, images_from_arguments

NAMES = "LIMIT LENGTH CROSSING EDGE_TOLL COLOUR DISTANCE PERIMETER FINE_COLOUR FINE_PRIOR FINE_PERIMETER"

if __name__ == "__main__":
    cases = images_from_arguments().scribbles[::2]

    def score(constants):
        with mock.patch.multiple(geodesic, **constants):
            return np.mean([dice(vi.select(image, marks), truth) for image, marks, truth in cases])

    start = {f"_{name}": getattr(geodesic, f"_{name}") for name in NAMES.split()}
    print(descend(score, start, least_gain=0.002))
