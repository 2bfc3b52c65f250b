import dask.array as da
import numpy as np
import pytest
import skimage.data
from scipy import ndimage

import napari_varimg as vi
from napari_varimg.methods._declare import method_of
from napari_varimg.stack.results import compute
from tests.scenes import stripes


def scene(side=192):
    smooth = ndimage.gaussian_filter(skimage.data.gravel()[:side, :side] / 255, 1.5)
    return smooth + np.random.default_rng(1).normal(0, 0.01, smooth.shape)


def gain(result, image, truth):
    return 20 * np.log10(np.nanstd(image - truth) / np.nanstd(result - truth))


def run(image, **options):
    plan = method_of(vi.destripe).plan(image, **options)
    return compute(plan), plan.summary


@pytest.mark.parametrize("angle", [0, 30, 90, 125])
def test_stripes_are_found_and_removed_at_any_angle(angle):
    truth = scene()
    image = truth + 0.08 * stripes(truth.shape, angle)
    result, summary = run(image)
    assert summary.chosen["angle"] == pytest.approx(angle, abs=0.5)
    assert gain(result, image, truth) > 6


def test_shadows_leave_black_alone():
    truth = scene() * (np.hypot(*np.ogrid[-96:96, -96:96]) < 80)
    image = truth * np.exp(0.2 * stripes(truth.shape, 0))
    result = vi.destripe(image)
    assert gain(result, image, truth) > 5
    assert np.abs(result[truth == 0]).mean() < 0.1 * np.abs(image - truth).mean()


def test_a_picture_without_stripes_is_unchanged_unless_an_angle_is_given():
    image = np.uint16(1000 * scene())
    result, summary = run(image)
    np.testing.assert_array_equal(result, image)
    assert [each.left_alone for each in summary.found] == [True]
    assert (vi.destripe(image, angle=90) != image).any()


def test_a_stack_shares_its_angle_and_a_clean_channel_is_unchanged():
    truth = np.tile(scene(128), (3, 2, 1, 1))
    image = truth.copy()
    image[:, 0] += np.multiply.outer([0.1, 0.1, 0.004], stripes((128, 128), 60))
    result, summary = run(image, channel_axis=1)
    assert summary.chosen["angle"][0] == pytest.approx(60, abs=0.5)
    assert summary.chosen["strength"][0] > summary.chosen["strength"][1] == 0
    np.testing.assert_array_equal(result[:, 1], image[:, 1])


def test_a_drifting_ripple_goes():
    t, y, x = np.mgrid[:4, :96, :96]
    truth = np.random.default_rng(0).poisson(60 * scene(96), t.shape)
    ripple = 4 * np.sin(2 * np.pi * (x / 7.7 - y / 19) + t)
    assert np.vdot(vi.destripe(truth + ripple) - truth, ripple) < 0.1 * np.vdot(ripple, ripple)


def test_missing_values_stay_and_do_not_spread():
    truth = scene()
    image = truth + 0.08 * stripes(truth.shape, 70)
    image[40:70, 50:90], image[100, 100] = np.nan, np.nan
    result = vi.destripe(image)
    np.testing.assert_array_equal(np.isnan(result), np.isnan(image))
    assert gain(result, image, truth) > 6


def test_units_do_not_matter():
    image = scene() * np.exp(0.2 * stripes((192, 192), 90))
    np.testing.assert_allclose(vi.destripe(3000 * image) / 3000, vi.destripe(image), atol=2e-3)


def test_tiles_threads_and_lazy_arrays_give_the_same():
    image = np.float32(np.tile(scene(100), (1, 24)) + 0.08 * stripes((100, 2400), 80))
    whole = vi.destripe(image, workers=1)
    assert method_of(vi.destripe).plan(image, memory="32MB").tiled
    np.testing.assert_allclose(vi.destripe(da.from_array(image), memory="32MB"), whole, atol=1e-5)
    np.testing.assert_array_equal(vi.destripe(image, workers=2), whole)


@pytest.mark.parametrize("shape", [(1, 1), (1, 40), (40, 1), (2, 2), (30, 30)])
@pytest.mark.parametrize("level", [0, 1])
def test_tiny_and_blank_frames_stay_finite(shape, level):
    image = level * np.random.default_rng(0).random(shape)
    for angle in (None, 0, 45, 90):
        assert np.isfinite(vi.destripe(image, angle=angle)).all()


def test_denoise_names_a_ripple_that_drifts_but_not_a_still_pattern():
    t, y, x = np.mgrid[:4, :64, :64]
    noise = np.random.default_rng(0).normal(0, 5, t.shape)
    for speed in (0, 1):
        film = 4 * np.sin(0.8 * x + 0.3 * y + speed * t) + noise
        plan = method_of(vi.denoise).plan(film, method="nonlocal", time_axis=0)
        compute(plan)
        assert any(each.kind == "drifting_ripple" for each in plan.summary.warnings) == bool(speed)


def test_wide_stripes_are_found_and_removed():
    smooth, pattern = (ndimage.zoom(each, 4) for each in (scene(96), stripes((96, 96), 90)))
    truth = np.random.default_rng(0).normal(smooth, 0.02)
    image = truth + 0.1 * pattern
    assert gain(vi.destripe(image), image, truth) > 5
