"""Microscopes' own formats. Only CZI has a writer, so ND2 and LIF are their libraries' objects."""

import sys
from contextlib import nullcontext
from pathlib import Path
from types import SimpleNamespace as Thing
from xml.etree import ElementTree

import numpy as np
import ome_types
import pytest
import tifffile
from pylibCZIrw import czi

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
    monkeypatch.setattr(module, "_open", lambda path: File(**attributes))


def nd2_file(monkeypatch, recorded):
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
        attributes=Thing(sequenceCount=recorded), experiment=[Thing(parameters=Thing(periodMs=500))],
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


def test_an_nd2_that_lacks_frames_is_refused(run, monkeypatch):
    nd2_file(monkeypatch, 5)
    assert "5 of its 6 frames" in run(*COPY, "a.nd2", "-o", "out")[1]


def test_lif_tiles_keep_their_sizes_and_colours(run, monkeypatch):
    xml = (
        '<Element><ATLConfocalSettingDefinition NumericalAperture="1.2" RefractionIndex="1.33"/>'
        '<ChannelDescription LUTName="Green"/><ChannelDescription LUTName="Red"/></Element>'
    )
    image = Thing(
        name="cells", dims="MZCYX", shape=DATA.shape, ndim=5, dtype=DATA.dtype, nbytes=DATA.nbytes,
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


@pytest.mark.parametrize(
    ("name", "module"), [("a.czi", "pylibCZIrw.czi"), ("a.nd2", "nd2"), ("a.lif", "liffile")]
)
def test_without_its_library_the_install_command_is_given(run, monkeypatch, name, module):
    Path(name).touch()
    monkeypatch.setitem(sys.modules, module, None)
    assert 'pip install "napari-varimg[vendors]"' in run(*COPY, name, "-o", "out")[1]
