import dask.array as da
import numpy as np
import pytest
import skimage.data
from scipy import ndimage

import napari_varimg as vi
from tests.oracles import psnr


def through_a_lens(scene, sigma, noise=1.0):
    light = ndimage.gaussian_filter((scene / 255) ** 2.2, sigma, axes=(0, 1))
    shown = np.random.default_rng(0).normal(255 * light ** (1 / 2.2), noise)
    return shown.round().clip(0, 255).astype(np.uint8)


@pytest.fixture(scope="module")
def scene():
    return skimage.data.camera()[60:380, 100:420]


def test_a_soft_picture_comes_closer_to_the_scene(scene):
    soft = through_a_lens(scene, 1.1)
    assert psnr(vi.sharpen(soft) / 255, scene / 255) > psnr(soft / 255, scene / 255) + 1.5


def test_a_sharp_picture_is_left_alone_unless_that_is_overruled(scene):
    assert (vi.sharpen(scene) == scene).all()
    forced = vi.sharpen(scene, only_if_soft=False)
    assert np.diff(forced / 1).std() > 1.05 * np.diff(scene / 1).std()


def test_a_blurred_background_is_left_alone(scene):
    portrait = through_a_lens(scene, 1.3)
    portrait[60:260, 100:220] = scene[60:260, 100:220]
    assert (vi.sharpen(portrait) == portrait).all()


def test_edges_get_no_halo_and_noise_does_not_grow():
    y, x = np.mgrid[:256, :256]
    radius = np.hypot(y - 128, x - 128)
    soft = through_a_lens(np.where(radius < 90, 220, 30), 1.2, noise=2)
    sharp = vi.sharpen(soft)
    profile = ndimage.mean(sharp, radius.round(), np.arange(70, 110))
    assert profile.min() > 24 and profile.max() < 226
    assert (
        np.diff(profile).min()
        < 1.2 * np.diff(ndimage.mean(soft, radius.round(), range(70, 110))).min()
    )
    assert sharp[radius < 60].std() < 1.1 * soft[radius < 60].std()


def test_colour_noise_stays_as_it_is():
    soft = through_a_lens(40 + 0.7 * skimage.data.astronaut()[:256, 128:384], 1.1, noise=3)
    sharp = vi.sharpen(soft, dtype="float32")
    assert np.abs(sharp - soft).max() > 10
    np.testing.assert_allclose(np.diff(sharp), np.diff(soft / 1), atol=0.01)


def test_tiles_and_lazy_arrays_give_the_whole_frames_result(scene):
    soft = through_a_lens(scene, 1.1)
    whole = vi.sharpen(soft, dtype="float32")
    tiled = vi.sharpen(da.from_array(soft, 100), dtype="float32", memory="5MB").compute()
    np.testing.assert_allclose(tiled, whole, atol=0.02)


def test_a_stack_can_share_its_blur_with_a_frame_that_has_no_edges(scene):
    soft = through_a_lens(scene, 1.1)
    stack = np.array([soft, 100 + soft // 8])
    assert (vi.sharpen(stack)[1] == stack[1]).all()
    assert (vi.sharpen(stack, scope="stack")[1] != stack[1]).any()


def test_missing_pixels_do_not_spread(scene):
    soft = through_a_lens(scene, 1.1) / 255
    soft[100:120, :50] = np.nan
    sharp = vi.sharpen(soft, encoding="srgb")
    assert (np.isnan(sharp) == np.isnan(soft)).all()
    assert np.nanstd(sharp - scene / 255) < np.nanstd(soft - scene / 255)
