"""Prints what the verdicts in core/sharpen/choose.py separate, and searches for the other constants."""

import numpy as np

import napari_varimg as vi
from napari_varimg.core.ops.excerpt import Excerpt
from napari_varimg.core.run import Run
from napari_varimg.core.sharpen import edges, field, measure, solve, spectra
from napari_varimg.core.sharpen.choose import Diagnosis

from ..sharpen import cases, gains
from . import descend_in, images_from_arguments

CONSTANTS = {
    edges: ["_MOST_MISFIT", "_LEAST_STEP"],
    field: ["_QUANTILE", "_RIDGE"],
    spectra: ["_SHARP_RATIO", "_CLEAR"],
    solve: ["_OWN_VARIANCE", "_CAP_SLACK", "_EPSILON", "_NOISE_MARGIN", "_OVERSHOOT", "_MOST_DIP"],
}


def diagnosis(image):
    whole = Excerpt.of(
        np.float32([image / 255]), (0, 0), image.shape, measure.BLOCK, measure.MOST_BLOCKS
    )
    return Diagnosis.of(measure.measure(whole, True, Run()))


if __name__ == "__main__":
    photographs = images_from_arguments().photographs
    for kind in ("soft", "sharp", "portrait"):
        found = [diagnosis(image) for image, _ in cases(photographs, kind)]
        for name in ("edges", "variance", "in_focus"):
            print(kind, name, np.sort([getattr(each, name) for each in found]).round(2))
    soft = list(cases(photographs, "soft"))[::2]
    descend_in(CONSTANTS, lambda: np.mean(gains(vi.sharpen, soft)))
