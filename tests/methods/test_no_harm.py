"""Automatic settings on recordings that mislead them: right, or with a warning that says why."""

import warnings

import numpy as np
import pytest
import skimage.data
from scipy import ndimage

import napari_varimg as vi
from napari_varimg.core.measure import areas
from napari_varimg.core.run import Run
from tests.scenes import blurred, gain, nuclei, points, recorded, rng

PSF = vi.psf.gaussian(1.4)
CELLS = 500 * nuclei() + 150
both = pytest.mark.parametrize("method", ["tv", "nonlocal"])


def counted(truth):
    return rng(0).poisson(truth).astype(np.float32)


@pytest.mark.parametrize("value", [0, 150, -3000, 60_000])
@pytest.mark.parametrize("method", ["tv", "richardson_lucy"])
def test_an_area_of_one_value_is_no_data_wherever_it_lies(value, method):
    void = np.hypot(*(np.indices(CELLS.shape) - 70)) < 25
    image = np.where(void, np.float32(value), counted(blurred(CELLS, PSF)))
    result, said = recorded(vi.deconvolve, image, PSF, method=method)
    assert gain(result, image, CELLS, ~void) > 2
    assert (result[void] == value).all() and "gaps" in said


def test_a_drawing_has_no_gaps_and_is_not_harmed():
    drawing = np.uint8(nuclei() > 0.5) * 200
    result, said = recorded(vi.denoise, drawing)
    assert (result - drawing.astype(float)).std() < 2.5 and "gaps" not in said


@pytest.mark.parametrize("size", [(2, 2), (3, 3), (1, 6)])
def test_a_cluster_that_no_blur_explains_is_left_out(size):
    image, hot = counted(blurred(CELLS, PSF)), np.zeros(CELLS.shape, bool)
    for y, x in rng(1).integers(8, 145, (10, 2)):
        hot[y : y + size[0], x : x + size[1]] = True
    image[hot] = 4000
    assert gain(vi.deconvolve(image, PSF), image, CELLS, ~hot) > 2


def test_highlights_that_were_cut_off_and_flat_fielded_do_not_ring():
    truth = CELLS + 3e5 * points(CELLS.shape, [(40, 50), (110, 100)], 2)
    cut, flat = np.minimum(counted(blurred(truth, PSF)), 3000), np.linspace(0.8, 1, 160)
    result = vi.deconvolve(cut / flat, PSF)
    lamps = cut == 3000
    assert gain(result, cut / flat, truth / flat, ~lamps) > 0
    assert result[lamps].sum() > 0.8 * (truth / flat)[lamps].sum()


@both
def test_sharp_stars_stay_while_hot_pixels_go(method):
    grid = np.mgrid[15:150:26, 15:150:26].reshape(2, -1).T
    stars = points((160, 160), grid + rng(2).uniform(-0.5, 0.5, grid.shape), 0.45)
    image = counted(200 + 10_000 * stars)
    image[28::26, 28::26] = 3000
    result = vi.denoise(image, method=method) - 200
    assert min(result[y - 3 : y + 4, x - 3 : x + 4].sum() for y, x in grid) > 9000
    assert result[28::26, 28::26].max() < 100


@pytest.mark.parametrize("options", [{"flaws": "keep"}, {"strength": 0.002, "adaptive": False}])
@pytest.mark.parametrize("function", [vi.denoise, lambda x, **k: vi.deconvolve(x, PSF, **k)])
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_every_pixel_can_be_kept(function, options):
    image = counted(blurred(CELLS, PSF))
    image[20::40, 20::40] = 5000
    assert function(image, **options)[20::40, 20::40].min() > 1000


@both
def test_a_lattice_is_not_noise(method):
    y, x = np.indices((160, 160))
    truth = 60 + 25 * (np.cos(1.1 * y + 0.2 * x) + np.cos(1.3 * x))
    assert gain(vi.denoise(image := counted(truth), method=method), image, truth) > 0


@both
@pytest.mark.parametrize("name", ["grass", "gravel", "brick"])
@pytest.mark.parametrize("sigma", [0, 6])
def test_texture_is_kept_or_the_run_warns(method, name, sigma, recwarn):
    truth = getattr(skimage.data, name)()[100:356, :256].astype(float)
    error = (vi.denoise(np.rint(rng(0).normal(truth, sigma)), method=method) - truth).std()
    assert error < 1.12 * max(sigma, 2.5) or "fine detail" in str(recwarn.pop().message)


@pytest.mark.parametrize("angle", [3, 20])
def test_turned_noise_is_not_taken_for_texture(angle):
    noise = ndimage.rotate(
        rng(0).normal(0, 20, (256, 256)), angle, reshape=False, order=1, mode="wrap"
    )
    assert vi.estimate_noise(100 + noise).sigma(100) > 0.85 * noise.std()


@pytest.mark.parametrize("shape", [(160,), (160, 1)])
def test_offsets_of_rows_and_columns_go(shape):
    truth, offsets = 50 * nuclei() + 5, rng(3).normal(0, 3, shape)
    result, said = recorded(vi.denoise, counted(truth) + offsets, method="nonlocal")
    assert (result - truth).mean(axis=len(shape) - 1).std() < 0.5 * offsets.std()
    assert "Stripes" in said


def test_a_lamp_does_not_stop_the_solver_early_elsewhere():
    truth = skimage.data.camera()[60:220, 170:330] / 255 + 0.05
    truth += 4e5 * points(truth.shape, [(130, 30)], 3)
    image, far = counted(2000 * blurred(truth, PSF)) / 2000, np.s_[:100]
    assert gain(vi.deconvolve(image, PSF), image, truth, far) > 1.2


@pytest.mark.parametrize(
    ("make", "size"), [(vi.psf.gaussian, 1.5), (vi.psf.disk, 3), (vi.psf.motion, 8)]
)
def test_a_psf_that_is_too_wide_warns_and_the_right_one_does_not(make, size):
    image = rng(0).normal(blurred(skimage.data.camera()[50:306, 128:384], make(size)), 1)
    with pytest.warns(UserWarning, match="too wide"):
        vi.deconvolve(image, make(1.7 * size))
    with warnings.catch_warnings(action="error"):
        vi.deconvolve(image, make(size))


def test_light_that_rounding_takes_is_warned_about():
    with pytest.warns(UserWarning, match="Rounding.*float32"):
        vi.denoise(counted(0.3 * nuclei() + 0.01).astype(np.uint8), method="nonlocal")


def test_a_mask_over_nearly_everything_is_warned_about():
    with pytest.warns(UserWarning, match="inverted"):
        vi.inpaint(CELLS, ~np.eye(160, dtype=bool))


def test_a_few_hot_pixels_and_a_little_clipping_are_findings_only():
    image = rng(0).normal(blurred(skimage.data.camera()[:200, 100:300], PSF), 2).clip(0, 255)
    image[150, 60] = 255
    with warnings.catch_warnings(action="error"):
        vi.deconvolve(image.astype(np.uint8), PSF)
    assert "Hot" in recorded(vi.deconvolve, image.astype(np.uint8), PSF)[1]


def test_a_background_that_was_cut_to_zero_is_data():
    image = np.maximum(counted(ndimage.gaussian_filter(4000 * nuclei(), 2.5) + 100) - 400, 0)
    result, said = recorded(vi.deconvolve, image, PSF, method="richardson_lucy", background="auto")
    assert "gaps" not in said and result.sum() == pytest.approx(image.sum(), rel=0.03)


def test_a_clipped_colour_is_no_gap_but_padding_in_all_colours_is():
    rng, clean = np.random.default_rng(0), np.full((128, 128, 3), 120.0)
    clean[30:100, 30:100, 2] = -4
    noisy = (clean + ndimage.gaussian_filter(rng.normal(0, 30, clean.shape), (1, 1, 0))).clip(0)
    noisy[:12] = 0
    found = areas.gaps(np.moveaxis(np.rint(noisy), -1, 0), True, Run())
    assert all(mask[:12].all() and not mask[12:].any() for mask in found)
