"""Searches for the constants in the fill for objects. A tenth of grain error counts as 1 dB."""

import numpy as np

from napari_varimg.core.inpaint import chords, seams, texture

from ..texture import cases, ours, scores
from . import descend_in, images_from_arguments

if __name__ == "__main__":
    every = list(cases(images_from_arguments().photographs))[::2]

    def score():
        grain, decibels = np.mean([scores(ours, *case) for case in every], axis=0)
        print(f"grain {grain:.3f}, {decibels:.2f} dB", end="; ")
        return decibels - 10 * grain

    names = "_GRAIN", "_SHADING", "_BROAD", "_TEXTURE", "_COARSEST", "_FOCUS", "_CHOOSY", "_INWARDS"
    others = {chords: ["_FLOOR", "_FILL_RATIO"], seams: ["_LARGEST", "_REACH"]}
    descend_in({texture: names, **others}, score, 0.05)
