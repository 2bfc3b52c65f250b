"""Searches for the constants in core/select/matte.py, on the first of the mattes."""

from unittest import mock

import numpy as np

import napari_varimg as vi
from napari_varimg.core.select import matte

from . import descend, images_from_arguments

if __name__ == "__main__":
    photo, markers, alpha = images_from_arguments().mattes[0]

    def score(constants):
        with mock.patch.multiple(matte, **constants):
            return -100 * np.abs(vi.select(photo, markers, soft=True) - alpha).mean()

    names = "_BAND", "_ALIKE", "_SMOOTH", "_SNAP", "_FAINTEST", "_SURE"
    print(descend(score, {name: getattr(matte, name) for name in names}, (0.5, 2), 0.01))
