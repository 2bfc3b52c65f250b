"""Measures the constants in core/measure/noise, on noise whose truth is known.

`RISES` are the upper end of their ratios, so that they bound detail and spare true noise.
"""

from unittest import mock

import numpy as np

import napari_varimg as vi
from napari_varimg.core.measure.noise import scene
from napari_varimg.core.measure.noise.blocks import Blocks
from napari_varimg.core.measure.noise.spectrum import HIGH, LOW, MIDDLE, ORDER, TOP
from napari_varimg.core.run import Run

from .. import harm
from . import images_from_arguments


def rises(noise):
    blocks = Blocks.of(noise[None].astype(np.float32), None, (0, 0), noise.shape, Run())
    power = [4**k * np.mean(scale[:, 0] ** 2, axis=0) for k, scale in enumerate(blocks.scales)]
    bands = [power[0] @ band[ORDER] for band in (TOP, HIGH, MIDDLE)]
    steps = np.diff(np.log([*bands, *(each @ LOW[ORDER] for each in power)]))
    return [steps[1] / steps[0], *steps[2:] / steps[1]]


def overestimate(image, truth):
    """Return the direction in what passes for noise, and the log of that over the true noise."""
    found, direction = [0.0], scene.direction
    with mock.patch.object(scene, "direction", lambda b: found.append(direction(b)) or 0.0):
        sigma = vi.estimate_noise(image).sigma(image.mean())
    return found[-1], np.log(max(sigma, 1e-3) / max(np.std(image - truth), 3))


if __name__ == "__main__":
    images = images_from_arguments()
    sets = images.noisy
    real = [overestimate(*pair)[0] for pairs in sets.values() for pair in pairs[::2]]
    print(f"CAMERAS: {np.quantile(real, 0.9):.2f}")
    directions, logs = np.transpose([overestimate(*pair) for pair in harm.noisy_scenes(images, 0)])
    excess = np.maximum(directions - scene.CAMERAS, 0)
    print(f"_PER_DIRECTION: {excess @ logs / (excess @ excess):.1f}")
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
