"""Automatic deconvolution on the flaws of real recordings, and the methods made for them."""

import io

import numpy as np
import pytest
import skimage.data
from PIL import Image
from scipy import ndimage, signal
from skimage.restoration import richardson_lucy

import napari_varimg as vi
from napari_varimg.core.ops import srgb
from tests.oracles import psnr, rmse
from tests.scenes import recorded

PSF = vi.psf.gaussian(1.6)
SCENE = 0.1 + 0.8 * skimage.data.camera()[50:210, 160:320] / 255
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning:tests")


def blur(image, psf=PSF):
    return ndimage.convolve(image, psf, mode="reflect")


def noisy(image, sigma=0.005):
    return np.random.default_rng(0).normal(image, sigma)


def spots(shape, count, psf, background=100):
    """Return photon counts, and the spots without their background."""
    rng, truth = np.random.default_rng(1), np.zeros(shape)
    truth[tuple(rng.integers(5, n - 5, count) for n in shape)] = rng.uniform(1e4, 4e4, count)
    truth = ndimage.gaussian_filter(truth, 0.9)
    return rng.poisson(signal.fftconvolve(truth, psf, "same") + background).astype(float), truth


def flawed(kind):
    """Return a recording, the truth, and a word of the finding that is due."""
    image = noisy(blur(SCENE))
    if kind == "beads":
        counts, truth = spots((160, 160), 4, PSF)
        return counts, truth + 100, None
    if kind == "registered":
        move = {"shift": (0.4, 0.5), "order": 1, "mode": "reflect"}
        return ndimage.shift(noisy(blur(SCENE), 0.02), **move), ndimage.shift(SCENE, **move), None
    if kind == "JPEG":
        Image.fromarray(np.uint8(image * 255 + 0.5)).save(file := io.BytesIO(), "JPEG", quality=85)
        return np.asarray(Image.open(file)) / 255, SCENE, None
    if kind == "hot":
        image[7::31, 4::29] = 4
        return image, SCENE, "Hot"
    if kind == "saturated":
        lit = SCENE.copy()
        lit[20::50, 30::50] = 150
        return np.minimum(noisy(blur(lit)), 1), np.minimum(lit, 1), "Saturated"
    return np.pad(image, (20, 9)), np.pad(SCENE, (20, 9)), "Padding"


@pytest.mark.parametrize("method", ["tv", "hessian", "richardson_lucy", "nonlocal"])
@pytest.mark.parametrize("kind", ["beads", "registered", "JPEG", "hot", "saturated", "padded"])
def test_no_harm_is_done_and_what_is_left_out_is_named(method, kind):
    image, truth, word = flawed(kind)
    result, said = recorded(vi.deconvolve, image, PSF, method=method)
    shown = np.minimum(result, 1) if kind == "saturated" else result
    assert rmse(shown, truth) < rmse(image, truth)
    assert word is None or word in said


@pytest.mark.parametrize("psf", [PSF, vi.psf.disk(4), vi.psf.motion(11, 30)])
def test_saturated_lamps_get_no_dark_rings(psf):
    lit = np.full((128, 128), 0.3) + 0.1 * np.tri(128)
    lit[20::40, 30::40] = 150
    assert vi.deconvolve(np.minimum(noisy(blur(lit, psf)), 1), psf).min() > 0.22


def photographed(psf, sky=0):
    """Return a photograph that was blurred in light and then given its curve, and the scene."""
    scene = skimage.data.astronaut()[20:160, 150:290]
    light = srgb.to_linear(scene / 255) + 2.0 * (np.arange(140) < sky)[:, None, None]
    light = ndimage.convolve(light, psf[..., None], mode="reflect")
    return noisy(255 * srgb.to_encoded(light), 1).round().clip(0, 255).astype(np.uint8), scene


@pytest.mark.parametrize("method", ["tv", "nonlocal", "hessian"])
def test_a_photograph_is_deblurred_in_light(method):
    image, scene = photographed(psf := vi.psf.motion(11, 30))
    curved, in_light = (
        vi.deconvolve(image, psf, method=method, encoding=each) for each in (None, "srgb")
    )
    assert rmse(in_light, scene) < min(0.5 * rmse(image, scene), 0.6 * rmse(curved, scene))


def test_a_photographs_white_sky_is_no_warning(recwarn):
    image, _ = photographed(PSF, sky=50)
    vi.deconvolve(image, PSF, encoding="srgb")
    assert not recwarn


def test_a_psf_that_cannot_be_the_images_is_warned_about():
    with pytest.warns(UserWarning, match="too wide.*narrower"):
        vi.deconvolve(noisy(blur(SCENE, vi.psf.gaussian(1))), vi.psf.gaussian(3))
    with pytest.warns(UserWarning, match="single plane"):
        vi.deconvolve(noisy(blur(SCENE))[None], vi.psf.gaussian((2, 1.6, 1.6)))


@pytest.mark.parametrize("options", [{}, {"noise": "poisson"}, {"method": "richardson_lucy"}])
def test_stars_keep_their_light_and_get_no_dark_rings(options):
    truth, lights = np.zeros((128, 128)), [2e5, 2e4, 5e3]
    truth[[30, 64, 100], [30, 90, 40]] = lights
    result = vi.deconvolve(
        np.random.default_rng(0).poisson(blur(truth) + 100.0) * 1.0, PSF, **options
    )
    sums = ndimage.uniform_filter(result - 100, 13) * 13**2
    assert sums[truth > 0] == pytest.approx(lights, rel=0.2)
    assert ndimage.uniform_filter(result, 3).min() > 75


def test_spots_that_just_saturate_keep_their_light():
    counts, _ = spots((128, 128), 40, PSF)
    ceiling = np.quantile(counts, 0.997).round()
    whole, cut = (
        vi.deconvolve(each, PSF, method="richardson_lucy", background=100, iterations=20)
        for each in (counts, np.minimum(counts, ceiling))
    )
    near = ndimage.maximum_filter(counts >= ceiling, 5)
    assert cut[near].sum() > 0.85 * whole[near].sum()


def test_equal_stars_are_not_taken_for_saturated():
    truth = np.zeros((128, 128))
    truth[16::32, 16::32] = 2e5
    counts = np.random.default_rng(0).poisson(blur(truth) + 100.0) * 1.0
    assert "Saturated" not in recorded(vi.deconvolve, counts, PSF)[1]


def test_light_lost_to_a_few_clipped_peaks_is_warned_about():
    truth = np.full((200, 200), 10.0)
    truth[50::100, 50::100] = 3400
    with pytest.warns(UserWarning, match="light was clipped.*float32"):
        vi.deconvolve(np.uint8(noisy(blur(truth), 1) + 0.5), PSF)


def test_richardson_lucy_equals_its_plain_statement():
    counts, psf = np.random.default_rng(0).poisson(200 * blur(SCENE[:40, :50])) * 1.0, np.tri(3) / 6

    def convolve(image, kernel):
        return ndimage.convolve(image, kernel, mode="wrap")

    u = ahead = convolve(counts, np.flip(psf))
    for step in range(1, 13):
        before, u = u, ahead * convolve(counts / convolve(ahead, psf), np.flip(psf))
        ahead = np.maximum(u + (step - 1) / (step + 2) * (u - before), 0.2 * u)
    ours = vi.deconvolve(counts, psf, method="richardson_lucy", iterations=12, boundary="periodic")
    np.testing.assert_allclose(ours, u, atol=0.2)


@pytest.mark.parametrize("shape", [(128, 128), (24, 64, 64)])
def test_spots_come_out_as_well_as_from_100_plain_steps_told_the_background(shape):
    psf = vi.psf.microscope(1.2, 520, (0.25, 0.08, 0.08)[-len(shape) :], index=1.33, shape=15)
    counts, truth = spots(shape, 25, psf)
    ours = vi.deconvolve(counts, psf, method="richardson_lucy", background="auto")
    padded = np.pad(np.maximum(counts - 100, 0), 7, "symmetric").astype("f4")
    peer = richardson_lucy(padded, psf, 100, clip=False)[(slice(7, -7),) * len(shape)]
    alike = np.corrcoef([truth.ravel(), ours.ravel(), peer.ravel()])[0]
    assert alike[1] > max(0.9, alike[2] - 0.01)
    assert ours.sum() == pytest.approx(truth.sum(), rel=0.15)


def test_with_the_psfs_full_light_a_thin_stack_gives_a_spot_the_same_light():
    psf, truth = (
        vi.psf.microscope(1.3, 520, (0.3, 0.13, 0.13), shape=(33, 41, 41)),
        np.zeros((17, 48, 48)),
    )
    truth[8, 24, 24] = 1e6
    counts = signal.fftconvolve(truth, psf, "same").clip(0)
    options = {"method": "richardson_lucy", "iterations": 30, "psf_full_light": True}
    for stack in (counts, counts[5:12]):
        middle = len(stack) // 2
        spot = vi.deconvolve(stack, psf, **options)[middle - 2 : middle + 3, 21:28, 21:28]
        assert spot.sum() == pytest.approx(1e6, rel=0.15)


def test_the_chosen_steps_and_background_are_recorded():
    from napari.layers import Image

    layer = Image(spots((96, 96), 9, PSF, background=340)[0])
    result = vi.apply(vi.deconvolve, layer, psf=PSF, method="richardson_lucy", background="auto")
    used = result.metadata["varimg"]["parameters"]
    assert used["background"] == pytest.approx(340, abs=5)
    again = vi.deconvolve(layer.data, **used)
    np.testing.assert_allclose(again, result.data, atol=1e-3 * again.max())


def test_nonlocal_beats_tv_on_texture():
    truth = skimage.data.brick()[:136, :136] / 255
    image = noisy(signal.convolve(truth, vi.psf.box(9), "valid"), 0.002)
    tv, patches = (vi.deconvolve(image, vi.psf.box(9), method=m) for m in ("tv", "nonlocal"))
    assert psnr(patches, truth[4:-4, 4:-4]) > psnr(tv, truth[4:-4, 4:-4]) + 0.7


def test_richardson_lucy_bears_a_high_pedestal_and_warns_of_negative_counts():
    image = noisy(blur(SCENE))
    assert rmse(vi.deconvolve(image + 1e9, PSF, method="richardson_lucy") - 1e9, SCENE) < rmse(
        image, SCENE
    )
    with pytest.warns(UserWarning, match="under the background"):
        vi.deconvolve(image - 0.8, PSF, method="richardson_lucy")
