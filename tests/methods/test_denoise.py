"""The noise model, and denoising that follows it, on the kinds of noise that cameras make."""

import dataclasses

import numpy as np
import pytest
import skimage.data
from scipy import ndimage
from skimage.restoration import denoise_nl_means, denoise_tv_chambolle

import napari_varimg as vi
from tests.oracles import psnr, rmse

SCENE = skimage.data.camera()[40:232, 150:342] / 255
RAMP = np.tile(np.linspace(5, 500, 320), (320, 1))
both = pytest.mark.parametrize("method", ["tv", "nonlocal"])


def noisy(truth, sigma, seed=0):
    return np.random.default_rng(seed).normal(truth, sigma)


def recorded(counts, gain=2.0, read=3.0, offset=100):
    rng = np.random.default_rng(0)
    return rng.normal(gain * rng.poisson(counts) + offset, read)


@pytest.mark.parametrize("flaw", [None, "hot", "padding", "saturated"])
def test_sigma_follows_photon_and_read_noise(flaw):
    image = recorded(RAMP)
    if flaw == "hot":
        image[3::37, 5::41] = 9000
    elif flaw == "padding":
        image = np.pad(image, 70)
    elif flaw == "saturated":
        image = np.minimum(image, 1000)
    noise = vi.estimate_noise(image)
    for counts in (25, 200, 400):
        assert noise.sigma(2 * counts + 100) == pytest.approx(np.sqrt(4 * counts + 9), rel=0.2)
    assert not noise.correlated and "growing with the light" in str(noise)


def test_each_channel_has_its_own_sigma_and_the_record_is_frozen():
    noise = vi.estimate_noise(noisy(np.dstack([SCENE] * 3), [0.02, 0.04, 0.1]))
    assert [noise.sigma(0.5, c) for c in range(3)] == pytest.approx([0.02, 0.04, 0.1], rel=0.2)
    with pytest.raises(dataclasses.FrozenInstanceError):
        noise.correlated = True


def test_smeared_noise_is_seen_at_its_full_size():
    grain = ndimage.gaussian_filter(noisy(0 * RAMP, 30), 0.8)
    noise = vi.estimate_noise(RAMP + grain)
    assert noise.correlated
    assert noise.sigma(250) == pytest.approx(grain.std(), rel=0.25)


def test_objects_on_a_background_cut_to_zero_are_no_padded_picture(recwarn):
    y, x = np.indices((200, 200))
    inside = np.hypot(y % 100 - 50, x % 100 - 50) < 22
    blurred = ndimage.gaussian_filter(inside * 1.0, 1.5)
    image = np.where(blurred > 0.4, noisy(blurred, 0.01), 0)
    vi.deconvolve(image, vi.psf.gaussian(1.5))
    assert not any("padding" in str(warning.message) for warning in recwarn)


def test_nonlocal_beats_non_local_means():
    image = noisy(SCENE, 0.1)
    peer = denoise_nl_means(image, 7, 11, 0.06, sigma=0.1)
    assert psnr(vi.denoise(image, method="nonlocal"), SCENE) > psnr(peer, SCENE) + 0.5


@both
@pytest.mark.parametrize("kind", ["photons", "shifted", "enlarged", "under a photon"])
def test_automatic_is_near_tv_that_is_tuned_against_the_truth(method, kind):
    truth, rng = ndimage.gaussian_filter(SCENE, 1), np.random.default_rng(0)
    image = {
        "photons": lambda: rng.poisson(60 * truth) / 60,
        "shifted": lambda: truth + ndimage.shift(noisy(0 * truth, 0.1), (0.5, 0.4), order=1),
        "enlarged": lambda: truth + ndimage.zoom(noisy(truth[::2, ::2] * 0, 0.06), 2, order=1),
        "under a photon": lambda: rng.poisson(1.2 * truth) / 1.2,
    }[kind]()
    tuned = max(psnr(denoise_tv_chambolle(image, w), truth) for w in 0.03 * 1.5 ** np.arange(11))
    assert psnr(vi.denoise(image, method=method), truth) > tuned - 1


@both
def test_a_dim_channel_is_treated_by_its_own_noise(method):
    truth = np.array([SCENE, SCENE.T * 0.01])
    image = noisy(truth, np.array([0.01, 0.001])[:, None, None])
    result = vi.denoise(image, method=method, channel_axis=0)
    assert rmse(result[0], truth[0]) < rmse(image[0], truth[0])
    assert rmse(result[1], truth[1]) < 0.55 * rmse(image[1], truth[1])


@both
@pytest.mark.parametrize("share", [0.001, 0.03])
def test_hot_and_dead_pixels_go(method, share):
    image, rng = noisy(0.6 * SCENE + 0.2, 0.02), np.random.default_rng(1)
    spoilt = np.where(rng.random(image.shape) < share, rng.integers(0, 2, image.shape), image)
    after, without = (vi.denoise(each, method=method) for each in (spoilt, image))
    assert rmse(after, without) < 0.3 * rmse(spoilt, image)


@both
def test_a_clean_photograph_is_left_nearly_alone(method):
    photo = skimage.data.astronaut()[:256, 100:356]
    assert psnr(vi.denoise(photo, method=method) / 255, photo / 255) > 38


@both
@pytest.mark.parametrize("strength", [None, 0.1])
def test_pixels_of_weight_zero_stay(method, strength):
    image, weights = noisy(SCENE, 0.1), np.tri(192)
    result = vi.denoise(image, method=method, strength=strength, weights=weights)
    np.testing.assert_array_equal(result[weights == 0], image[weights == 0])
    assert rmse(result[weights > 0], SCENE[weights > 0]) < 14


def test_a_volume_gains_from_its_neighbouring_planes():
    truth = np.array([SCENE[t // 4 :][:64, :64] for t in range(10)])
    image = noisy(truth, 0.15)
    planes, volume = (
        vi.denoise(image, method="nonlocal", spatial_axes=a) for a in (None, (0, 1, 2))
    )
    assert psnr(volume, truth) > psnr(planes, truth) + 1
