"""Histories: kept through files, described, repeated, and shown on a page."""

import html.parser
import json
import warnings
from pathlib import Path

import numpy as np
import pytest
import skimage.data
import tifffile
from napari.layers import Image, Labels
from PIL import Image as Photo

import napari_varimg as vi
from napari_varimg.files import formats
from napari_varimg.layers._reader import read
from napari_varimg.layers._writer import write
from tests.released import HERE
from tests.scenes import blurred, nuclei, rng

PSF = {"model": "gaussian", "sigma": 1.2}
MASK = np.pad(np.ones((4, 30), np.uint8), [(30, 30), (17, 17)])
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def photo(sigma, start=100):
    scene = skimage.data.astronaut()[start : start + 64, 180:244]
    return (
        rng(0)
        .normal(blurred(scene, vi.psf.gaussian(1.2)[..., None]), sigma)
        .clip(0, 255)
        .astype("u1")
    )


def repaired(image):
    sharp = vi.apply(vi.deconvolve, Image(image), psf=PSF)
    return vi.apply(vi.ace, vi.apply(vi.inpaint, sharp, Labels(MASK)), alpha=3)


def directly(image):
    return vi.ace(vi.inpaint(vi.deconvolve(image, PSF), MASK), alpha=3)


@pytest.mark.parametrize("name", ["a.png", "a.jpg", "a.ome.tif", "a.ome.zarr"])
def test_every_step_is_kept_through_saving_and_reopening(tmp_path, name):
    write(str(tmp_path / name), [repaired(photo(2)).as_layer_data_tuple()])
    ((data, keywords, _),) = read(str(tmp_path / name))
    layer = Image(data, **keywords)
    record = vi.apply(vi.denoise, layer).metadata["varimg"]
    assert [step["function"] for step in record["history"]] == ["deconvolve", "inpaint", "ace"]
    text = vi.describe(tmp_path / name)
    strength = record["history"][0]["parameters"]["strength"]
    said = [vi.__version__, f"{strength:.4g}", "sigma 1.2", "not recorded", "alpha 3"]
    assert (
        sorted(said, key=text.index) == said and "Getreuer" in text and text == vi.describe(layer)
    )


def test_a_replay_chooses_again_and_asks_for_its_mask():
    record, other = json.loads(json.dumps(repaired(photo(1)).metadata["varimg"])), photo(6, 30)
    np.testing.assert_array_equal(vi.replay(record, other, mask=MASK), directly(other))
    np.testing.assert_array_equal(
        vi.replay(record, other[..., 0], mask=MASK), directly(other[..., 0])
    )
    with pytest.raises(ValueError, match=r"Step 2, inpaint.*mask="):
        vi.replay(record, other)


def test_a_psf_that_was_a_layer_is_asked_for_only_if_the_record_has_no_room_for_it():
    small = vi.apply(vi.deconvolve, Image(photo(2)), Image(vi.psf.gaussian(1.2)))
    np.testing.assert_array_equal(vi.replay(small, photo(2)), small.data)
    layer = vi.apply(vi.deconvolve, Image(photo(2)), Image(psf := vi.psf.gaussian(1.2, 101)))
    with pytest.raises(ValueError, match="give psf"):
        vi.replay(layer, photo(2))
    np.testing.assert_array_equal(vi.replay(layer, photo(2), psf=psf), layer.data)


def test_the_command_line_describes_and_replays(run):
    write("done.png", [repaired(photo(1)).as_layer_data_tuple()])
    Photo.fromarray(other := photo(5, 20)).save("new.png")
    Photo.fromarray(MASK).save("mask.png")
    assert run("describe", "done.png") == (0, vi.describe("done.png") + "\n")
    assert run("describe", "new.png")[0] == 2
    status, said = run("replay", "done.png", "new.png", "-o", "out")
    assert status == 2 and "--mask" in said
    command = "replay", "done.png", "new.png", "-o", "out", "--mask", "mask.png", "--report"
    assert run(*command)[0] == 0
    np.testing.assert_array_equal(Photo.open("out/new.png"), directly(other))
    assert len(formats.read_record(Path("out/new.png"))["history"]) == 2
    assert "already done" in run(*command)[1]


@pytest.mark.parametrize("name", ["0.1.0/sharp.tif", "0.2.0/clean.ome.zarr", "0.2.0/settings.json"])
def test_old_records_and_settings_are_histories_of_one_step(name):
    stack = tifffile.imread(HERE / "0.2.0/stack.tif")
    assert vi.describe(HERE / name).count("They were") == 1
    assert 0 < np.abs(vi.replay(HERE / name, stack) - stack.astype(float)).mean() < stack.std()


def test_a_record_holds_what_applied_and_all_of_it(run):
    notes = {"axes": "CYX", "Channel": {"EmissionWavelength": [460, 610]}}
    tifffile.imwrite(
        "a.ome.tif", rng(0).poisson([300 * nuclei(48) + 50] * 2).astype("u2"), metadata=notes
    )
    flags = "--psf", "microscope(na=1.3, voxel_size=0.08)", "--method", "richardson_lucy"
    assert run("deconvolve", "a.ome.tif", "-o", "b.ome.tif", *flags, "--noise", "poisson")[0] == 0
    picture = formats.read(Path("b.ome.tif"))
    used = picture.record["parameters"]
    assert [round(each["wavelength"]) for each in used["psf"]] == [460, 610]
    assert not used.keys() & {"noise", "strength", "rho"}
    assert picture.micrometres("X") == pytest.approx(0.08)
    assert "already done" in run("deconvolve", "a.ome.tif", "-o", "b.ome.tif", *flags)[1]


class Page(html.parser.HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.names = [], []
        self.feed(Path(path).read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, text):
        self.names += [text] * (self.lasttag == "h2" and bool(text.strip()))


def test_a_report_shows_doubtful_files_first_and_names_as_text(run):
    Path("in").mkdir()
    scene = rng(0).normal(100 * nuclei(96) + 50, 5).astype("u1")
    Photo.fromarray(scene).save("in/a &amp; fine.png")
    Photo.fromarray(np.where(rng(1).random(scene.shape) < 0.03, np.uint8(255), scene)).save(
        "in/b.png"
    )
    Path("in/c.png").write_text("no picture")
    for flag, path in (
        (["--report"], "out/report.html"),
        (["--report", "again.html"], "again.html"),
    ):
        assert run("denoise", "in", "-o", "out", *flag)[0] == 1
        page = Page(path)
        assert [Path(name).name for name in page.names] == ["c.png", "b.png", "a &amp; fine.png"]
        sources = [attributes["src"] for tag, attributes in page.tags if tag == "img"]
        assert len(sources) == 6 and all(each.startswith("data:image/jpeg") for each in sources)


@pytest.mark.parametrize("function", [vi.ace, vi.equalize, vi.denoise])
def test_an_amount_blends_with_the_input(function):
    image = photo(8)
    with warnings.catch_warnings(action="ignore"):
        none, part, full = (function(image, amount=amount) for amount in (0, 0.25, 1))
    np.testing.assert_array_equal(none, image)
    np.testing.assert_allclose(part, 0.75 * image + 0.25 * full, atol=0.51)
