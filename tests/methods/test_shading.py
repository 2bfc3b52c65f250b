from collections.abc import Sequence

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage

import napari_varimg as vi

Y, X = np.mgrid[-1:1:72j, -1:1:90j]
FLAT = np.exp(-0.3 * (Y - 0.2) ** 2 - 0.25 * X**2 + 0.1 * X)
FLAT /= FLAT.mean()


def fields(count=16, flat=FLAT, offset=0, seed=0):
    rng = np.random.default_rng(seed)
    blobs = ndimage.gaussian_filter(rng.normal(size=(count, *Y.shape)), (0, 4, 4), mode="wrap")
    scenes = np.where(blobs > 0.5 * blobs.std(), 1500, 300) * rng.uniform(0.8, 1.2, (count, 1, 1))
    return (rng.poisson(scenes * flat) + offset).astype(np.uint16)


def test_the_flat_field_and_an_unknown_offset_are_found():
    found = vi.estimate_shading(fields(offset=100))
    np.testing.assert_allclose(found.flat, FLAT, atol=0.04)
    assert found.flat.mean() == pytest.approx(1, abs=1e-3)
    np.testing.assert_allclose(found.dark, 100, atol=20)


def test_the_estimate_passed_back_gives_the_automatic_result_also_in_lazy_tiles():
    stack = fields(8, offset=100)
    found, automatic = vi.estimate_shading(stack), vi.correct_shading(stack, dtype="float32")
    np.testing.assert_allclose(automatic, (stack - found.dark) / found.flat, rtol=1e-3)
    typed = vi.correct_shading(stack, flat=found.flat, dark=found.dark, dtype="float32")
    np.testing.assert_allclose(typed, automatic, rtol=1e-3)
    lazy = vi.correct_shading(da.from_array(stack, (1, 72, 90)), dtype="float32", memory="150kB")
    np.testing.assert_allclose(lazy.compute(), automatic, rtol=1e-4)


@pytest.mark.parametrize(
    "stack", [fields(flat=1, offset=100), np.full((5, 20, 20), 7), fields()[:, :2]]
)
def test_even_constant_and_tiny_frames_come_back_unchanged(stack):
    assert (vi.correct_shading(stack) == stack).all()


def test_one_scene_warns_and_is_hardly_changed():
    film = np.random.default_rng(0).poisson(np.tile(fields(1), (10, 1, 1)))
    with pytest.warns(UserWarning, match="too few different scenes"):
        result = vi.correct_shading(film)
    np.testing.assert_allclose(result, film, rtol=0.1)


def test_each_channel_has_its_own_field():
    stack = np.stack([fields(8), fields(8, FLAT[::-1], seed=1)], axis=1)
    found = vi.estimate_shading(iter(stack), dark=0, channel_axis=0)
    np.testing.assert_allclose(found.flat, [FLAT, FLAT[::-1]], atol=0.05)
    result = vi.correct_shading(stack, flat=1000 * found.flat, dark=[0, 10], channel_axis=1)
    np.testing.assert_allclose(result[:, 1], (stack[:, 1] - 10) / found.flat[1], atol=1)


def test_the_offset_is_found_under_a_measured_flat_field():
    stack = fields(60, offset=900)
    result = vi.correct_shading(stack, flat=FLAT)
    assert (stack - result * FLAT).mean() == pytest.approx(900, abs=100)
    np.testing.assert_allclose(vi.correct_shading(stack[0], flat=FLAT), stack[0] / FLAT, atol=0.51)


def test_of_very_many_images_only_a_sample_is_read():
    read, pool = [], fields(37)[:, ::3, ::3]

    class Files(Sequence):
        def __len__(self):
            return 5000

        def __getitem__(self, i):
            read.append(i)
            return pool[i % 37]

    np.testing.assert_allclose(vi.estimate_shading(Files(), dark=0).flat, FLAT[::3, ::3], atol=0.05)
    assert 100 < len(read) <= 256 and max(read) > 4900


def test_missing_values_padding_and_blank_frames_stay_out():
    stack = fields().astype(np.float32)
    stack[:4, :20], stack[4:8, :, :30], stack[8] = np.nan, 0, 0
    np.testing.assert_allclose(vi.estimate_shading(stack, dark=0).flat, FLAT, atol=0.05)
    assert (np.isnan(vi.correct_shading(stack, flat=FLAT, dark=0)) == np.isnan(stack)).all()


def test_unlit_pixels_are_not_divided():
    with pytest.warns(UserWarning, match="no light in flat"):
        assert vi.correct_shading([[5.0, 8.0]], flat=[[0, 1]], dark=0).tolist() == [[5, 4]]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: vi.correct_shading(Y, flat=np.ones((5, 5))), "same binning"),
        (lambda: vi.correct_shading(Y, flat=0 * Y), "holds no light"),
        (lambda: vi.correct_shading(Y, dark=Y * np.nan), "missing values"),
        (lambda: vi.correct_shading(Y, dark="auto"), "dark"),
        (lambda: vi.estimate_shading([]), "empty"),
        (lambda: vi.estimate_shading([Y, Y[1:]]), "images differ"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
