"""Files go in and come out with their metadata, as the formats' own libraries see them."""

import imagecodecs
import numpy as np
import pytest
import tifffile
import zarr
from ome_zarr.io import parse_url
from ome_zarr.reader import Reader
from ome_zarr_models.v05.image import Image as OmeImage
from PIL import Image, ImageCms, ImageOps

import napari_varimg as vi
from tests.cases import photo, stack

COPY = ["denoise", "--strength", "0"]
PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


@pytest.mark.parametrize(
    ("mode", "read_as"),
    [("P", "RGBA"), ("LA", "LA"), ("RGBA", "RGBA"), ("1", "L"), ("CMYK", "RGB")],
)
def test_photograph_modes(run, mode, read_as):
    source = "a.jpg" if mode == "CMYK" else "a.png"
    Image.fromarray(np.dstack([photo(), photo()[..., 0]])).convert(mode).save(source)
    assert run("ace", source, "-o", "b.png")[0] == 0
    before, after = np.asarray(Image.open(source).convert(read_as)), np.asarray(Image.open("b.png"))
    expected = (
        np.dstack([vi.ace(before[..., 0]), before[..., 1]]) if mode == "LA" else vi.ace(before)
    )
    np.testing.assert_array_equal(after, expected)


@pytest.mark.parametrize("channels", [0, slice(2), slice(3)])
def test_16_bit_png_keeps_its_depth(run, channels):
    deep = np.ascontiguousarray(np.moveaxis(stack(), 0, -1)[..., channels])
    imagecodecs.imwrite("a.png", deep)
    assert run(*COPY, "a.png", "-o", "b.png")[0] == 0
    np.testing.assert_array_equal(imagecodecs.imread("b.png"), deep)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_exif_rotation_is_applied_and_the_profile_kept(run, orientation):
    exif = Image.Exif()
    exif[0x0112], exif[0x010F] = orientation, "Maker"
    Image.fromarray(photo()).save("a.JPG", exif=exif, icc_profile=PROFILE, dpi=(300, 300))
    for target in ("b.png", "b.jpg"):
        assert run(*COPY, "a.JPG", "-o", target)[0] == 0
        after, upright = (
            Image.open(target),
            np.asarray(ImageOps.exif_transpose(Image.open("a.JPG"))),
        )
        assert (
            np.abs(np.asarray(ImageOps.exif_transpose(after), int) - upright).mean()
            < 2 * (target == "b.jpg") + 1e-9
        )
        assert (after.info["icc_profile"], after.getexif()[0x010F]) == (PROFILE, "Maker")
        assert after.info["dpi"][0] == pytest.approx(300, abs=0.01)


IMAGEJ = {"axes": "TZCYX", "spacing": 2.5, "unit": "um", "finterval": 3}
OME = {
    "axes": "CZYX",
    "PhysicalSizeX": 0.2,
    "PhysicalSizeY": 0.2,
    "PhysicalSizeZ": 900,
    "PhysicalSizeZUnit": "nm",
    "Channel": {"Name": ["DAPI", "<λ & β>"]},
}
TIFFS = {
    "compressed": (stack(5), {"compression": "lzw", "predictor": True}),
    "tiled": (stack(1)[0].astype("f4"), {"compression": "zstd", "tile": (16, 16)}),
    "big-endian": (stack(5).astype(">i2"), {"byteorder": ">"}),
    "planar": (np.moveaxis(photo(), -1, 0), {"photometric": "rgb", "planarconfig": "separate"}),
    "rgba": (np.dstack([photo(), photo()[..., 0]]), {"photometric": "rgb", "iccprofile": PROFILE}),
    "calibrated": (photo(), {"resolution": (5000, 5000), "resolutionunit": "CENTIMETER"}),
    "imagej": (
        stack(12).reshape(2, 3, 2, 40, 48),
        {"imagej": True, "resolution": (4, 4), "metadata": IMAGEJ},
    ),
    "ome": (stack(10).reshape(2, 5, 40, 48), {"ome": True, "metadata": OME}),
}


@pytest.mark.parametrize("kind", TIFFS)
def test_tiffs_keep_their_axes_sizes_and_depth(run, kind):
    data, options = TIFFS[kind]
    tifffile.imwrite("a.tif", data, **options)
    status, printed = run(*COPY, "a.tif", "-o", "b.tif")
    assert status == 0, printed
    with tifffile.TiffFile("a.tif") as before, tifffile.TiffFile("b.tif") as after:
        np.testing.assert_array_equal(after.asarray(), before.asarray(), strict=True)
        assert after.series[0].axes == before.series[0].axes
        for name in (
            "photometric",
            "iccprofile",
            "extrasamples",
            *["resolution"] * (kind != "ome"),
        ):
            assert getattr(after.pages[0], name) == pytest.approx(getattr(before.pages[0], name))
        assert (before.imagej_metadata or {}).items() <= (after.imagej_metadata or {}).items()
        if kind == "ome":
            pixels = tifffile.xml2dict(after.ome_metadata)["OME"]["Image"]["Pixels"]
            assert (
                pixels["PhysicalSizeX"],
                pixels["PhysicalSizeZ"],
                pixels["PhysicalSizeZUnit"],
            ) == (0.2, 900, "nm")
            assert [channel["Name"] for channel in pixels["Channel"]] == options["metadata"][
                "Channel"
            ]["Name"]


def test_ome_zarr_is_valid_and_reads_back(run):
    data, options = TIFFS["imagej"]
    tifffile.imwrite("a.tif", data, **options)
    assert run(*COPY, "a.tif", "-o", "b.ome.zarr")[0] == 0
    OmeImage.from_zarr(zarr.open_group("b.ome.zarr", mode="r"))
    image = next(Reader(parse_url("b.ome.zarr"))())
    np.testing.assert_array_equal(image.data[0], data.swapaxes(1, 2))
    assert [axis["name"] for axis in image.metadata["axes"]] == list("tczyx")
    assert image.metadata["coordinateTransformations"][0][0]["scale"] == [3, 1, 2.5, 0.25, 0.25]
    assert run("denoise", "b.ome.zarr", "-o", "c.tif", "--spatial-axes", "ZYX")[0] == 0
    expected = vi.denoise(data, channel_axis=2, spatial_axes=(1, 3, 4), spacing=(10, 1, 1))
    np.testing.assert_array_equal(tifffile.imread("c.tif"), expected.swapaxes(1, 2))


def test_a_format_that_cannot_hold_the_result_is_refused_before_the_work(run, tmp_path):
    tifffile.imwrite("a.tif", stack(5))
    status, printed = run("ace", "a.tif", "-o", "b.png")
    assert (status, "write a TIFF" in printed) == (1, True)
    assert [path.name for path in tmp_path.iterdir()] == ["a.tif"]
