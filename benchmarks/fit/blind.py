"""Searches for the constants in core/blind, on the real shakes and on simulated ones."""

import warnings
from functools import partial
from unittest import mock

import numpy as np
from skimage import color

import napari_varimg as vi
from napari_varimg.core.psf.blind import estimate, kernel, polish, steps

from ..blind import score, shaken
from . import descend, images_from_arguments

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    images, rng = images_from_arguments(), np.random.default_rng(0)
    cases = list(images.shakes)
    for sigma in (0.005, 0.015):
        for photo, (_, _, psf) in zip(images.photographs[::2], images.shakes):
            cases.append(shaken(color.rgb2gray(photo)[100:400, 100:400], psf, sigma, rng))
    true = np.array([score(vi.deconvolve(blurred, psf), sharp) for sharp, blurred, psf in cases])

    def mean_gain(module, constants):
        with mock.patch.multiple(module, **constants):
            found = [
                score(vi.deconvolve(b, vi.psf.estimate(b, size=31)), sharp) for sharp, b, _ in cases
            ]
        print((found - true).round(1), end=" ")
        return np.mean(found - true)

    for module, names in (
        (polish, "_FIRST _LAST _RADIUS _DOUBT"),
        (estimate, "_FIRST _LAST _PER_NOISE _SIGMAS _LEFT _FAINT _POLISHED _ROUNDS"),
        (steps, "_GROWTH _EDGE _BORDER"),
        (kernel, "_TOWERING"),  # also see that sharp photographs stay as they are
    ):
        start = {name: getattr(module, name) for name in names.split()}
        print(descend(partial(mean_gain, module), start, (0.6, 1.6), 0.05))
