"""What the formats allow, and other programs write."""

from pathlib import Path

import numpy as np
import ome_types
import pytest
import tifffile
import zarr
from ome_types import model as m
from PIL import Image, ImageOps, ImageSequence

from napari_varimg.files import formats
from napari_varimg.files.lazy import load
from napari_varimg.files.output import save
from napari_varimg.files.picture import Picture
from napari_varimg.stack import units
from tests.cases import photo, stack

COPY = ["denoise", "--strength", "0", "--quiet"]
PLANE = stack(1)[0]


def image(number, size=0.1, file=None, mode=None, **more):
    link = {"uuid": {"value": f"urn:uuid:{'0' * 8}-0000-4000-8000-{number:012}", "file_name": file}}
    pixels = m.Pixels(
        **dict.fromkeys(("size_c", "size_t", "size_z"), 1),
        **{"size_x": 48, "size_y": 40, "physical_size_x": size, "physical_size_y": size},
        dimension_order="XYCZT",
        type="uint16",
        channels=[m.Channel(emission_wavelength=520, acquisition_mode=mode)],
        tiff_data_blocks=[m.TiffData(plane_count=1, **(link if file else {}))],
    )
    return m.Image(id=f"Image:{number}", pixels=pixels, **more)


def scope(number, *apertures):
    lenses = [m.Objective(id=f"Objective:{number}:{na}", lens_na=na) for na in apertures]
    return m.Instrument(id=f"Instrument:{number}", objectives=lenses)


def read_back(name, **parts):
    tifffile.imwrite(name, PLANE, description=m.OME(**parts).to_xml().encode(), metadata=None)
    return formats.read(Path(name))


def test_every_unit_of_ome_is_known_and_agrees_with_pint():
    from pint import UnitRegistry

    registry, unsized = UnitRegistry(), ("pixel", "reference frame")
    for unit in (
        each.value for each in (*m.UnitsLength, *m.UnitsTime) if each.value not in unsized
    ):
        size, name = units.standard(1, unit)
        base, own = ("um", units.micrometres) if units.micrometres(unit) else ("s", units.seconds)
        assert registry.Quantity(size, name).m_as(base) == pytest.approx(own(unit))


def test_an_unknown_unit_of_time_is_not_taken_for_seconds(run):
    tifffile.imwrite(
        "a.tif", stack(), imagej=True, metadata={"axes": "TYX", "finterval": 3, "tunit": "beats"}
    )
    assert "frame interval, the unit beats" in run(*COPY, "a.tif", "-o", "b.ome.tif")[1]
    assert ome_types.from_tiff("b.ome.tif").images[0].pixels.time_increment is None


def test_a_position_without_its_siblings_keeps_its_own_description(run):
    images = [image(i, 1 + i, f"{i}.ome.tif", name=f"site {i}") for i in range(3)]
    own = images[2].pixels.tiff_data_blocks[0].uuid.value
    picture = read_back("2.ome.tif", images=images, uuid=own)
    assert (picture.name, picture.sizes["X"]) == ("site 2", 3)


@pytest.mark.parametrize(("named", "na"), [(0, None), (1, 1.3), (None, None)])
def test_an_objective_is_taken_only_if_it_must_be_the_one(run, named, na):
    link = None if named is None else m.InstrumentRef(id=f"Instrument:{named}")
    scopes = [scope(0, 0.3, 0.8), scope(1, 1.3)]
    assert (
        read_back("a.ome.tif", images=[image(0, instrument_ref=link)], instruments=scopes).na == na
    )


@pytest.mark.parametrize(
    ("mode", "warns"), [("STED", True), ("SPIM", False), ("TIRF", False), (None, False)]
)
def test_a_microscope_without_a_model_is_named(run, mode, warns):
    picture = read_back("a.ome.tif", images=[image(0, mode=mode)], instruments=[scope(0, 1.1)])
    assert bool(picture.channels[0].unmodelled) == warns
    printed = run("deconvolve", "a.ome.tif", "-o", "b.tif", "--psf", "microscope()")[1]
    assert ("another kind of microscope" in printed) == warns


def test_a_bioformats2raw_folder_gives_its_optics(run):
    root = zarr.open_group("a.zarr", mode="w", zarr_format=2)
    root.create_group("OME").attrs["series"] = ["1", "0"]
    for name in "01":
        root.create_group(name).create_array("0", data=PLANE)
        root[name].attrs["multiscales"] = [{"axes": ["y", "x"], "datasets": [{"path": "0"}]}]
    model = m.OME(images=[image(0, 0.2), image(1, 0.4)], instruments=[scope(0, 1.1)])
    Path("a.zarr/OME/METADATA.ome.xml").write_text(model.to_xml(), "utf-8")
    found = [
        (p.micrometres("X"), p.na, p.channels[0].emission) for p in formats.read_all(Path("a.zarr"))
    ]
    assert found == [(0.4, 1.1, 520), (0.2, 1.1, 520)]


def test_numbers_in_big_endian_tags_keep_their_values(run):
    tags = [(34735, "H", 4, (1, 1, 0, 7), True), (318, "2I", 2, (31, 100, 33, 100), True)]
    tifffile.imwrite("a.tif", PLANE, byteorder=">", extratags=tags, metadata=None)
    run(*COPY, "a.tif", "-o", "b.tif")
    with tifffile.TiffFile("b.tif") as file:
        assert [file.pages[0].tags[tag[0]].value for tag in tags] == [tag[3] for tag in tags]


def test_two_bits_are_spread_over_eight_but_labels_stay(run):
    tifffile.imwrite("a.tif", np.full((4, 2), 0b00011011, np.uint8), metadata=None)
    with tifffile.TiffFile("a.tif", mode="r+b") as file:
        file.pages[0].tags["BitsPerSample"].overwrite(2)
        file.pages[0].tags["ImageWidth"].overwrite(8)
    assert load(formats.read(Path("a.tif")).data)[0, :4].tolist() == [0, 85, 170, 255]
    assert load(formats.read(Path("a.tif"), labels=True).data)[0, :4].tolist() == [0, 1, 2, 3]


@pytest.mark.parametrize("compression", [None, "zlib"])
def test_a_tiffs_pyramid_is_found(run, compression):
    with tifffile.TiffWriter("a.ome.tif") as file:
        file.write(PLANE, subifds=1, compression=compression)
        file.write(PLANE[::2, ::2], subfiletype=1, compression=compression)
    np.testing.assert_array_equal(formats.read(Path("a.ome.tif")).coarser, [PLANE[::2, ::2]])


@pytest.mark.parametrize("name", ["b.png", "b.webp", "b.tif"])
@pytest.mark.parametrize(
    "note", ['<a tiff:Orientation="8"/>', "<tiff:Orientation>8</tiff:Orientation>"]
)
def test_a_turn_that_is_noted_in_xmp_is_made_once(run, name, note):
    Image.fromarray(photo()).save("a.webp", xmp=note.encode(), lossless=True)
    run(*COPY, "a.webp", "-o", name)
    np.testing.assert_array_equal(ImageOps.exif_transpose(Image.open(name)), np.rot90(photo()))


@pytest.mark.parametrize("source", ["a.png", "a.webp"])
@pytest.mark.parametrize("name", ["b.png", "b.webp"])
def test_each_frame_keeps_its_duration(run, source, name):
    frames = [Image.fromarray(np.roll(photo(), i, 0)) for i in range(3)]
    frames[0].save(source, save_all=True, append_images=frames[1:], duration=[40, 700, 90], loop=2)
    assert run(*COPY, source, "-o", name) == (0, "")
    shown = [(f.load(), f.info["duration"])[1] for f in ImageSequence.Iterator(Image.open(name))]
    assert (shown, Image.open(name).info["loop"]) == ([40, 700, 90], 2)


def test_a_jpeg_holds_a_record_of_any_length(run):
    record = {"function": "deconvolve", "psf": list(range(40_000))}
    save(Path("a.jpg"), Picture(photo(), "YXS", shown="rgb", record=record))
    assert formats.read(Path("a.jpg")).record == record
    assert np.array(Image.open("a.jpg")).shape == photo().shape
