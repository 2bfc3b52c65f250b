"""Microscopes' own formats. ND2 has no writer, so its library's objects stand in for files."""

import sys
from contextlib import nullcontext
from pathlib import Path
from types import SimpleNamespace as Thing
from xml.etree import ElementTree

import numpy as np
import ome_types
import psutil
import pytest
import tifffile
from pylibCZIrw import czi

from napari_varimg.files import formats
from napari_varimg.files.vendors import lif, nd2
from tests.cases import photo, stack

COPY = ["denoise", "--strength", "0", "--quiet"]
DATA = stack(12).reshape(2, 3, 2, 40, 48)


def written(run, name):
    """Copy a file, and return each output's pixels with its OME description."""
    status, printed = run(*COPY, name, "-o", "out")
    assert status == 0, printed
    paths = sorted(Path("out").iterdir())
    return [(tifffile.imread(p), ome_types.from_tiff(p, validate=True)) for p in paths]


def write_czi():
    with czi.create_czi("a.czi") as file:
        for scene, z, c in np.ndindex(DATA.shape[:3]):
            plane = DATA[scene, z, c, ..., None]
            file.write(plane, location=(9000 * scene, 0), plane={"Z": z, "C": c}, scene=scene)
        file.write_metadata(
            channel_names={0: "DAPI", 1: "GFP"}, scale_x=2e-7, scale_y=2e-7, scale_z=1e-6
        )


def test_czi_scenes_keep_their_sizes_and_channels(run):
    write_czi()
    found = written(run, "a.czi")
    np.testing.assert_array_equal([data for data, _ in found], DATA)
    pixels = found[1][1].images[0].pixels
    assert (pixels.physical_size_x, pixels.physical_size_z, pixels.size_z) == (0.2, 1, 3)
    assert [channel.name for channel in pixels.channels] == ["DAPI", "GFP"]


def test_czi_colours_are_in_order(run):
    with czi.create_czi("a.czi") as file:
        file.write(np.ascontiguousarray(photo()[..., ::-1]))
    np.testing.assert_array_equal(written(run, "a.czi")[0][0], photo())


def test_a_czi_that_is_cut_short_is_refused(run):
    write_czi()
    Path("a.czi").write_bytes(Path("a.czi").read_bytes()[:30_000])
    assert run(*COPY, "a.czi", "-o", "out")[0] == 1
    assert not list(Path().glob("out/*"))


def opens_as(monkeypatch, module, name, **attributes):
    class File(Thing, nullcontext):
        def __enter__(self):
            return self

        def close(self):
            pass

    Path(name).write_bytes(bytes(DATA.nbytes))
    monkeypatch.setattr(
        *(("nd2.ND2File",) if module is nd2 else (module, "_open")), lambda path: File(**attributes)
    )


def nd2_file(monkeypatch, recorded, loop=None):
    optics = Thing(
        objectiveNumericalAperture=1.3, immersionRefractiveIndex=1.5, modalityFlags=["camera"]
    )
    volume = Thing(axesCalibrated=[True] * 3, axesCalibration=[0.1, 0.1, 0.5])
    dyes = [
        Thing(name=n, color=(0, 255, 0), emissionLambdaNm=nm, excitationLambdaNm=None)
        for n, nm in (("a", 460), ("b", 520))
    ]
    opens_as(
        monkeypatch, nd2, "a.nd2",
        sizes=dict(zip("TPCYX", DATA.shape)), dtype=DATA.dtype, is_rgb=False,
        attributes=Thing(sequenceCount=recorded), experiment=[Thing(parameters=loop or Thing(periodMs=500))],
        metadata=Thing(channels=[Thing(channel=d, microscope=optics, volume=volume) for d in dyes]),
        read_frame=DATA.reshape(6, 2, 40, 48).__getitem__,
        frame_metadata=lambda n: Thing(channels=[Thing(time=Thing(relativeTimeMs=1000 * n))]),
    )  # fmt: skip


def test_nd2_positions_keep_their_optics_and_times(run, monkeypatch):
    nd2_file(monkeypatch, 6)
    found = written(run, "a.nd2")
    np.testing.assert_array_equal([data for data, _ in found], DATA.swapaxes(0, 1))
    ome, pixels = found[2][1], found[2][1].images[0].pixels
    assert (ome.instruments[0].objectives[0].lens_na, pixels.physical_size_x) == (1.3, 0.1)
    assert [channel.emission_wavelength for channel in pixels.channels] == [460, 520]
    assert {plane.delta_t for plane in pixels.planes} == {2, 5}


def test_an_nd2_that_was_stopped_gives_the_frames_that_it_has(run, monkeypatch):
    nd2_file(monkeypatch, 5)
    assert "1 of its 2 planes or frames were never" in run(*COPY, "a.nd2", "-o", "out")[1]
    np.testing.assert_array_equal(tifffile.imread("out/a_s2.ome.tif"), DATA[:, 1])
    np.testing.assert_array_equal(tifffile.imread("out/a_s3.ome.tif"), DATA[0, 2])


def test_an_nd2_in_phases_has_an_interval_if_they_share_one(run, monkeypatch):
    for periods, interval in (((500, 500), 500), ((500, 900), None)):
        phases = [Thing(periodMs=period) for period in periods]
        nd2_file(monkeypatch, 6, Thing(periods=phases))
        assert formats.read_all(Path("a.nd2"))[0].sizes.get("T") == interval


def write_planes(places):
    with czi.create_czi("a.czi") as file:
        for t, z, c in places:
            file.write(
                np.full((8, 8, 1), 100 * t + 10 * z + c, "u2"), plane={"T": t, "Z": z, "C": c}
            )
    return formats.read_all(Path("a.czi"))


def test_czi_axes_begin_anywhere_and_a_lone_plane_is_an_image_of_its_own(run):
    volume, lone = write_planes([(5, 2, 1), (5, 3, 1), (5, 4, 1), (5, 3, 2)])
    assert np.asarray(volume.data)[:, 0, 0].tolist() == [521, 531, 541]
    assert (lone.axes, lone.data[0, 0], volume.doubts + lone.doubts) == ("YX", 532, [])


def test_a_czi_that_was_stopped_in_mid_volume_says_so(run):
    write_planes([(0, 0, 0), (0, 1, 0), (1, 0, 0)])
    assert "1 of its 4 planes or frames were never" in run(*COPY, "a.czi", "-o", "out")[1]


def test_the_wells_of_a_plate_share_one_open_file(run):
    with czi.create_czi("a.czi") as file:
        for well in range(40):
            file.write(np.full((4, 4, 1), well, "u2"), location=(9 * well, 0), scene=well)
    wells = formats.read_all(Path("a.czi"))
    assert [well.data[0, 0] for well in wells] == list(range(40))
    assert sum(file.path.endswith("a.czi") for file in psutil.Process().open_files()) <= 2


def write_lif(wells, dimensions):
    """Write {well: [volumes]}, with every volume named alike. Leica numbers X, Y and Z from 1."""

    def sized(text):
        return len(text).to_bytes(4, "little") + text.encode("utf-16-le")

    def block(head):
        return b"\x70\0\0\0" + len(head).to_bytes(4, "little") + head

    def add(parent, path, **attributes):
        for tag in path.split("/"):
            parent = ElementTree.SubElement(parent, tag)
        parent.attrib.update({key: str(value) for key, value in attributes.items()})
        return parent

    root, pixels = ElementTree.Element("LMSDataContainerHeader", Version="2"), []
    folders = add(add(root, "Element", Name="plate"), "Children")
    for well, volumes in wells.items():
        add(folder := add(folders, "Element", Name=well), "Data")
        inside = add(folder, "Children")
        for volume in volumes:
            name, series = f"MemBlock_{len(pixels)}", add(inside, "Element", Name="R1")
            about = add(series, "Data/Image/ImageDescription")
            zeros = dict.fromkeys(
                ["DataType", "ChannelTag", "Min", "Max", "IsLUTInverted", "BytesInc", "BitInc"], 0
            )
            words = dict.fromkeys(("NameOfMeasuredQuantity", "Unit", "LUTName"), "")
            add(about, "Channels/ChannelDescription", Resolution=16, **zeros, **words)
            axes = add(about, "Dimensions")
            for number, n, step in list(zip(dimensions, volume.shape, volume.strides))[::-1]:
                extent = {"Origin": 0, "Length": number * 1e-6 * (n - 1), "Unit": "m"}
                add(
                    axes,
                    "DimensionDescription",
                    DimID=number,
                    NumberOfElements=n,
                    BytesInc=step,
                    BitInc=0,
                    **extent,
                )
            add(series, "Memory", Size=volume.nbytes, MemoryBlockID=name)
            head = b"*" + volume.nbytes.to_bytes(8, "little") + b"*" + sized(name)
            pixels.append(block(head) + volume.tobytes())
    xml = ElementTree.tostring(root, "unicode")
    Path("a.lif").write_bytes(block(b"*" + sized(xml)) + b"".join(pixels))


def test_lif_series_of_one_name_are_all_there_under_their_wells(run):
    write_lif({"A1": DATA[0, :2], "A2": DATA[1, :1]}, (3, 2, 1))
    found = formats.read_all(Path("a.lif"))
    assert [each.name for each in found] == ["A1 R1", "A1 R1 (2)", "A2 R1"]
    np.testing.assert_array_equal([each.data for each in found], [*DATA[0, :2], DATA[1, 0]])


def test_vertical_sections_make_one_volume(run):
    write_lif({"A1": [DATA[0, 0]]}, (2, 3, 1))
    ((data, ome),) = written(run, "a.lif")
    np.testing.assert_array_equal(data, DATA[0, 0].swapaxes(0, 1))
    pixels = ome.images[0].pixels
    assert (pixels.physical_size_y, pixels.physical_size_z) == pytest.approx((2, 3))


def test_lif_tiles_keep_their_sizes_and_colours(run, monkeypatch):
    xml = (
        '<Element><ATLConfocalSettingDefinition NumericalAperture="1.2" RefractionIndex="1.33"/>'
        '<ChannelDescription LUTName="Green"/><ChannelDescription LUTName="Red"/></Element>'
    )
    image = Thing(
        path="cells", dims="MZCYX", shape=DATA.shape, ndim=5, dtype=DATA.dtype, nbytes=DATA.nbytes,
        is_flim=False, memory_block=Thing(offset=0, size=DATA.nbytes), frames=Thing(frame_shape=(40, 48)),
        coords={"Z": 2e-6 * np.arange(3), "Y": 1e-7 * np.arange(40), "X": 1e-7 * np.arange(48)},
        xml_element=ElementTree.fromstring(xml), frame=lambda M, Z, C: DATA[M, Z, C],
    )  # fmt: skip
    opens_as(monkeypatch, lif, "a.lif", images=[image])
    found = written(run, "a.lif")
    np.testing.assert_array_equal([data for data, _ in found], DATA)
    pixels = found[0][1].images[0].pixels
    assert (pixels.physical_size_x, pixels.physical_size_z) == pytest.approx((0.1, 2))
    assert [c.color.as_rgb_tuple()[:3] for c in pixels.channels] == [(0, 255, 0), (255, 0, 0)]


def test_without_its_library_the_install_command_is_given(run, monkeypatch):
    Path(name := "a.czi").touch()
    monkeypatch.setitem(sys.modules, "pylibCZIrw.czi", None)
    assert 'pip install "napari-varimg[vendors]"' in run(*COPY, name, "-o", "out")[1]
