import numpy as np
import pytest
import skimage.data
from scipy import ndimage

import napari_varimg as vi
from tests.oracles import rmse

Y, X = np.indices((160, 160))


def fill(image, mask, **options):
    hidden = np.where(mask.reshape(mask.shape + (1,) * (image.ndim - 2)), 0, image)
    return vi.inpaint(hidden, mask, method="texture", **options)


def disk(y=80, x=80, radius=24):
    return np.hypot(Y - y, X - x) < radius


@pytest.mark.parametrize("centre", [(80, 80), (0, 70), (159, 159)])
@pytest.mark.parametrize("name", ["grass", "gravel"])
def test_the_grain_and_the_brightness_run_on(name, centre):
    image, hole = getattr(skimage.data, name)()[:160, :160], disk(*centre)
    result = fill(image, hole)
    np.testing.assert_array_equal(result[~hole], image[~hole], strict=True)
    grain = np.hypot(*np.gradient(result * 1.0))
    assert grain[hole].mean() == pytest.approx(grain[~hole].mean(), rel=0.35)
    assert result[hole].mean() == pytest.approx(image[~hole].mean(), abs=0.75 * image.std())


def test_a_pattern_is_continued_in_any_number_of_channels():
    stripes = np.dstack([0.5 + 0.4 * np.sin((X + 2 * Y) / 4 + c) for c in range(5)])
    assert rmse(fill(stripes, disk(), channel_axis=-1)[disk()], stripes[disk()]) < 0.3 * rmse(
        stripes, 0.5
    )


def test_a_straight_edge_between_textures_runs_on():
    side = Y > 0.4 * X + 50
    image = np.random.default_rng(0).normal(0.25 + 0.5 * side, 0.04)
    wrong = (ndimage.median_filter(fill(image, disk()), 3) > 0.5) != side
    assert wrong[disk()].mean() < 0.03


def test_patches_come_only_from_the_source():
    image = np.where(X < 40, 0.5 + 0.2 * (-1) ** Y, 0.5)
    hole, inner = disk(80, 110), disk(80, 110, 16)
    assert fill(image, hole)[inner].std() < 0.02
    assert fill(image, hole, source=X < 40)[inner].std() > 0.1


def test_too_little_to_copy_from_gives_the_smooth_fill_and_a_warning():
    image = skimage.data.grass()[:160, :160]
    with pytest.warns(UserWarning, match="too little to copy"):
        result = fill(image, disk(), source=(X < 5) & (Y < 5))
    np.testing.assert_array_equal(result, vi.inpaint(image, disk()))


def test_what_lies_far_from_the_hole_is_not_read():
    image = skimage.data.grass()
    other, hole = image.copy(), np.pad(disk(), (0, 352))
    other[300:] = 255 - other[300:]
    np.testing.assert_array_equal(fill(image, hole)[hole], fill(other, hole)[hole])


def test_a_volume_is_refused():
    with pytest.raises(ValueError, match=r"fills planes.*two spatial_axes"):
        vi.inpaint(np.zeros((9, 9, 9)), method="texture", spatial_axes=(0, 1, 2))


def test_a_smooth_sky_has_no_seam():
    sky = (
        0.3 + 0.003 * Y + 2e-5 * (X - 40) ** 2 + np.random.default_rng(0).normal(0, 0.002, Y.shape)
    )
    hole = (np.abs(X - 80) < 22) & (Y > 30)
    slope = ndimage.gaussian_gradient_magnitude(fill(sky, hole) - sky, 1)
    assert slope.max() < 0.004


def test_a_faint_band_runs_on_behind_a_tall_object():
    y, x = np.indices((200, 260))
    band = np.abs(y - 0.1 * x - 85) < 7
    image, hole = np.random.default_rng(0).normal(0.6 - 0.2 * band, 0.02), np.abs(x - 130) < 50
    hole &= np.abs(y - 100) < 70
    wrong = (ndimage.uniform_filter(fill(image, hole), 3) < 0.5) != band
    assert wrong[hole].sum() < 0.25 * band[hole].sum()
