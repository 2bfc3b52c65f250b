"""Searches for the constants in core/inpaint/texture.py. A tenth of grain error counts as 1 dB."""

from unittest import mock

import numpy as np

from napari_varimg.core.inpaint import texture

from ..texture import cases, ours, scores
from . import descend, images_from_arguments

if __name__ == "__main__":
    every = list(cases(images_from_arguments().photographs))[::2]

    def score(constants):
        with mock.patch.multiple(texture, **constants):
            grain, decibels = np.mean([scores(ours, *case) for case in every], axis=0)
        print(f"grain {grain:.3f}, {decibels:.2f} dB", end="; ")
        return decibels - 10 * grain

    names = "_GRAIN", "_SHADING", "_BROAD", "_TEXTURE", "_COARSEST", "_FOCUS", "_CHOOSY", "_INWARDS"
    print(descend(score, {name: getattr(texture, name) for name in names}, (0.6, 1.6), 0.05))
