"""Automatic denoising of recordings that invite it to erase or to invent."""

import numpy as np
import pytest
import skimage.data
from scipy import ndimage
from skimage.feature import structure_tensor, structure_tensor_eigenvalues

import napari_varimg as vi
from tests.scenes import gain, nuclei, points, recorded, rng

METHODS = pytest.mark.parametrize("method", ["tv", "nonlocal"])


def coherence(image):
    fine = ndimage.gaussian_filter(image, 0.7) - ndimage.gaussian_filter(image, 4)
    most, least = structure_tensor_eigenvalues(structure_tensor(fine, 3, "reflect", order="rc"))
    return np.median((most - least) / (most + least))


def test_faint_dots_do_not_become_fibres():
    truth = 5 + 40 * ndimage.gaussian_filter(rng(0).poisson(0.02, (192, 192)) * 1.0, 2.2)
    image = rng(1).normal(truth, 1.5)
    result = vi.denoise(image, method="nonlocal")
    assert coherence(result) < coherence(truth) + 0.15
    assert gain(result, ndimage.gaussian_filter(image, 2), truth) > 0


def test_dim_spots_on_an_empty_field_survive():
    spots = points((160, 160), np.mgrid[20:150:30, 20:150:30].reshape(2, -1).T, 1.5)
    spots *= 4 / spots.max()
    result = vi.denoise(rng(0).normal(spots, 1), method="nonlocal")
    assert (result * spots).sum() > 0.7 * (spots**2).sum()


def test_puncta_on_a_background_of_one_value_survive():
    spots = 25 * points((160, 160), rng(0).uniform(5, 155, (150, 2)), 0.9)
    image = np.uint8(np.rint(2 + rng(1).normal(spots, 0.1 + 0.1 * np.sqrt(spots))))
    result = vi.denoise(image, method="nonlocal", dtype="float32")
    assert ((result - 2) * spots).sum() > 0.9 * (spots**2).sum()


def mosaic(height, width):
    light = ndimage.gaussian_filter(skimage.data.astronaut() / 255, 1, axes=(0, 1)) ** 2.2
    y, x = np.indices((height, width))
    return 1 + (light * [80, 200, 120])[y, x + 60, y % 2 + x % 2]


@METHODS
def test_a_bayer_mosaic_is_denoised_as_four_colours(method):
    image = rng(0).poisson(truth := mosaic(161, 190)).astype(np.uint16)
    result, said = recorded(vi.denoise, image, method=method, dtype="float32")
    assert gain(result, image, truth) > 4 and "mosaic" in said


def test_tiles_of_a_mosaic_keep_its_colours_apart():
    image = rng(0).poisson(mosaic(401, 415)).astype(np.float32)
    tiled, whole = (vi.denoise(image, memory=size) for size in ("4MB", None))
    assert np.std(tiled - whole) < 0.5 / 255 * np.ptp(whole)


def test_sharp_stars_of_any_colour_keep_their_light():
    places = np.mgrid[10:120:15, 10:120:15].reshape(2, -1).T[:20]
    colours = [[1, 0.6, 0.4], [0.4, 0.6, 1]] * 10
    stars = sum(80 * points((128, 128), [p], 0.3)[..., None] * c for p, c in zip(places, colours))
    image = rng(0).poisson(stars + 25.0).astype(np.float32)
    result, at = vi.denoise(image, method="nonlocal"), tuple(places.T)
    assert ((result - 25)[at].max(axis=1) / (image - 25)[at].max(axis=1)).mean() > 0.9


@METHODS
def test_one_very_bright_lamp_does_not_stop_the_denoising_elsewhere(method):
    gains, far = [], np.s_[80:]
    for lamp in (0, 1e7):
        truth = 30 * nuclei() + 5 + lamp * points((160, 160), [(30, 30)], 4)
        image = rng(0).poisson(truth).astype(np.float32)
        gains.append(gain(vi.denoise(image, method=method), image, truth, far))
    assert gains[1] > 0.75 * gains[0]
