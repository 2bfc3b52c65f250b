"""What a record, its methods text and a replay make of a run."""

import json
import logging

import dask.array as da
import numpy as np
import pytest
import tifffile
from napari.layers import Image, Labels
from PIL import Image as Photo
from scipy import signal

import napari_varimg as vi
from napari_varimg.files import batch, log
from napari_varimg.layers._writer import write
from tests.cases import photo, stack
from tests.scenes import nuclei, rng

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
QUICK = {"method": "richardson_lucy", "iterations": 3, "dtype": "float32"}


def counts(*leading):
    return rng(0).normal(np.broadcast_to(200 * nuclei(64) + 50, (*leading, 64, 64)), 4).astype("f4")


def test_a_finding_names_the_channel_and_the_frames_that_it_is_of():
    image = counts(3, 2)
    image[2, 1, 8::24, 8::24] = 3000
    result = vi.apply(vi.deconvolve, Image(image), psf=vi.psf.gaussian(1), channel_axis=1)
    (faults,) = (f for f in result.metadata["varimg"]["found"] if f["kind"] == "faults")
    assert (faults["channels"], faults["frames"]) == ([1], [1, 3])
    assert "surroundings in channel 2" in vi.describe(result)


def test_a_lazy_result_warns_as_it_is_computed():
    lazy = vi.denoise(da.from_array(stack(2)), strength=0.5, max_iter=1)
    with pytest.warns(UserWarning, match="before converging") as caught:
        lazy.compute()
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("function", "options", "idle"),
    [
        (vi.denoise, {"method": "nonlocal", "max_iter": 2}, "max_iter"),
        (vi.ace, {"sigma": 3}, "sigma"),
        (vi.deconvolve, {"psf": np.ones((3, 3)), "iterations": 2}, "iterations"),
    ],
)
def test_an_argument_without_effect_is_named(function, options, idle):
    with pytest.warns(UserWarning, match=f"{idle} has no effect"):
        function(stack(1), **options)


def test_the_text_covers_each_saved_channel_and_marks_assumptions(tmp_path):
    psf = {
        "model": "microscope",
        "na": 1.2,
        "wavelength": 520,
        "kind": "confocal",
        "voxel_size": 0.1,
    }
    layers = Image(counts()), vi.apply(vi.deconvolve, Image(counts()), psf=psf, **QUICK)
    layers += (vi.apply(vi.equalize, vi.apply(vi.denoise, Image(counts()))),)
    write(path := str(tmp_path / "a.ome.tif"), [each.as_layer_data_tuple() for each in layers])
    text = vi.describe(path)
    for part in (
        "Channel 1 was left",
        "Channel 2 was deconvolved",
        "Channel 3 was denoised",
        "It was then enh",
    ):
        assert part in text
    assert "pinhole 1 Airy units (assumed)" in text and "confocal microscope, with NA 1.2," in text
    with pytest.raises(ValueError, match="treated differently"):
        vi.replay(path, counts(3))


def test_channels_that_were_layers_are_replayed_each_with_its_own_psf(tmp_path):
    image = counts(2)
    psfs = [{"model": "gaussian", "sigma": sigma} for sigma in (1, 2)]
    layers = [vi.apply(vi.deconvolve, Image(x), psf=p, **QUICK) for x, p in zip(image, psfs)]
    write(path := str(tmp_path / "a.ome.tif"), [each.as_layer_data_tuple() for each in layers])
    np.testing.assert_allclose(vi.replay(path, image), [x.data for x in layers], rtol=1e-3)


def test_steps_with_different_masks_each_take_their_own():
    dust, subject = np.eye(64, dtype="u1"), np.tri(64, dtype="u1")
    mended = vi.apply(vi.inpaint, Image(counts()), Labels(dust, name="dust"))
    result = vi.apply(vi.equalize, mended, Labels(subject, name="subject"))
    with pytest.raises(ValueError, match="Steps 1 and 2 each had a mask"):
        vi.replay(result, counts(), mask=dust)
    np.testing.assert_array_equal(
        vi.replay(result, counts(), mask={1: dust, 2: subject}), result.data
    )


@pytest.mark.parametrize("axes", [{"channel_axis": 2}, {"spatial_axes": (0, 1)}, {"time_axis": 2}])
def test_a_replay_keeps_axes_that_were_typed(axes):
    image = np.moveaxis(counts(5), 0, -1)
    result = vi.apply(vi.denoise, Image(image, rgb=False), method="nonlocal", **axes)
    np.testing.assert_array_equal(vi.replay(result, image), result.data)


def test_a_psf_is_brought_to_the_images_pixels_whatever_their_units():
    image = Image(counts(), scale=(200, 200), units="nm")
    psf = Image(vi.psf.gaussian(3), scale=(0.1, 0.1), units="um")
    result = vi.apply(vi.deconvolve, image, psf, **QUICK)
    expected = vi.deconvolve(counts(), vi.psf.gaussian(1.5), **QUICK)
    assert np.abs(result.data - expected).max() < 0.02 * np.ptp(expected)


def test_optics_follow_the_shear_of_a_layer():
    optics = {
        "na": 1.1,
        "wavelength": 520,
        "index": 1.33,
        "kind": "light_sheet",
        "sheet_thickness": 1,
    }
    upright, truth = (
        vi.psf.microscope(**optics, voxel_size=(0.2, 0.1, 0.1), shape=(9, 31, 31)),
        np.zeros((11, 40, 48)),
    )
    truth[5, 20, 24] = 1e5
    slanted = [np.roll(plane, 2 * (4 - z), axis=1) for z, plane in enumerate(upright)]
    image = signal.fftconvolve(truth, slanted, "same").clip(0)
    affine = np.eye(4) + np.eye(4)[:, [2]] * np.eye(4)[0]  # 2 pixels along x for each plane
    layer = Image(image, scale=(0.2, 0.1, 0.1), affine=affine, units="um", axis_labels="ZYX")
    options = QUICK | {"iterations": 30, "psf": {"model": "microscope", **optics}, "flaws": "keep"}
    result = vi.apply(vi.deconvolve, layer, **options)
    assert result.metadata["varimg"]["parameters"]["psf"]["shear"] == [0, 2]
    assert result.data[4:7, 19:22, 23:26].sum() > 0.8 * result.data.sum()


@pytest.mark.parametrize(("axes", "helped"), [("ZYX", True), ("TYX", True), ("CYX", False)])
def test_a_bare_time_axis_is_used_or_said_not_to_be(run, axes, helped):
    tifffile.imwrite("a.tif", counts(4), imagej=True, metadata={"axes": axes})
    run("denoise", "a.tif", "-o", "b.tif", "--method", "nonlocal", "--time-axis")
    assert ("neighbouring frames" in vi.describe("b.tif")) == helped


def test_a_float_photograph_keeps_its_black_and_white(run):
    dull = photo(64, 64) // 2 + 40
    Photo.fromarray(dull).save("a.png")
    for dtype in ("uint8", "float32"):
        assert (
            run("denoise", "a.png", "-o", f"{dtype}.tif", "--strength", 0, "--dtype", dtype)[0] == 0
        )
        assert run("ace", f"{dtype}.tif", "-o", f"{dtype}.png", "--dtype", "uint8")[0] == 0
    np.testing.assert_allclose(np.array(Photo.open("float32.png")), Photo.open("uint8.png"), atol=1)
    status, said = run("denoise", "a.png", "-o", "a.jpg", "--strength", 0, "--dtype", "float32")
    assert status == 0 and "warning" not in said
    assert np.abs(Photo.open("a.jpg") - dull.astype(float)).mean() < 2


@pytest.mark.parametrize(
    "damage",
    [
        {"parameters": 3},
        {"history": [[]]},
        {"channels": [1]},
        {"parameters": {"amount": "1"}},
        {"format": 99},
    ],
    ids=str,
)
def test_a_damaged_record_gets_a_plain_refusal(run, damage):
    text = json.dumps({"format": 1, "function": "denoise", "parameters": {}} | damage)
    tifffile.imwrite(
        "a.tif", counts(), extratags=[("HostComputer", "s", 0, f"varimg: {text}", True)]
    )
    status, said = run("describe", "a.tif")
    assert status == 2 and ("damaged" in said or "newer version" in said)
    assert run("equalize", "a.tif", "-o", "b.tif", "--report")[0] == 0


def test_an_unexpected_error_keeps_its_traceback(run, monkeypatch, tmp_path, caplog):
    def broken(*_):
        raise ZeroDivisionError("by zero")

    monkeypatch.setattr(batch, "described", broken)
    monkeypatch.setattr(log, "path", lambda: tmp_path / "errors.log")
    tifffile.imwrite("a.tif", counts())
    with caplog.at_level(logging.ERROR, "napari_varimg"):
        status, said = run("equalize", "a.tif", "-o", "b.tif")
    assert status == 1 and "errors.log" in said and "Traceback" not in said
    assert "in broken" in (tmp_path / "errors.log").read_text() and "in broken" in caplog.text
    assert "in broken" in run("equalize", "a.tif", "-o", "b.tif", "--verbose")[1]


def test_what_overshoots_a_photographs_white_does_not_wash_out_its_enhancement():
    plain = np.random.default_rng(0).integers(0, 256, (32, 40, 3)).astype(np.float32)
    rung = np.where(plain == 255, 400, np.where(plain == 0, -90, plain))
    first, second = (vi.ace(each, data_range=(0, 255), keep_hue=True) for each in (plain, rung))
    np.testing.assert_allclose(first, second, atol=1e-5)
