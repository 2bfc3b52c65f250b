"""Measures `RISES` in core/noise/model.py, on correlated noise whose truth is known.

The constants are the upper end of these ratios, so that they bound detail and spare true noise.
"""

import numpy as np

from napari_varimg.core.measure.noise.blocks import Blocks
from napari_varimg.core.measure.noise.spectrum import HIGH, LOW, MIDDLE, ORDER, TOP
from napari_varimg.core.run import Run

from . import images_from_arguments


def rises(noise):
    blocks = Blocks.of(noise[None].astype(np.float32), None, (0, 0), noise.shape, Run())
    power = [4**k * np.mean(scale[:, 0] ** 2, axis=0) for k, scale in enumerate(blocks.scales)]
    bands = [power[0] @ band[ORDER] for band in (TOP, HIGH, MIDDLE)]
    steps = np.diff(np.log([*bands, *(each @ LOW[ORDER] for each in power)]))
    return [steps[1] / steps[0], *steps[2:] / steps[1]]


if __name__ == "__main__":
    sets = images_from_arguments().noisy
    noises = [noisy - mean for name in ("camera", "camera-jpeg") for noisy, mean in sets[name][::2]]
    for name, axis in (("brightness", (1, 1, 1)), ("colour", (1, 0, -1))):
        found = [rises(noise @ axis) for noise in noises]
        print(
            name,
            "median",
            np.median(found, 0).round(2),
            "upper quartile",
            np.quantile(found, 0.75, 0).round(2),
        )
