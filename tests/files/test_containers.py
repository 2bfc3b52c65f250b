"""Files that hold several images or are part of one, folders of them, and damaged ones."""

import json
import tracemalloc
from pathlib import Path

import numpy as np
import ome_types
import pytest
import tifffile
import zarr
from ome_zarr_models.v05.image import Image as OmeImage
from PIL import Image

import napari_varimg as vi
from tests.cases import microscope_psfs, photo, stack, write_microscope_stack

COPY = ["denoise", "--strength", "0", "--quiet"]
GREY = {"photometric": "minisblack"}


def outputs(folder="out"):
    return {path.name: tifffile.imread(path) for path in sorted(Path(folder).iterdir())}


@pytest.mark.parametrize("name", ["a.bmp", "a.webp"])
def test_bmp_and_webp_come_back_whole_and_count_as_done(run, name):
    Image.fromarray(photo()).save(name, lossless=True)
    assert run(*COPY, name, "-o", "out")[0] == 0
    np.testing.assert_array_equal(Image.open(Path("out", name)), photo())
    assert "already done" in run(*COPY[:-1], name, "-o", "out")[1]


@pytest.mark.parametrize("name", ["a.png", "a.webp"])
def test_every_frame_of_an_animation_is_processed(run, name):
    frames = [photo(), photo()[::-1], 255 - photo()]
    first, *others = map(Image.fromarray, frames)
    first.save(name, save_all=True, append_images=others, lossless=True, duration=80)
    assert run(*COPY, name, "-o", "b.tif")[0] == 0
    np.testing.assert_array_equal(tifffile.imread("b.tif")[..., :3], frames)


@pytest.mark.parametrize("options", [{"ome": True}, {"ome": False}, {"shaped": False}])
def test_each_image_of_a_tiff_gives_an_output(run, options):
    images = [stack(2), stack(1, 30, 20)[0], photo()]
    with tifffile.TiffWriter("a.tif", **options) as file:
        for image in images:
            file.write(image)
    assert run(*COPY, "a.tif", "-o", "out")[0] == 0
    np.testing.assert_equal(outputs(), {f"a_s{i + 1}.tif": x for i, x in enumerate(images)})


def linked_set(companion):
    """Write three planes, each in a file of its own."""
    planes = "".join(
        f'<TiffData FirstZ="{z}" PlaneCount="1"><UUID FileName="z{z}.ome.tif">urn:uuid:{z}</UUID></TiffData>'
        for z in range(3)
    )
    head = '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06"'
    body = (
        '<Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="uint16" SizeX="48" '
        f'SizeY="40" SizeZ="3" SizeC="1" SizeT="1">{planes}</Pixels></Image></OME>'
    )
    Path("in").mkdir()
    if companion:
        Path("in/z.companion.ome").write_text(f"{head}>{body}")
        body = '<BinaryOnly MetadataFile="z.companion.ome" UUID="urn:uuid:9"/></OME>'
    for z, plane in enumerate(stack()):
        xml = f'{head} UUID="urn:uuid:{z}">{body}'
        tifffile.imwrite(f"in/z{z}.ome.tif", plane, description=xml, metadata=None)


@pytest.mark.parametrize("companion", [False, True])
def test_a_linked_set_is_one_image_and_is_refused_if_a_file_is_missing(run, companion):
    linked_set(companion)
    assert run(*COPY, "in", "-o", "out")[0] == 0
    np.testing.assert_equal(list(outputs().values()), [stack()])
    Path("in/z2.ome.tif").unlink()
    status, printed = run(*COPY, "in/z1.ome.tif", "-o", "b.tif")
    assert (status, "z2.ome.tif" in printed, Path("b.tif").exists()) == (1, True, False)


def test_a_file_that_points_to_another_tiff_gives_the_whole_set(run):
    linked_set(companion=False)
    head = tifffile.tiffcomment("in/z1.ome.tif").partition("<Image")[0]
    link = '<BinaryOnly MetadataFile="z0.ome.tif" UUID="urn:uuid:0"/></OME>'
    tifffile.tiffcomment("in/z1.ome.tif", head + link)
    assert run(*COPY, "in/z1.ome.tif", "-o", "b.tif")[0] == 0
    np.testing.assert_array_equal(tifffile.imread("b.tif"), stack())


def test_a_metamorph_stack_gives_all_its_planes(run):
    planes, count = stack(4), 4
    uic2 = np.tile([1, 2, 2450000, 0, 2450000, 0], count).astype("<u4")
    tags = [(33628, "I", 2, (0, 1), True), (33629, "I", len(uic2), uic2.tolist(), True)]
    tifffile.imwrite("a.stk", planes, truncate=True, extratags=tags, **GREY)
    with tifffile.TiffFile("a.stk") as file:
        entries = [file.pages[0].tags[code].offset for code in (33628, 33629)]
        description = file.pages[0].tags[270].valueoffset
    with Path("a.stk").open("r+b") as file:  # STK counts planes where TIFF counts values
        for place, kind, number in zip(entries, (4, 5), (1, count)):
            file.seek(place + 2)
            file.write(np.uint16(kind).tobytes() + np.uint32(number).tobytes())
        file.seek(description)
        file.write(b"\0" * 12)
    status, printed = run(*COPY, "a.stk", "-o", "out")
    assert status == 0, printed
    np.testing.assert_equal(outputs(), {"a.ome.tif": planes})


@pytest.mark.parametrize("layout", ["plate", "bioformats2raw"])
def test_every_image_of_a_zarr_collection_gives_an_output(run, layout):
    root = zarr.open_group("a.zarr", mode="w", zarr_format=2)
    paths = ["A/1/0", "B/2/0"] if layout == "plate" else ["0", "1"]
    axes = [{"name": n, "type": t} for n, t in (("dye", "channel"), ("v", "space"), ("u", "space"))]
    for path, data in zip(paths, (stack(2), stack(2)[::-1])):
        image = root.require_group(path)
        image.create_array("0", data=np.ascontiguousarray(data))
        image.attrs["multiscales"] = [{"axes": axes, "datasets": [{"path": "0"}]}]
        if layout == "plate":
            root[path[:3]].attrs["well"] = {"images": [{"path": "0"}]}
    wells = {"wells": [{"path": path[:3]} for path in paths]}
    root.attrs.update({"plate": wells} if layout == "plate" else {"bioformats2raw.layout": 3})
    assert run(*COPY, "a.zarr", "-o", "out", "--format", "ome.tif")[0] == 0
    np.testing.assert_equal(list(outputs().values()), [stack(2), stack(2)[::-1]])
    assert ome_types.from_tiff("out/a_s2.ome.tif", validate=True).images[0].pixels.size_c == 2


def test_a_large_zarr_has_a_valid_pyramid(run):
    image = np.random.default_rng(0).random((600, 520), np.float32)
    tifffile.imwrite("a.tif", image)
    assert run(*COPY, "a.tif", "-o", "b.ome.zarr")[0] == 0
    OmeImage.from_zarr(group := zarr.open_group("b.ome.zarr", mode="r"))
    assert group["2"].shape == (150, 130)
    np.testing.assert_allclose(group["1"], image.reshape(300, 2, 260, 2).mean((1, 3)), atol=1e-6)


@pytest.mark.parametrize("inverted", [False, True])
def test_a_look_up_table_leaves_measured_values_alone(run, inverted):
    table = np.arange(65536, dtype="u2") * np.uint16([[0], [1], [0]])
    options = {"photometric": "miniswhite"} if inverted else {"colormap": table}
    tifffile.imwrite("a.tif", stack(1)[0], **options)
    assert run(*COPY, "a.tif", "-o", "b.tif")[0] == 0
    with tifffile.TiffFile("a.tif") as before, tifffile.TiffFile("b.tif") as after:
        np.testing.assert_array_equal(after.asarray(), stack(1)[0], strict=True)
        assert after.pages[0].photometric == before.pages[0].photometric


def test_numbered_files_stack_in_natural_order_and_what_is_skipped_is_named(run):
    Path("in/day 2").mkdir(parents=True)
    for number, frame in zip((1, 2, 10), stack()):
        tifffile.imwrite(f"in/day 2/cell_{number}.tif", frame)
    tifffile.imwrite("in/top.tif", stack()[0])
    Path("in/notes.docx").touch()
    status, printed = run(*COPY, "in", "-o", "flat")
    assert (status, "Skipped 2" in printed, "day 2" in printed, "notes" in printed) == (
        0,
        *[True] * 3,
    )
    assert run(*COPY, "in", "-o", "out", "--recursive", "--sequence", "T")[0] == 0
    np.testing.assert_equal(outputs("out/day 2"), {"cell.tif": stack()})


def test_the_optics_come_from_the_file_or_are_asked_for(run):
    counts = write_microscope_stack("a.ome.tif")
    flags = ["--psf", "microscope()", "--method", "richardson_lucy", "--iterations", "3"]
    assert run("deconvolve", "a.ome.tif", "-o", "b.ome.tif", *flags)[0] == 0
    expected = vi.deconvolve(
        counts, microscope_psfs(), method="richardson_lucy", iterations=3, channel_axis=0
    )
    np.testing.assert_allclose(tifffile.imread("b.ome.tif"), expected, atol=1)
    tifffile.imwrite("bare.tif", stack())
    status, printed = run("deconvolve", "bare.tif", "-o", "c.tif", "--psf", "microscope(na=1.2)")
    assert (status, "emission wavelength" in printed, "aperture" in printed) == (1, True, False)


def test_names_stay_text(run):
    name = '</Channel><x a="1"/>&amp; "}] λ'
    tifffile.imwrite(
        "a.ome.tif", stack(2), metadata={"axes": "CYX", "Channel": {"Name": [name, "b"]}}
    )
    assert run(*COPY, "a.ome.tif", "-o", "b.ome.zarr")[0] == 0
    assert run(*COPY, "b.ome.zarr", "-o", "c.ome.tif")[0] == 0
    notes = json.loads(Path("b.ome.zarr/zarr.json").read_bytes())["attributes"]["ome"]
    pixels = ome_types.from_tiff("c.ome.tif", validate=True).images[0].pixels
    assert notes["omero"]["channels"][0]["label"] == pixels.channels[0].name == name


WRITERS = {
    "plain.tif": lambda name: tifffile.imwrite(name, stack(5)),
    "packed.tif": lambda name: tifffile.imwrite(name, stack(5), compression="zlib"),
    "imagej.tif": lambda name: tifffile.imwrite(name, stack(5), imagej=True),
    "a.ome.tif": lambda name: tifffile.imwrite(name, stack(5)),
    **{f"a.{kind}": Image.fromarray(photo()).save for kind in ("png", "jpg", "bmp", "webp")},
    **{
        f"a.{k}": lambda name: Path(name).write_bytes(photo().tobytes())
        for k in ("czi", "nd2", "lif")
    },
}


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("kept", [0.003, 0.6])
def test_a_file_that_is_cut_short_gives_one_line_and_no_output(run, name, kept):
    WRITERS[name](name)
    data = Path(name).read_bytes()
    Path(name).write_bytes(data[: int(kept * len(data))])
    status, printed = run(*COPY, name, "-o", "out.tif")
    assert (status, len(printed.splitlines())) == (1, 2)
    assert name in printed.splitlines()[0]
    assert [path.name for path in Path().iterdir()] == [name]


@pytest.mark.parametrize("compression", [None, "zlib"])
def test_ten_times_the_frames_take_no_more_memory(run, compression):
    peaks, frame = [], np.random.default_rng(0).integers(0, 9, (512, 512), np.uint16)
    for count in (2, 5, 50):
        frames = np.broadcast_to(frame, (count, 512, 512))
        tifffile.imwrite(f"{count}.tif", frames, compression=compression, **GREY)
        tracemalloc.start()
        assert run(*COPY, f"{count}.tif", "-o", "out", "--workers", "1")[0] == 0
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < peaks[1] + 8 * frame.nbytes
