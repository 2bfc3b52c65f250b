"""Small images, and a call of every method that fits any of them."""

from functools import cache

import numpy as np
import skimage.data

import napari_varimg as vi

RESTORERS = ["inpaint", "deconvolve", "denoise", "selective_filter"]
METHODS = ["ace", "equalize", *RESTORERS]
PSF = np.array([[0, 1, 0], [1, 6, 2], [0, 1, 1]]) / 12


@cache
def _astronaut():
    return skimage.data.astronaut()


def photo(height=40, width=48):
    """Return a colour crop as uint8."""
    return _astronaut()[70 : 70 + height, 150 : 150 + width].copy()


def grey(height=40, width=48, seed=0):
    """Return a slightly noisy crop that spans exactly 0..1."""
    image = photo(height, width).mean(axis=2) + np.random.default_rng(seed).normal(
        0, 5, (height, width)
    )
    return (image - image.min()) / (np.ptp(image) or 1)


def stack(frames=3, height=40, width=48):
    """Return uint16 frames of rising brightness."""
    return np.array(
        [grey(height, width, t) * 1000 * (t + 1) + 100 for t in range(frames)], np.uint16
    )


def strokes(shape):
    markers = np.zeros(shape, np.uint8)
    markers[0, : shape[1] // 2 + 1] = 2
    markers[shape[0] // 2 :, shape[1] * 2 // 3] = 1
    markers[-1, -1] = 1
    return markers


def extras(name, shape):
    """Return the positional arguments that a method needs for frames of this shape."""
    markers = strokes(shape)
    needs = {
        "inpaint": markers == 1,
        "deconvolve": PSF,
        "select": markers,
        "selective_filter": markers,
    }
    return [needs[name]] if name in needs else []


def call(name, image, shape=None, **options):
    """Run a method with a mask, markers or PSF that suits the image."""
    shape = shape or (
        image.shape[-3:-1] if image.shape[-1] in (3, 4) and image.ndim > 2 else image.shape[-2:]
    )
    return getattr(vi, name)(image, *extras(name, shape), **options)
