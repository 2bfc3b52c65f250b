"""Searches for the constants in core/blind, on the first scene of the real shakes."""

import warnings
from functools import partial
from unittest import mock

import numpy as np

import napari_varimg as vi
from napari_varimg.core.blind import estimate, polish

from ..blind import score
from . import descend, images_from_arguments

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    cases = images_from_arguments().shakes[:8]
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
        (estimate, "_NOISE _FAINT _ROUNDS"),
    ):
        start = {name: getattr(module, name) for name in names.split()}
        print(descend(partial(mean_gain, module), start, (0.6, 1.6), 0.05))
