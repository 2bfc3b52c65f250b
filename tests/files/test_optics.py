"""What a file says of its kind of microscope reaches the PSF, or a warning."""

from pathlib import Path
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pytest
import tifffile

from napari_varimg.calls.psfs import completed
from napari_varimg.core.psf.measured import widths
from napari_varimg.core.psf.sampling import nyquist_steps
from napari_varimg.files import formats, output
from napari_varimg.files.described import stated
from napari_varimg.files.picture import Channel, Picture
from napari_varimg.files.vendors import czi, lif
from napari_varimg.psf import microscope

SCANNED = "<AcquisitionMode>LaserScanningConfocalMicroscopy</AcquisitionMode>"


def from_czi(channel="", trail=""):
    xml = (
        f"<ImageDocument><Metadata><Information><Image><Dimensions><Channels><Channel>{channel}"
        "<EmissionWavelength>510</EmissionWavelength></Channel></Channels></Dimensions></Image>"
        "<Instrument><Objectives><Objective><LensNA>0.8</LensNA></Objective></Objectives></Instrument>"
        f"</Information><AuditTrail>{trail}</AuditTrail></Metadata></ImageDocument>"
    )
    picture = Picture(np.zeros((8, 8), np.uint8), "YX", flavour="ome")
    czi._describe(ElementTree.fromstring(xml), [0], [0], picture)
    return picture


@pytest.mark.parametrize(
    ("channel", "optics", "doubt"),
    [
        (SCANNED, {"kind": "confocal", "na": 0.8}, None),
        (
            SCANNED + "<ExcitationWavelength>880</ExcitationWavelength>",
            {"kind": "two_photon"},
            None,
        ),
        ("<EffectiveNA>0.3</EffectiveNA>", {"na": 0.3}, None),
        (SCANNED + "<ChannelType>AiryScanRawSr</ChannelType>", {}, "AiryScanRawSr"),
        ("<IlluminationType>Transmitted</IlluminationType>", {}, "transmitted light"),
    ],
)
def test_a_czi_channel_also_after_it_was_saved_as_ome(tmp_path, channel, optics, doubt):
    output.save(tmp_path / "a.ome.tif", first := from_czi(channel))
    for picture in (first, formats.read(tmp_path / "a.ome.tif")):
        known = stated(picture, picture.channels)
        assert optics.items() <= known.optics[0].items()
        assert [each.numbers["mode"] for each in known.optics_doubts] == [doubt] * bool(doubt)


@pytest.mark.parametrize("step", ["DeconvolutionApplication", "Deskew"])
def test_a_czi_tells_whether_it_was_deconvolved(step):
    assert from_czi(trail=f"&lt;{step}/&gt;").is_deconvolved == (step != "Deskew")


@pytest.mark.parametrize("light", ["Transmitted", "Epifluorescence"])
def test_transmitted_light_in_ome(tmp_path, light):
    channel = {"AcquisitionMode": ["WideField"], "IlluminationType": [light]}
    tifffile.imwrite(
        tmp_path / "a.ome.tif", np.zeros((8, 8), np.uint8), metadata={"Channel": channel}
    )
    assert bool(formats.read(Path(tmp_path, "a.ome.tif")).channels[0].unmodelled) == (
        light == "Transmitted"
    )


@pytest.mark.parametrize(
    ("sted", "rows", "doubt"), [(0, "Y", ""), (1, "Y", "STED"), (0, "Z", "an XZ scan")]
)
def test_what_no_model_describes_in_a_lif(sted, rows, doubt):
    xml = (
        f'<Image><ChannelDescription/><ATLConfocalSettingDefinition IsSTEDActive="{sted}"/></Image>'
    )
    image, picture = (
        SimpleNamespace(coords={}, xml_element=ElementTree.fromstring(xml)),
        Picture(np.zeros((8, 8)), "YX"),
    )
    lif._describe(image, {"Y": rows, "X": "X"}, picture)
    assert (picture.channels[0].kind, picture.channels[0].unmodelled) == ("confocal", doubt)


def test_a_pinhole_in_another_wavelengths_airy_units():
    told = Picture(None, "").optics(Channel(kind="confocal", pinhole=1, pinhole_wavelength=600))
    assert completed({"wavelength": 400}, told)["pinhole"] == pytest.approx(1.5)


@pytest.mark.parametrize(
    ("kind", "excitation"),
    [("widefield", 488), ("confocal", 488), ("two_photon", 900), ("light_sheet", 488)],
)
def test_the_steps_that_are_advised_are_half_the_width_of_the_psf(kind, excitation):
    voxel = 0.15, 0.04, 0.04
    psf = microscope(
        0.9,
        520,
        voxel,
        index=1.33,
        kind=kind,
        excitation=excitation,
        sheet_thickness=1.5,
        shape=(41, 41, 41),
    )
    steps = nyquist_steps(kind, 0.9, 1.33, 0.52, excitation / 1000, 1, 1.5)
    np.testing.assert_allclose(steps, (widths(psf) * voxel)[:2] / 2, rtol=0.2)
