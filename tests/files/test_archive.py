"""No pixel, name or setting is lost on the way through a batch."""

import shutil
import struct
from contextlib import nullcontext
from pathlib import Path

import mrc
import numpy as np
import pytest
import tifffile
import zarr

import napari_varimg as vi
from napari_varimg.calls.call import Call
from napari_varimg.files import formats
from napari_varimg.files.batch import Audience, Batch
from napari_varimg.layers._reader import get_reader

COPY = ["denoise", "--strength", "0", "--quiet"]


def counts(*shape, dtype=np.uint16):
    return np.random.default_rng(0).poisson(60, shape).astype(dtype)


def during_a_run(act):
    """Copy a stack in this process, and `act` after its first frames."""
    tifffile.imwrite("a.tif", counts(12, 20, 24), imagej=True, metadata={"axes": "TYX"})
    acts = [act]

    def hear(progress):
        journal = Path(".b.tif.partial/done.jsonl")
        if acts and journal.exists() and journal.read_text().count("\n") > 2:
            acts.pop()()

    class Listening(Audience):
        def following(self, *_):
            return nullcontext(hear)

    tally = Batch(
        [Call.of("denoise", {"strength": 0.01, "workers": 1})], Path("b.tif"), Listening()
    ).run([Path("a.tif")])
    assert not acts
    return tally


def test_a_second_run_on_one_output_is_turned_away(run):
    outcomes = []
    tally = during_a_run(
        lambda: outcomes.append(run("denoise", "a.tif", "-o", "b.tif", "--strength", 0.01))
    )
    assert outcomes[0][0] != 0 and "b.tif" in outcomes[0][1]
    assert not tally.failures and tifffile.imread("b.tif").min() > 0


@pytest.mark.parametrize("lost", [".b.tif.partial", ".b.tif.partial/data.zarr/0/c/0"])
def test_a_piece_that_is_deleted_is_never_published(run, lost):
    assert during_a_run(lambda: shutil.rmtree(lost)).failures and not Path("b.tif").exists()
    assert run("denoise", "a.tif", "-o", "b.tif", "--strength", 0.01)[0] == 0
    assert tifffile.imread("b.tif").min() > 0


@pytest.mark.parametrize("page", ["a.tif", "b.tif", "mine.html", "a.tif/report.html"])
def test_a_report_replaces_nothing_of_the_users(run, page):
    tifffile.imwrite("a.tif", counts(20, 24))
    Path("mine.html").write_text("mine")
    assert run(*COPY, "a.tif", "-o", "b.tif", f"--report={page}")[0] == 2
    assert Path("mine.html").read_text() == "mine" and not Path("b.tif").exists()
    np.testing.assert_array_equal(tifffile.imread("a.tif"), counts(20, 24))


@pytest.mark.parametrize("flavour", [{}, {"imagej": True}, {"ome": True}])
@pytest.mark.parametrize(
    ("had", "flags", "wanted"),
    [
        (None, [], 1),
        ("lzw", [], 5),
        ("packbits", [], 8),
        (None, ["zstd"], 50000),
        ("lzw", ["none"], 1),
    ],
)
def test_a_tiff_is_compressed_as_its_input_was_or_as_asked(run, flavour, had, flags, wanted):
    tifffile.imwrite(
        "a.tif", counts(5, 20, 24), compression=had, metadata={"axes": "ZYX"}, **flavour
    )
    assert run(*COPY, "a.tif", "-o", "b.tif", *["--compression"] * len(flags), *flags) == (0, "")
    with tifffile.TiffFile("b.tif") as tiff:
        assert tiff.pages[-1].compression == wanted
        np.testing.assert_array_equal(tiff.asarray(), counts(5, 20, 24))


@pytest.mark.parametrize("name", ["b.tif", "b.zarr"])
@pytest.mark.parametrize("dtype", ["int64", "uint64"])
def test_integers_of_64_bits(run, dtype, name):
    tifffile.imwrite("a.tif", counts(20, 24, dtype=dtype), compression="zlib")
    assert run(*COPY, "a.tif", "-o", name) == (0, "")
    result = np.asarray(formats.read(Path(name)).data)
    assert result.dtype == dtype and (result == counts(20, 24)).all()


def test_latin_1_in_imagejs_notes(run):
    notes = {"axes": "ZYX", "unit": "Xm", "zunit": "Xm", "spacing": 2, "vunit": "YC"}
    tifffile.imwrite("a.tif", counts(5, 20, 24), imagej=True, resolution=(4, 4), metadata=notes)
    content = Path("a.tif").read_bytes()
    Path("a.tif").write_bytes(content.replace(b"=Xm", b"=\xb5m").replace(b"=YC", b"=\xb0C"))
    assert run(*COPY, "a.tif", "-o", "b.tif") == run(*COPY, "b.tif", "-o", "c.tif") == (0, "")
    assert [formats.read(Path("c.tif")).micrometres(a) for a in "ZX"] == [2, 0.25]
    assert "vunit=\\u00B0C" in tifffile.tiffcomment("c.tif")


@pytest.mark.parametrize(
    ("pages", "per_slice", "shapes"),
    [(12, 3, [(2, 3, 2)]), (14, 3, [(7, 2)]), (13, "Inf", [(6, 2), ()]), (4, 1000, [(2, 2)])],
)
def test_every_page_of_a_scanimage_file_is_kept(run, pages, per_slice, shapes):
    text = (
        "SI.hChannels.channelSave = [1;2]\nSI.hRoiManager.scanFrameRate = 20\n"
        f"SI.hStackManager.framesPerSlice = {per_slice}\n"
    )
    data = counts(pages, 20, 24, dtype=np.int16)
    with tifffile.TiffWriter("a.tif", bigtiff=True) as file:
        file.filehandle.write(
            struct.pack("<4I", 117637889, 4, len(text) + 1, 0) + text.encode() + b"\0"
        )
        for page in data:
            file.write(page, software=text, metadata=None)
    assert run(*COPY, "a.tif", "-o", "out") == (0, "")
    written = sorted(Path("out").iterdir())
    parts = [tifffile.imread(path) for path in written]
    assert [part.shape[:-2] for part in parts] == shapes
    np.testing.assert_array_equal(np.concatenate([part.ravel() for part in parts]), data.ravel())
    assert b"scanFrameRate" in written[0].read_bytes()
    assert formats.read(written[0]).sizes["T"] == 0.05


@pytest.mark.parametrize(
    "wrong", [{"EmissionWavelength": [520, 0]}, {"ExcitationWavelength": [-1, 488]}]
)
def test_a_wrong_value_in_ome_costs_only_itself(run, wrong):
    notes = {
        "axes": "CYX",
        "PhysicalSizeX": 0.1,
        "PhysicalSizeY": 0,
        "Channel": {"Name": ["a", "b"], **wrong},
    }
    tifffile.imwrite("a.ome.tif", counts(2, 20, 24), metadata=notes)
    picture = formats.read(Path("a.ome.tif"))
    assert picture.sizes == {"X": 0.1} and [c.name for c in picture.channels] == ["a", "b"]
    known = [c.emission or c.excitation for c in picture.channels]
    assert known == [value if value > 0 else None for value in next(iter(wrong.values()))]


def test_ome_zarr_0_6(run):
    group = zarr.open_group("a.zarr", mode="w")
    group.create_array("s0", data=counts(3, 20, 24))
    axes = [{"name": "t", "type": "time", "unit": "second"}]
    axes += [{"name": name, "type": "space", "unit": "micrometer"} for name in "yx"]
    steps = [
        {"type": "scale", "scale": [5, 0.2, 0.2]},
        {"type": "translation", "translation": [0, 7, 0]},
    ]
    step = {"type": "sequence", "transformations": steps, "output": {"name": "stage"}}
    systems = [{"name": "atlas", "axes": axes[1:]}, {"name": "stage", "axes": axes}]
    image = {
        "coordinateSystems": systems,
        "datasets": [{"path": "s0", "coordinateTransformations": [step]}],
    }
    group.attrs["ome"] = {"version": "0.6", "multiscales": [image]}
    picture = formats.read(Path("a.zarr"))
    assert (picture.axes, picture.sizes, picture.offsets["Y"]) == (
        "TYX",
        {"T": 5, "Y": 0.2, "X": 0.2},
        7,
    )


@pytest.mark.parametrize(
    "naming",
    [{"dimension_names": ["time", "y", "x"]}, {"attributes": {"_ARRAY_DIMENSIONS": list("tyx")}}],
)
def test_a_plain_zarrs_time_stays_time(run, naming):
    zarr.create_array("a.zarr", data=counts(5, 20, 24), **naming)
    assert run(*COPY, "a.zarr", "-o", "b.zarr")[0] == 0
    assert formats.read(Path("b.zarr")).axes == "TYX"


def test_an_address_is_left_to_other_readers(run):
    assert get_reader("https://example.org/a.zarr") is None
    assert "download" in run(*COPY, "s3://bucket/a.zarr", "-o", "out")[1]


def test_deltavision_with_its_optics(run):
    data = counts(2, 5, 20, 24)
    notes = {"NumWaves": 2, "wave": (525, 632, 0, 0, 0), "d": (0.1, 0.1, 0.3), "LensNum": 10003}
    mrc.save(data, "a.dv", zAxisOrder="wz", metadata=notes)
    assert run(*COPY, "a.dv", "-o", "out")[0] == 0
    picture = formats.read(Path("out/a.ome.tif"))
    np.testing.assert_array_equal(picture.in_order("CZYX").data, data)
    assert [picture.micrometres(a) for a in "ZYX"] == [0.3, 0.1, 0.1]
    assert picture.optics(picture.channels[1]) == {
        "na": 1.35,
        "wavelength": 632,
        "kind": "widefield",
    }


def test_a_sequence_goes_by_the_number_that_counts_its_axis(run):
    Path("in").mkdir()
    for z, c in np.ndindex(5, 2):
        tifffile.imwrite(f"in/s_z{z}_w{c}.tif", np.full((20, 24), 10 * c + z, np.uint8))
    assert run(*COPY, "in", "-o", "out", "--sequence", "Z") == (0, "")
    assert tifffile.imread("out/s_z_w1.tif")[:, 0, 0].tolist() == [10, 11, 12, 13, 14]
    printed = run(*COPY, "in/s_z0_w0.tif", "in/s_z0_w1.tif", "-o", "two", "--sequence", "Z")[1]
    assert "seems to count channels" in printed


def write_plate(count=12):
    """Write two-channel fields under a light that falls off to one side in each channel."""
    Path("in").mkdir()
    ramp, rng = np.linspace(0.6, 1.4, 64), np.random.default_rng(0)
    light = np.array([np.tile(ramp, (48, 1)), np.tile(ramp[::-1], (48, 1))])
    for i in range(count):
        field = rng.poisson((300 + 40 * i) * light).astype(np.uint16)
        tifffile.imwrite(f"in/{i}.tif", field, imagej=True, metadata={"axes": "CYX"})
    return light


def test_a_folder_shares_one_estimate_of_its_light_which_can_be_used_again(run):
    light = write_plate()
    assert run("correct-shading", "in", "-o", "out", "--dark", 0, "--quiet") == (0, "")
    for i in (0, 11):
        sides = tifffile.imread(f"out/{i}.tif")[..., [1, -2]].mean(axis=1)
        np.testing.assert_allclose(sides, 300 + 40 * i, rtol=0.04)
    assert "same fields" in vi.describe("out/0.tif")
    assert run("estimate-shading", "in", "-o", "fields", "--dark", 0, "--quiet")[0] == 0
    np.testing.assert_allclose(tifffile.imread("fields/flat.ome.tif"), light, atol=0.03)
    np.testing.assert_allclose(vi.estimate_shading("in", dark=0).flat, light, atol=0.03)
    given = "--flat", "fields/flat.ome.tif", "--dark", "fields/dark.ome.tif"
    assert run("correct-shading", "in/3.tif", "-o", "again.tif", *given)[0] == 0
    np.testing.assert_allclose(tifffile.imread("again.tif"), tifffile.imread("out/3.tif"), atol=1)
    Path("in/5.tif").unlink()
    assert run("correct-shading", "in", "-o", "out", "--dark", 0)[0] == 2


@pytest.mark.parametrize(
    "name", ["C0{i}_s1_w{c}", "r01c0{i}f01-ch{c}sk1", "A0{i}f00d{c}", "C0{i}_T0001Z01C0{c}"]
)
def test_a_plate_with_a_file_for_each_channel_has_fields_for_each(run, name):
    light = write_plate(10)
    Path("plate").mkdir()
    for i, c in np.ndindex(10, 2):
        tifffile.imwrite(f"plate/{name.format(i=i, c=c)}.tif", tifffile.imread(f"in/{i}.tif")[c])
    assert run("correct-shading", "plate", "-o", "out", "--dark", 0, "--quiet") == (0, "")
    for c in range(2):
        sides = tifffile.imread(f"out/{name.format(i=0, c=c)}.tif")[:, [1, -2]].mean(axis=0)
        np.testing.assert_allclose(sides, 300, rtol=0.04)
    run("estimate-shading", "plate", "-o", "fields", "--dark", 0)
    flats = list(map(tifffile.imread, sorted(Path("fields").glob("*flat*"))))
    np.testing.assert_allclose(flats, light, atol=0.03)
    assert (
        run("correct-shading", "plate", "-o", "again", "--flat", "fields", "--dark", "fields")[0]
        == 0
    )
    last = f"{name.format(i=3, c=1)}.tif"
    np.testing.assert_allclose(
        tifffile.imread(f"again/{last}"), tifffile.imread(f"out/{last}"), atol=1
    )
    first = min(Path("fields").glob("*flat*"))
    assert (
        "not of the channel"
        in run("correct-shading", f"plate/{last}", "-o", "x", "--flat", first)[1]
    )


def test_a_channel_of_a_few_photons_is_left_alone(run):
    sparse = np.random.default_rng(0).poisson(0.002, (12, 128, 128)).astype(np.uint16)
    np.testing.assert_array_equal(vi.correct_shading(sparse), sparse)


def test_the_methods_text_claims_nothing_for_a_step_that_changed_nothing(run):
    tifffile.imwrite("a.tif", counts(64, 64))
    run("destripe", "a.tif", "-o", "b.tif")
    assert "changed nothing" in vi.describe("b.tif") and "degrees" not in vi.describe("b.tif")


def test_an_image_is_not_its_own_mask(run):
    Path("in").mkdir()
    tifffile.imwrite("in/a.tif", counts(20, 24) // 60)
    status, printed = run("inpaint", "in", "-o", "out", "--mask", "in")
    assert status == 1 and "its own mask" in printed and not Path("out/a.tif").exists()
