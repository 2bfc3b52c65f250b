"""RAW and HEIC. The RAW files are DNGs of a made-up camera."""

import sys
from pathlib import Path

import numpy as np
import pillow_heif
import pytest
import tifffile
from PIL import ExifTags, Image

from napari_varimg.files import exif, formats

COPY = ["denoise", "--strength", "0", "--quiet"]
#: Grey above red, in linear light.
SCENE = np.repeat(np.array([[[0.2, 0.2, 0.2]], [[0.6, 0.1, 0.1]]]), 32, 0).repeat(96, 1)
XYZ_TO_SRGB = [3.2406, -1.5372, -0.4986, -0.9689, 1.8758, 0.0415, 0.0557, -0.2040, 1.0570]
LAMP = (0.9, 1.0, 0.5)


def shot():
    tags = Image.Exif()
    tags[ExifTags.Base.Make] = "Maker"
    tags[ExifTags.IFD.Exif] = {
        ExifTags.Base.ISOSpeedRatings: 3200,
        ExifTags.Base.ExposureTime: 0.125,
    }
    tags[ExifTags.IFD.GPSInfo] = {ExifTags.GPS.GPSLatitudeRef: "N"}
    return tags


def assert_has_the_shot(path):
    tags = Image.open(path).getexif()
    assert (tags[ExifTags.Base.Make], tags.get(ExifTags.Base.Orientation, 1)) == ("Maker", 1)
    assert tags.get_ifd(ExifTags.IFD.Exif)[ExifTags.Base.ExposureTime] == 0.125
    assert tags.get_ifd(ExifTags.IFD.GPSInfo)[ExifTags.GPS.GPSLatitudeRef] == "N"


def write_dng(orientation=1):
    y, x = np.indices(SCENE.shape[:2])
    mosaic = np.rint(65535 * (SCENE * LAMP)[y, x, y % 2 + x % 2]).astype(np.uint16)

    def fractions(values):
        return [n for value in values for n in (round(value * 10000), 10000)]

    tags = [
        ("Orientation", "H", 1, orientation),
        ("CFARepeatPatternDim", "H", 2, (2, 2)),
        ("CFAPattern", "B", 4, (0, 1, 1, 2)),
        ("DNGVersion", "B", 4, (1, 4, 0, 0)),
        ("ColorMatrix1", "2i", 9, fractions(XYZ_TO_SRGB)),
        ("AsShotNeutral", "2I", 3, fractions(LAMP)),
        *exif.tiff_tags(shot().tobytes(), set()),
    ]
    tifffile.imwrite("a.dng", mosaic, photometric="cfa", extratags=tags, metadata=None)
    exif.append(Path("a.dng"), shot().tobytes())


def test_a_raw_file_becomes_an_upright_balanced_tiff_with_its_exif(run):
    write_dng(orientation=6)
    assert run(*COPY, "a.dng", "-o", "out") == (0, "")
    result = tifffile.imread("out/a.tif")
    assert (result.dtype, result.shape) == (np.uint16, (96, 64, 3))
    expected = np.rot90(1.055 * SCENE ** (1 / 2.4) - 0.055, -1)
    np.testing.assert_allclose(result[48, (12, 52)] / 65535, expected[48, (12, 52)], atol=0.02)
    assert_has_the_shot("out/a.tif")


def test_exif_outlasts_further_steps_and_a_jpeg_names_the_lost_depth(run):
    write_dng()
    run(*COPY, "a.dng", "-o", "b.ome.tif")
    run(*COPY, "b.ome.tif", "-o", "c.tif")
    assert_has_the_shot("c.tif")
    assert "the depth of 16 bits" in run(*COPY, "a.dng", "-o", "d.jpg")[1]
    assert_has_the_shot("d.jpg")
    assert np.abs(Image.open("d.jpg") - tifffile.imread("c.tif") / 257).mean() < 1


@pytest.mark.parametrize("name", ["a.nef", "a.heic"])
def test_a_damaged_file_is_refused(run, name):
    Path(name).write_bytes(bytes(5000))
    status, printed = run(*COPY, name, "-o", "out")
    assert status == 1 and f"{name} cannot be read" in printed


def test_a_heic_is_turned_once_and_keeps_its_exif(run):
    tags, pixels = shot(), np.rint(255 * SCENE).astype(np.uint8)
    tags[ExifTags.Base.Orientation] = 6
    pillow_heif.encode(
        "RGB", (96, 64), pixels.tobytes(), "a.heic", exif=tags.tobytes(), quality=100
    )
    assert run(*COPY, "a.heic", "-o", "out") == (0, "")
    assert np.abs(tifffile.imread("out/a.tif") - np.rot90(255 * SCENE, -1)).mean() < 2
    assert_has_the_shot("out/a.tif")


def test_a_deep_heic_has_16_bits(run):
    pixels = np.rint(65535 * SCENE).astype(np.uint16)
    pillow_heif.encode("RGB;16", (96, 64), pixels.tobytes(), "a.heic", quality=100)
    data = np.asarray(formats.read(Path("a.heic")).data)
    assert data.dtype == np.uint16 and np.abs(data / 65535 - SCENE).mean() < 0.005


@pytest.mark.parametrize(("name", "module"), [("a.CR3", "rawpy"), ("a.heic", "pi_heif")])
def test_without_its_library_the_install_command_is_given(run, monkeypatch, name, module):
    Path(name).touch()
    monkeypatch.setitem(sys.modules, module, None)
    assert 'pip install "napari-varimg[photos]"' in run(*COPY, name, "-o", "out")[1]
