import io
import json

import numpy as np
import pytest
import skimage.data
import tifffile
from napari.layers import Image as Layer
from PIL import Image
from scipy import ndimage, signal

import napari_varimg as vi
from napari_varimg.core.ops import srgb
from tests.oracles import psnr
from tests.scenes import recorded

SCENE = skimage.data.astronaut()[20:260, 120:360] / 255
_T = np.linspace(0, 1, 400)
SHAKE = np.histogram2d(6 * np.sin(3.5 * _T) - 3, 10 * _T - 5, np.arange(-8.5, 9))[0]
SHAKE = ndimage.gaussian_filter(SHAKE / SHAKE.sum(), 0.5)


def shaken(psf=SHAKE, scene=SCENE, sigma=0.004):
    blurred = signal.fftconvolve(scene, psf[..., None], "valid", axes=(0, 1))
    return np.random.default_rng(0).normal(blurred, sigma)


def likeness(a, b):
    """Return the correlation of two PSFs at their best shift."""
    return signal.correlate(a, b).max() / np.linalg.norm(a) / np.linalg.norm(b)


@pytest.mark.parametrize("flaw", [None, "noise", "JPEG", "lamps", "NaN"])
def test_a_shake_is_found(flaw):
    scene = SCENE.copy()
    if flaw == "lamps":
        scene[40::90, 30::90] = 200
    image = shaken(scene=scene, sigma=0.02 if flaw == "noise" else 0.004).clip(0, 1)
    if flaw == "JPEG":
        Image.fromarray(np.uint8(image * 255)).save(file := io.BytesIO(), "JPEG", quality=80)
        image = np.asarray(Image.open(file))
    if flaw == "NaN":
        image[:30, :60] = image[100, ::7] = np.nan
    psf = vi.psf.estimate(image, size=19)
    assert psf.min() >= 0 and psf.sum() == pytest.approx(1, abs=1e-5)
    assert ndimage.center_of_mass(psf) == pytest.approx([n // 2 for n in psf.shape], abs=0.6)
    assert likeness(psf, SHAKE) > 0.8


def test_a_defocus_is_found_and_undone():
    image, truth = shaken(vi.psf.disk(4)), SCENE[4:-4, 4:-4]
    assert psnr(vi.deconvolve(image, vi.psf.estimate(image)), truth) > psnr(image, truth) + 2


def test_a_sharp_image_gives_about_one_pixel():
    psf = vi.psf.estimate(SCENE)
    assert np.sort(psf, axis=None)[-5:].sum() > 0.8
    assert psnr(vi.deconvolve(SCENE, psf), SCENE) > 27


def test_the_mask_names_the_part_to_use():
    image = np.hstack([shaken(), shaken(SHAKE.T)])
    right = np.broadcast_to(np.arange(448) >= 224, (224, 448))
    assert likeness(vi.psf.estimate(image, size=19, mask=right), SHAKE.T) > 0.8


def test_a_region_names_it_in_a_way_that_a_record_can_hold():
    image, region = np.hstack([shaken(), shaken(SHAKE.T)]), [[0, 999], [448, 224]]
    psf = vi.psf.estimate(image, size=19, region=region)
    assert likeness(psf, SHAKE.T) > 0.8
    described = vi.deconvolve(image, {"model": "estimate", "size": 19, "region": region})
    assert psnr(described, vi.deconvolve(image, psf)) > 45
    with pytest.raises(ValueError, match=r"region.*too small"):
        vi.psf.estimate(image, region=[[0, 9], [0, 99]])
    with pytest.raises(ValueError, match="top, bottom"):
        vi.psf.estimate(image, region=[0, 99, 0, 99])


@pytest.mark.parametrize("kind", ["flat", "noise", "ramp"])
def test_an_image_without_edges_is_refused(kind):
    image = np.random.default_rng(0).normal(0.5, 0.02 * (kind != "flat"), (128, 128))
    with pytest.raises(ValueError, match="no edges"):
        vi.psf.estimate(image + np.linspace(0, kind == "ramp", 128))


@pytest.mark.parametrize("name", ["chelsea", "coffee", "rocket"])
def test_a_sharp_photograph_is_left_alone_and_says_so(name):
    photo = getattr(skimage.data, name)()[:300, 100:420]
    result, said = recorded(vi.deconvolve, photo, {"model": "estimate"}, encoding="srgb")
    np.testing.assert_array_equal(result, photo)
    assert "unchanged" in said


def test_a_sharp_subject_before_a_shaken_background_is_not_harmed_in_silence():
    subject = np.hypot(*np.ogrid[-100:124, -110:114])[..., None] < 75
    image = np.where(subject, SCENE[8:-8, 8:-8], shaken())
    said = recorded(vi.deconvolve, image, {"model": "estimate"})[1]
    assert "sharp already" in said or "unchanged" in said


def night():
    """Return a dark photograph with small lamps, shaken in light, and the scene."""
    light = 0.08 * srgb.to_linear(SCENE)
    light[50::70, 45::75] = np.array([[8, 90, 11], [14, 10, 200], [9, 12, 7]])[..., None]
    image = 255 * srgb.to_encoded(shaken(scene=light, sigma=2e-4))
    return image.clip(0, 255).round().astype(np.uint8), srgb.to_encoded(light[8:-8, 8:-8])


def test_a_night_shake_is_read_from_the_trails_of_its_lights():
    image, _ = night()
    assert likeness(vi.psf.estimate(image, size=25), SHAKE) > 0.9
    assert likeness(vi.psf.from_point(image, (45, 37)), SHAKE) > 0.9


def test_a_trail_that_is_burnt_out_or_absent_is_named():
    with pytest.warns(UserWarning, match="burnt out"):
        vi.psf.from_point(night()[0], (115, 187))
    with pytest.raises(ValueError, match="No light stands out"):
        vi.psf.from_point(np.full((64, 64), 9, np.uint8), (30, 30))
    with pytest.raises(ValueError, match="within the image"):
        vi.psf.from_point(night()[0], (30, 900))


def test_saturated_lamps_do_not_ring_in_a_photograph():
    image, truth = night()
    result = vi.deconvolve(image, SHAKE, encoding="srgb") / 255
    beside = ndimage.maximum_filter(truth > 1, (21, 21, 1)) & ~ndimage.maximum_filter(truth > 1, 5)
    assert np.abs(result - truth)[beside].mean() < 0.3 * np.abs(image / 255 - truth)[beside].mean()


def test_a_blur_larger_than_the_size_is_doubted():
    with pytest.warns(UserWarning, match="edge.*size to 13"):
        vi.psf.estimate(shaken(vi.psf.motion(21, 0)), size=9)


def test_it_can_be_cancelled():
    def stop(progress):
        if progress.fraction > 0.5:
            raise KeyError("stop")

    with pytest.raises(KeyError, match="stop"):
        vi.psf.estimate(shaken(), progress=stop)


def test_each_frame_gets_its_own_shake_and_the_record_says_how(run):
    frames = np.float32([shaken().mean(axis=2), shaken(SHAKE.T).mean(axis=2)])
    tifffile.imwrite("a.tif", frames)
    assert run("deconvolve", "a.tif", "-o", "b.tif", "--psf", "estimate(size=19)")[0] == 0
    with tifffile.TiffFile("b.tif") as file:
        result, text = file.asarray(), file.pages[0].tags["HostComputer"].value
    assert "estimate" in json.dumps(json.loads(text.removeprefix("varimg: "))["parameters"]["psf"])
    for frame, restored in zip(frames, result):
        assert psnr(restored, vi.deconvolve(frame, vi.psf.estimate(frame, size=19))) > 45


@pytest.mark.parametrize("name", ["grass", "text"])
def test_a_sharp_pattern_is_not_taken_for_a_blur(name):
    image = getattr(skimage.data, name)()[:256, :256] / 255
    assert psnr(vi.deconvolve(image, vi.psf.estimate(image)), image) > 27


def test_a_photograph_without_noise_is_still_smoothed_for_its_estimates_error():
    image = ndimage.convolve(
        skimage.data.astronaut()[:224, 100:324] / 255, vi.psf.motion(11, 20)[..., None]
    )
    chosen = []
    for psf in ({"model": "estimate", "size": 19}, vi.psf.motion(11, 20)):
        result = vi.apply(vi.deconvolve, Layer(image), psf=psf, encoding="srgb")
        chosen.append(result.metadata["varimg"]["parameters"]["strength"])
    assert chosen[0] > 3 * chosen[1]
    assert chosen[0] > 0.0015 * image.std() and chosen[1] < 0.001 * image.std()


def test_a_shake_of_the_light_is_found_best_in_light():
    light = shaken(scene=srgb.to_linear(SCENE.astype(np.float32)), sigma=0)
    image = np.random.default_rng(0).normal(srgb.to_encoded(light.clip(0, 1)), 0.004)
    image[:4, :4] = np.nan
    in_light, as_values = (
        likeness(vi.psf.estimate(image, size=19, encoding=each), SHAKE)
        for each in ("srgb", "linear")
    )
    assert in_light > max(as_values, 0.9)
