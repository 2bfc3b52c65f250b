"""RAW and HEIC. The RAW files are DNGs of a made-up camera."""

import sys
from pathlib import Path

import numpy as np
import pillow_heif
import pytest
import tifffile
from PIL import ExifTags, Image

from napari_varimg.files import formats
from napari_varimg.files.metadata.exif import Exif
from napari_varimg.files.tiff import tags as tiff_tags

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


def write_dng(orientation=1, scene=SCENE, more=(), **options):
    y, x = np.indices(scene.shape[:2])
    mosaic = np.rint(65535 * (scene * LAMP)[y, x, y % 2 + x % 2]).astype(np.uint16)

    def fractions(values):
        return [n for value in values for n in (round(value * 10000), 10000)]

    tags = [
        ("Orientation", "H", 1, orientation),
        ("CFARepeatPatternDim", "H", 2, (2, 2)),
        ("CFAPattern", "B", 4, (0, 1, 1, 2)),
        ("DNGVersion", "B", 4, (1, 4, 0, 0)),
        ("ColorMatrix1", "2i", 9, fractions(XYZ_TO_SRGB)),
        ("AsShotNeutral", "2I", 3, fractions(LAMP)),
        ("Make", "s", 0, "Maker"),
        *((code - 1, "I", 1, 0) for code in (ExifTags.IFD.Exif, ExifTags.IFD.GPSInfo)),
        *more,
    ]
    tags_of_shot = shot()
    tags_of_shot.endian = "<"
    own = Exif.of_block(tags_of_shot.tobytes())
    with tifffile.TiffWriter("a.dng", byteorder=own.layout.order) as file:
        file.filehandle.write(own.block[8:])
        file.write(mosaic, photometric="cfa", extratags=tags, metadata=None, **options)
    tiff_tags.link(Path("a.dng"), own)


def developed():
    return np.asarray(formats.read(Path("a.dng")).data)


def test_a_highlight_leaves_the_white_of_a_raw_file_alone(run):
    write_dng()
    plain, lit = developed(), SCENE.copy()
    lit[2:8, 2:8] = 0.85
    write_dng(scene=lit)
    np.testing.assert_allclose(developed()[16:], plain[16:], atol=2)


def test_a_raw_file_is_cropped_as_its_camera_says_before_it_is_turned(run):
    write_dng(6)
    whole = developed()
    write_dng(
        6, more=[("DefaultCropOrigin", "I", 2, (4, 10)), ("DefaultCropSize", "I", 2, (80, 48))]
    )
    np.testing.assert_array_equal(developed(), whole[4:84, 6:54])


@pytest.mark.parametrize("tile", [None, (32, 32)])
def test_a_dng_in_jpeg_xl_develops_as_without_compression(run, tile):
    write_dng()
    plain = developed()
    write_dng(compression=52546, compressionargs={"lossless": True}, tile=tile)
    np.testing.assert_array_equal(developed(), plain)


def test_a_raw_file_becomes_an_upright_balanced_tiff_with_its_exif(run):
    write_dng(orientation=6)
    assert run(*COPY, "a.dng", "-o", "out") == (0, "")
    result = tifffile.imread("out/a.tif")
    assert (result.dtype, result.shape) == (np.uint16, (96, 64, 3))
    expected = np.rot90(1.055 * SCENE ** (1 / 2.4) - 0.055, -1)
    np.testing.assert_allclose(result[48, (12, 52)] / 65535, expected[48, (12, 52)], atol=0.02)
    assert_has_the_shot("out/a.tif")
    assert b"sRGB" in Image.open("out/a.tif").info["icc_profile"].replace(b"\0", b"")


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


@pytest.mark.parametrize("name", ["a.CR3", "a.heic"])
def test_without_its_library_the_command_for_this_python_is_given(run, monkeypatch, name):
    Path(name).touch()
    for module in ("rawpy", "pillow_heif", "pi_heif"):
        monkeypatch.setitem(sys.modules, module, None)
    printed = run(*COPY, name, "-o", "out")[1]
    assert 'pip install "napari-varimg[photos]"' in printed and sys.executable in printed


def test_a_burst_is_one_stack(run):
    frames = [Image.fromarray(np.full((64, 96, 3), 60 * i, np.uint8)) for i in range(3)]
    file = pillow_heif.HeifFile()
    for frame in frames:
        file.add_from_pillow(frame)
    file.save("a.heic", quality=100)
    assert len(formats.read_all(Path("a.heic"))) == 3
    content = Path("a.heic").read_bytes()
    Path("a.heic").write_bytes(content[:8] + b"msf1" + content[12:])  # the brand of a sequence
    burst = formats.read(Path("a.heic"))
    assert burst.axes == "TYXS"
    np.testing.assert_allclose(burst.data.mean(axis=(1, 2, 3)), [0, 60, 120], atol=2)
