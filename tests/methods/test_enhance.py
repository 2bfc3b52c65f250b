import tracemalloc

import numpy as np
import pytest
import skimage.data
from scipy.stats import rankdata
from skimage.color import rgb2hsv

import napari_varimg as vi
from napari_varimg.core.enhance.published import slope_polynomial
from tests.cases import grey, photo
from tests.oracles import ace_brute_force, ace_exact, rmse

TABLE_1 = {
    1: ([1, 0, 0, 0, 0], 0.0),
    2: ([1.856, 3.824, -19.709, 26.155, -11.154], 0.028),
    3: ([3.510, -6.316, 0.924, 9.328, -6.503], 0.057),
    4: ([4.763, -18.237, 36.105, -31.357, 9.665], 0.061),
    5: ([5.643, -28.940, 74.524, -83.540, 33.393], 0.081),
    6: ([6.198, -35.188, 95.282, -109.956, 44.782], 0.118),
    7: ([6.699, -41.025, 115.028, -135.356, 55.810], 0.156),
    8: ([7.152, -46.436, 133.546, -159.342, 66.272], 0.193),
}


@pytest.mark.parametrize("alpha", TABLE_1)
def test_polynomials_reproduce_the_papers_table(alpha):
    published, error = TABLE_1[alpha]
    computed, t = slope_polynomial(alpha, 9), np.linspace(-1, 1, 20001)
    np.testing.assert_allclose(computed[1::2], published, atol=0.06)
    misfit = np.polynomial.polynomial.polyval(t, computed) - np.clip(alpha * t, -1, 1)
    assert np.abs(misfit).max() == pytest.approx(error, abs=0.001)


@pytest.mark.parametrize("weight", ["inverse", "gaussian", "uniform"])
@pytest.mark.parametrize("options", [{"method": "levels", "levels": 256}, {}])
def test_ace_matches_the_brute_force_sum(weight, options):
    image = grey(32, 48)
    result = vi.ace(image, weight=weight, sigma=6, **options)
    assert rmse(result, ace_brute_force(image, weight=weight, sigma=6)) < 0.1


@pytest.mark.parametrize("degree", [3, 9, 21])
def test_polynomial_method_sums_its_polynomial_exactly(degree):
    image, slope = grey(32, 48), np.polynomial.Polynomial(slope_polynomial(4.5, degree))
    result = vi.ace(image, alpha=4.5, method="polynomial", degree=degree)
    assert rmse(result, ace_brute_force(image, slope=slope)) < 0.1


@pytest.mark.parametrize(
    ("shape", "options"),
    [
        ((251, 307), {}),
        ((101, 131), {}),
        ((23, 499), {}),
        ((200, 210), {"alpha": 60}),
        ((200, 210), {"weight": "gaussian", "sigma": 2}),
        ((200, 210), {"weight": "gaussian", "sigma": 20}),
    ],
)
def test_grid_is_close_to_exact(shape, options):
    image = skimage.data.camera()[60 : 60 + shape[0], -shape[1] :] // 2 * 2 / 255
    assert rmse(vi.ace(image, **options), ace_exact(image, **options)) < 0.25


@pytest.mark.parametrize("data_range", [None, (0, 65535)])
def test_grid_is_as_close_on_crowded_16_bit_data(data_range):
    image = skimage.data.coins()[:150, :200].astype(np.uint16) + 30000
    unit = image / (65535 if data_range else np.ptp(image))
    assert rmse(vi.ace(image, data_range=data_range, dtype=float), ace_exact(unit)) < 0.25


def test_a_smooth_ramp_shows_no_cells():
    ramp = np.tile(np.linspace(0, 1, 701), (300, 1))
    assert np.abs(np.diff(vi.ace(ramp), 2, axis=1)).max() < 0.1 / 255


def test_only_the_mask_counts_and_changes():
    image = grey(32, 48)
    inside = np.tri(32, 48, 16, bool)
    result = vi.ace(image, mask=inside)
    assert rmse(result[inside], ace_brute_force(image, inside=inside)[inside]) < 0.1
    np.testing.assert_array_equal(result[~inside], image[~inside])
    np.testing.assert_array_equal(vi.ace(np.where(inside, image, np.nan))[inside], result[inside])


@pytest.mark.parametrize("function", [vi.ace, vi.equalize])
def test_keep_hue_keeps_hue(function):
    image = photo(80, 80) / 255 * 0.5
    before, after = rgb2hsv(image), rgb2hsv(function(image, keep_hue=True))
    vivid = (after[..., 1] > 0.05) & (after[..., 2] > 0.05)
    assert np.abs((after[..., 0] - before[..., 0] + 0.5) % 1 - 0.5)[vivid].max() < 1e-4
    assert after[..., 2].std() > 1.3 * before[..., 2].std()


def test_percentile_keeps_a_small_lamp_from_setting_the_stretch():
    image = (grey(100, 100) * 500).astype(np.uint16)
    image[5:7, 5:7] = 60000
    assert vi.ace(image, dtype=float).std() < 0.03
    assert vi.ace(image, percentile=0.1, dtype=float).std() > 0.15


@pytest.mark.parametrize(
    ("dtype", "gain", "offset", "flaw"),
    [("uint16", 900, 100, 65535), ("int16", 900, 9000, 0), ("float32", 0.02, 0.01, 1)],
)
@pytest.mark.parametrize("where", [np.s_[5, 5], np.s_[5, 5:7], np.s_[5, :]])
def test_hot_and_dead_pixels_do_not_set_the_range(dtype, gain, offset, flaw, where):
    clean = (grey(120, 130) * gain + offset).astype(dtype)
    image = clean.copy()
    image[where] = flaw
    result, expected = (vi.ace(each, dtype=float)[20:] for each in (image, clean))
    assert np.corrcoef(result.flat, expected.flat)[0, 1] > 0.99
    assert result.std() > 0.7 * expected.std()


@pytest.mark.parametrize("function", [vi.ace, vi.equalize])
def test_floats_reach_exactly_one(function):
    images = np.random.default_rng(1).random((30, 24, 24), np.float32)
    assert set(function(images).max(axis=(1, 2))) == {1}


@pytest.mark.parametrize("function", [vi.ace, vi.equalize])
@pytest.mark.parametrize(
    ("source", "dtype"), [("f4", None), ("u2", None), ("f4", "u1"), ("u2", "f4")]
)
def test_the_masked_part_is_on_the_scale_of_the_rest(function, source, dtype):
    image, inside = (grey() * 3000 + 1000).astype(source), np.tri(40, 48, dtype=bool)
    result = function(image, mask=inside, dtype=dtype).astype(float)
    assert 0.5 < result[inside].mean() / result[~inside].mean() < 2
    assert np.corrcoef(result[~inside], image[~inside])[0, 1] > 0.999


@pytest.mark.parametrize("level", [0, 255])
def test_a_flat_background_takes_no_contrast_from_the_rest(level):
    image = np.pad(photo()[..., 0].clip(1, 254), 40, constant_values=level)
    result = vi.equalize(image)
    assert abs(int(result[0, 0]) - level) < 5
    assert np.ptp(result[image != level]) > 240


def test_keep_hue_does_not_depend_on_tiles():
    image = photo(200, 220) / 255 * np.linspace(0.05, 1, 200)[:, None, None] ** 2
    tiled = vi.ace(image, keep_hue=True, memory="600kB")
    np.testing.assert_allclose(tiled, vi.ace(image, keep_hue=True), atol=0.5 / 255)


@pytest.mark.parametrize("function", [vi.ace, vi.equalize])
def test_stack_scope_does_not_stretch_an_empty_plane(function):
    empty = np.random.default_rng(0).normal(0.5, 0.001, (40, 48))
    frames = np.array([grey(seed=t) for t in range(9)] + [empty])
    assert function(frames, scope="stack")[-1].std() < function(frames)[-1].std() / 5


def test_equalize_gives_each_value_its_rank():
    image = photo()
    ranks = rankdata(image.reshape(-1, 3), "max", axis=0).reshape(image.shape) / image[..., 0].size
    np.testing.assert_allclose(vi.equalize(image, dtype=float), ranks, atol=1e-6)


def test_memory_does_not_grow_with_the_levels():
    image, peaks = grey(200, 200), []
    for levels in (4, 4, 64):
        tracemalloc.start()
        vi.ace(image, method="levels", levels=levels)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.1 * peaks[1]


def backlit():
    """Return a dim subject under a white sky, with a yellow lamp."""
    scene = photo(120, 150) // 3
    scene[:40], scene[90:100, 10:20] = 255, (250, 200, 40)
    return scene


def test_natural_tones_lift_shadows_and_keep_white_and_the_colour_of_lights():
    scene = backlit()
    result = vi.ace(scene, keep_tones=True)
    assert (result[:40] == 255).all()
    assert result[50:].mean() > 1.3 * scene[50:].mean()
    assert (result >= scene)[scene.max(axis=2) < 25].all()
    lamp = result[95, 15] / result[95, 15].max()
    np.testing.assert_allclose(lamp, np.divide((250, 200, 40), 250), atol=0.01)


def test_less_contrast_leads_natural_tones_back_to_the_original():
    scene = backlit()
    changes = [
        np.abs(vi.ace(scene, keep_tones=True, alpha=a) - scene / 1).mean() for a in (1, 2, 5)
    ]
    assert 0 == changes[0] < changes[1] < changes[2]


@pytest.mark.parametrize("masked", [False, True])
def test_natural_tones_are_the_same_in_tiles_and_for_grey(masked):
    scene, mask = backlit()[..., 1].astype(np.uint16) + 40, np.zeros((120, 150), bool)
    mask[30:100, 41:] = True
    options = {"keep_tones": True, "mask": mask if masked else None, "dtype": "float32"}
    whole = vi.ace(scene, **options)
    np.testing.assert_allclose(vi.ace(scene, memory="400kB", **options), whole, atol=1e-3)
    np.testing.assert_allclose(vi.ace(np.dstack([scene] * 3), **options)[..., 0], whole, atol=1e-3)


def test_data_far_beyond_their_range_are_right_or_refused():
    image = np.random.default_rng(0).integers(0, 800, (8, 8), np.uint16)
    result = vi.ace(image, data_range=(0, 1), dtype="float32")
    np.testing.assert_allclose(result, ace_exact(image / 1.0), atol=2e-3)
    with pytest.raises(ValueError, match="far outside data_range"):
        vi.ace(image, data_range=(0, 1), memory="1MB")
