"""Searches for the constants of deconvolution in light, and prints how steep edges are.

Each photograph is restored with its true PSF and with an estimated one.
"""

import itertools
from unittest import mock

import numpy as np

import napari_varimg as vi
from napari_varimg.core.deconvolve import colour, solve
from napari_varimg.core.psf.blind.regions import Regions
from napari_varimg.core.psf.blind.sharpness import edge_steepness

from ..blind import score
from ..recordings import BLURS, photographed
from . import descend, images_from_arguments


def steepness(image):
    grey = np.float32(np.atleast_3d(image).mean(axis=-1))[None]
    grey /= np.ptp(np.quantile(grey, [0.001, 0.999]))
    return round(float(edge_steepness(Regions(grey, np.ones(grey.shape, bool))).min()), 2)


def quality(cases, constants):
    weights = constants["brightness"], *[constants["colour"]] * 2
    with (
        mock.patch.object(colour, "WEIGHTS", weights),
        mock.patch.object(solve, "LEAST_LIGHT", constants["floor"]),
    ):
        results = [(vi.deconvolve(x, psf, encoding="srgb"), truth) for x, truth, psf in cases]
    return np.mean([score(x[..., c] / 255, t[..., c] / 255) for x, t in results for c in (0, 1)])


if __name__ == "__main__":
    images = images_from_arguments()
    print("sharp:", sorted(map(steepness, images.photographs)))
    print("shaken:", sorted(steepness(blurred) for _, blurred, _ in images.shakes))
    cases = []
    for photo, psf in zip(images.photographs[::2], itertools.cycle(BLURS.values())):
        image, truth = photographed(photo[100:420, 100:420], psf)
        cases += [(image, truth, psf), (image, truth, vi.psf.estimate(image))]
    start = {
        "floor": solve.LEAST_LIGHT,
        "brightness": colour.WEIGHTS[0],
        "colour": colour.WEIGHTS[1],
    }
    print(descend(lambda constants: quality(cases, constants), start, least_gain=0.02))
