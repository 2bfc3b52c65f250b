"""What is measured on a deconvolved stack: dim spots, their light, and the background."""

import warnings

import numpy as np
import pytest
import skimage.data
import skimage.draw
from scipy import ndimage, signal

import napari_varimg as vi
from napari_varimg.core.deconvolve.blur import Blur, Layers
from napari_varimg.core.run import Run
from tests.scenes import blurred, nuclei, recorded, rng

VOXEL = (0.3, 0.1, 0.1)
WATER = {"sample_index": 1.33, "shape": (21, 41, 41)}
GAUSSIAN = vi.psf.gaussian(1.5)
LUCY = {"method": "richardson_lucy", "background": "auto", "dtype": "float32"}


def counted(truth, psf, background=100):
    return rng(0).poisson(signal.fftconvolve(truth, psf, "same").clip(0) + background)


def specks(shape, count=40):
    truth = np.zeros(shape)
    truth[tuple(rng(1).integers(3, n - 3, count) for n in shape)] = 3e5
    return ndimage.gaussian_filter(truth, 0.6)


@pytest.mark.parametrize("background", ["auto", 115])
def test_spots_beside_a_bright_cell_keep_their_light_in_proportion(background):
    psf, (z, y, x) = vi.psf.microscope(1.4, 520, VOXEL), np.indices((20, 72, 72))
    truth = 3000.0 * ((3 * z - 30) ** 2 + (y - 54) ** 2 + (x - 36) ** 2 < 200)
    places = [(10, row, column) for row in (8, 22) for column in range(10, 70, 13)]
    truth[*np.transpose(places)] = lights = rng(2).permutation(np.geomspace(2e4, 2e5, 10))
    result = vi.deconvolve(counted(truth, psf), psf, **LUCY | {"background": background})
    found = np.array(
        [result[z - 2 : z + 3, y - 3 : y + 4, x - 3 : x + 4].sum() for z, y, x in places]
    )
    assert 0.85 < np.polyfit(np.log(lights), np.log(found), 1)[0] < 1.25
    assert (found > 0.5 * lights).all() and (found < 1.2 * lights).all()


@pytest.mark.parametrize("method", ["tv", "hessian", "richardson_lucy"])
def test_in_a_plane_dim_spots_among_bright_ones_keep_their_light(method):
    truth = np.zeros((128, 128))
    truth[16::48, 16::48], truth[40::48, 40::48] = 1e5, 2000
    image = counted(truth, GAUSSIAN, 20).astype(float)
    result = vi.deconvolve(image, GAUSSIAN, method=method, noise="poisson", background=20)
    sums = 13**2 * ndimage.uniform_filter(result, 13)
    assert sums[truth > 0] == pytest.approx(truth[truth > 0], rel=0.2)


def test_transmitted_light_has_no_background():
    slide = blurred(skimage.data.immunohistochemistry()[250:400, 50:200, 2] * 1.0, GAUSSIAN)
    result, said = recorded(vi.deconvolve, rng(0).normal(slide, 2), GAUSSIAN, **LUCY)
    assert (
        result.mean() == pytest.approx(slide.mean(), rel=0.02)
        and "No part of the image is dark" in said
    )


@pytest.mark.parametrize("psf", [GAUSSIAN, vi.psf.gaussian((0.7, 1.5, 1.5))])
def test_a_blank_frame_or_plane_is_not_the_background(psf):
    image = rng(0).poisson([blurred(300 * nuclei(96), GAUSSIAN) + 100] * 7)
    image[3] = 0
    result = vi.deconvolve(image, psf, scope="stack", **LUCY)
    assert np.delete(image - result, 3, 0).mean() == pytest.approx(100, abs=10)
    assert not result[3].any()


def test_steps_at_their_limit_are_reported():
    psf = vi.psf.microscope(1.4, 520, VOXEL, shape=(15, 31, 31))
    image = counted(100 * specks((16, 40, 40), 8), psf)
    assert "limit of 100" in recorded(vi.deconvolve, image, psf, **LUCY)[1]


def test_a_blend_of_psfs_is_their_weighted_sum_and_has_its_adjoint():
    psfs = [rng(i).random((3, 3, 5), np.float32) for i in range(2)]
    blur = Blur.layered(Layers(psfs, np.array([2.0, 6.0])), range(1, 9), shape := (8, 6, 10), Run())
    u, v = rng(3).random((2, *shape), np.float32)
    deep = np.interp(np.arange(1, 9), [2, 6], [0, 1])[:, None, None]
    parts = (ndimage.convolve(u * w, psf, mode="wrap") for w, psf in zip((1 - deep, deep), psfs))
    np.testing.assert_allclose(blur.apply(u, shape, Run()), sum(parts), rtol=1e-4)
    back = blur.apply(v, shape, Run(), back=True)
    assert np.vdot(blur.apply(u, shape, Run()), v) == pytest.approx(np.vdot(u, back), rel=1e-4)


@pytest.mark.parametrize("reverse_z", [False, True])
def test_a_psf_that_follows_the_depth_beats_one_for_the_middle(reverse_z):
    truth, light = specks((24, 48, 48)), 0
    for z in range(len(truth)):
        psf = vi.psf.microscope(1.4, 520, VOXEL, depth=0.24 * z, **WATER)
        light += signal.fftconvolve(truth * (np.arange(24) == z)[:, None, None], psf, "same")
    way = -1 if reverse_z else 1
    image, optics = rng(0).poisson(light.clip(0) + 100)[::way], WATER | {"reverse_z": reverse_z}
    psfs = (
        vi.psf.by_depth(1.4, 520, VOXEL, depth=5.5 * reverse_z, **optics),
        vi.psf.microscope(1.4, 520, VOXEL, depth=2.8, **optics),
    )
    blend, single = (
        np.std(vi.deconvolve(image, p, iterations=60, **LUCY) - truth[::way]) for p in psfs
    )
    assert blend < 0.9 * single


def test_tiles_keep_their_depth_and_other_methods_refuse():
    psf = vi.psf.by_depth(1.3, 520, VOXEL, depth=0, sample_index=1.33, kind="confocal", shape=7)
    image, options = counted(specks((220, 24, 24)), psf.at(9)), LUCY | {"iterations": 8}
    whole, tiled = (vi.deconvolve(image, psf, memory=m, **options) for m in (None, "14MB"))
    assert 0 < np.abs(whole - tiled).max() < 0.01 * whole.max()
    with pytest.raises(ValueError, match="richardson_lucy"):
        vi.deconvolve(image, psf)


def test_the_fit_finds_an_aperture_below_the_label():
    image = counted(specks((20, 48, 48)), vi.psf.microscope(1.15, 520, VOXEL))
    fit = vi.psf.fit(image, 1.4, 520, VOXEL)
    assert fit.na == pytest.approx(1.15, abs=0.04)
    np.testing.assert_allclose(fit.psf, vi.psf.microscope(fit.na, 520, VOXEL))


def test_the_fit_finds_the_depth_and_the_direction():
    psf = vi.psf.microscope(1.3, 520, VOXEL, depth=15, reverse_z=True, **WATER)
    fit = vi.psf.fit(counted(specks((20, 40, 40)), psf), 1.3, 520, VOXEL, **WATER)
    assert fit.reverse_z and fit.depth == pytest.approx(15, rel=0.25)


def test_a_stack_that_is_deconvolved_already_is_warned_about():
    psf = vi.psf.microscope(1.2, 520, VOXEL, shape=(15, 31, 31))
    truth = np.zeros((16, 64, 64))
    truth[8, 10::15, 10::15] = 1e5
    sharp = vi.deconvolve(counted(truth, psf), psf, **LUCY)
    with pytest.warns(UserWarning, match="deconvolved already"):
        vi.psf.fit(sharp, 1.2, 520, VOXEL, shape=(15, 31, 31))
    with pytest.warns(UserWarning, match="deconvolved already"):
        vi.deconvolve(sharp, psf, **LUCY)


@pytest.mark.parametrize("planes", [1, 9])
def test_fibres_are_not_sharper_than_their_own_psf_allows(planes):
    rng, fibres = np.random.default_rng(1), np.zeros((planes, 128, 128))
    for ends in rng.integers(128, size=(40 + 4 * planes, 4)):
        fibres[rng.integers(planes)][skimage.draw.line(*ends)] += 8000
    voxel = (0.3, 0.1, 0.1) if planes > 1 else (0.08, 0.08)
    psf, wide = (vi.psf.microscope(1.4, 520, np.divide(voxel, k)) for k in (1, 2.5))
    counts = rng.poisson(signal.fftconvolve(fibres.squeeze(), psf, "same").clip(0) + 100)
    for each, warns in ((psf, False), (wide, True)):
        with warnings.catch_warnings(record=True, action="always") as heard:
            vi.deconvolve(counts, each, **LUCY)
        assert any("too wide" in str(w.message) for w in heard) == warns
