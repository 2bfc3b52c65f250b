"""A photograph's EXIF, IPTC and XMP reach every output as their own bytes, without previews."""

import io
import struct
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image, IptcImagePlugin
from PIL.ExifTags import IFD, Base

from napari_varimg.files import formats
from napari_varimg.files.tiff import writing

COPY = ["denoise", "--strength", "0", "--quiet"]
PIXELS = np.random.default_rng(0).integers(0, 255, (24, 40, 3), np.uint8)
OWNER, CAPTION, LENS = "© Søren Åberg".encode(), "Fjörður".encode(), b"35 mm prime\0"
NOTE_AT = 400


def jpeg(pixels=PIXELS, **options):
    Image.fromarray(pixels).save(file := io.BytesIO(), "JPEG", **options)
    return file.getvalue()


PREVIEW = jpeg(PIXELS[::2, ::2])


def block(order, orientation=1, filler=0):
    """Return EXIF with a thumbnail, and a maker's note that counts from the block's start."""

    def entry(code, kind, count, value):
        field = struct.pack(order + "H2x", value) if kind == 3 else struct.pack(order + "I", value)
        return struct.pack(order + "HHI", code, kind, count) + field

    def directory(*entries, link=0):
        return (
            struct.pack(order + "H", len(entries))
            + b"".join(entries)
            + struct.pack(order + "I", link)
        )

    note = directory(entry(0x95, 2, len(LENS), NOTE_AT + 18)) + LENS + PREVIEW + b"n" * filler
    parts = {
        0: (b"II*\0" if order == "<" else b"MM\0*") + struct.pack(order + "I", 8),
        8: directory(
            entry(Base.ImageDescription, 2, len(CAPTION) + 1, 340),
            entry(Base.Orientation, 3, 1, orientation),
            entry(Base.Rating, 3, 1, 5),
            entry(Base.Copyright, 2, len(OWNER) + 1, 300),
            entry(IFD.Exif, 4, 1, 100),
            link=200,
        ),
        100: directory(
            entry(Base.MakerNote, 7, len(note), NOTE_AT),
            entry(Base.ExifImageWidth, 3, 1, 40),
            entry(Base.ExifImageHeight, 4, 1, 24),
        ),
        200: directory(entry(513, 4, 1, NOTE_AT + len(note)), entry(514, 4, 1, len(PREVIEW))),
        300: OWNER,
        340: CAPTION,
        NOTE_AT: note + PREVIEW,
    }
    out = b""
    for at, part in parts.items():
        out = out.ljust(at, b"\0") + part
    return b"Exif\0\0" + out


def resource(number, content):
    return (
        b"8BIM" + struct.pack(">HHI", number, 0, len(content)) + content + bytes(len(content) % 2)
    )


def write_jpeg(order="<", orientation=1):
    iptc = b"\x1c\x02\x78" + struct.pack(">H", len(CAPTION)) + CAPTION
    body = b"Photoshop 3.0\0" + resource(1036, bytes(28) + PREVIEW) + resource(1028, iptc)
    xmp = b'<x tiff:ImageWidth="40"><dc:rights>%s</dc:rights><xmp:Thumbnails>/9j/4AAQ</xmp:Thumbnails></x>'
    extra = b"\xff\xed" + struct.pack(">H", len(body) + 2) + body
    Path("a.jpg").write_bytes(jpeg(exif=block(order, orientation), xmp=xmp % OWNER, extra=extra))


def copied(run, *names):
    for source, name in zip(("a.jpg", *names), names):
        assert run(*COPY, source, "-o", name)[0] == 0
    return Image.open(names[-1])


ROUTES = ["b.jpg", "b.tif", "b.png", "b.webp", "b.tif c.jpg", "b.png c.tif", "b.tif c.tif d.png"]


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("route", ROUTES)
def test_exif_keeps_its_bytes_and_its_makers_offsets_and_loses_its_previews(run, order, route):
    write_jpeg(order, orientation=6)
    result = copied(run, *route.split())
    tags, content = result.getexif(), Path(result.filename).read_bytes()
    assert tags[Base.Copyright].encode("latin-1") == OWNER and tags[Base.Rating] == 5
    assert tags[Base.ImageDescription].encode("latin-1") == CAPTION
    assert tags.get(Base.Orientation, 1) == 1
    shot = tags.get_ifd(IFD.Exif)
    assert (shot[Base.ExifImageWidth], shot[Base.ExifImageHeight]) == result.size == (24, 40)
    start = content.index(b"II*\0" if order == "<" else b"MM\0*")
    assert content[start + NOTE_AT + 18 :].startswith(LENS)
    assert shot[Base.MakerNote][18:].startswith(LENS)
    assert b'"24"><dc:rights>' + OWNER in content
    assert PREVIEW[-100:] not in content and b"/9j/" not in content


@pytest.mark.parametrize("route", ["b.jpg", "b.tif", "b.tif c.jpg", "b.png c.tif"])
def test_iptc_goes_between_formats(run, route):
    write_jpeg()
    assert IptcImagePlugin.getiptcinfo(copied(run, *route.split()))[2, 120] == CAPTION


def test_a_bigtiff_has_the_exif_too(run, monkeypatch):
    monkeypatch.setattr(writing, "_LARGEST_FILE", 0)
    write_jpeg()
    copied(run, "b.tif")
    with tifffile.TiffFile("b.tif") as tiff:
        assert tiff.is_bigtiff and tiff.pages.first.tags["ExifTag"].value["PixelXDimension"] == 40


def test_a_makers_note_too_long_for_a_jpeg_is_named_and_the_rest_kept(run):
    Image.fromarray(PIXELS).save("a.png", exif=block("<", filler=70000))
    status, printed = run(*COPY, "a.png", "-o", "b.jpg")
    assert status == 0 and "maker's note" in printed and "warning" not in printed
    assert Image.open("b.jpg").getexif()[Base.Copyright].encode("latin-1") == OWNER


@pytest.mark.parametrize("length", [6, 9, 14, 30, 110, 215, 420])
def test_exif_that_is_cut_short_costs_no_pixels(run, length):
    Path("a.jpg").write_bytes(jpeg(exif=block("<")[:length]))
    assert run(*COPY, "a.jpg", "-o", "b.tif")[0] == 0
    np.testing.assert_array_equal(tifffile.imread("b.tif"), formats.read(Path("a.jpg")).data)


def test_the_quality_of_a_jpeg_can_be_chosen(run):
    write_jpeg()
    run(*COPY, "a.jpg", "-o", "b.jpg", "--quality", 60)
    assert Image.open("b.jpg").quantization == Image.open(io.BytesIO(jpeg(quality=60))).quantization
    assert run(*COPY, "a.jpg", "-o", "b.jpg")[0] == 2
    assert "quality" in run(*COPY, "a.jpg", "-o", "c.jpg", "--quality", 0)[1]


@pytest.mark.parametrize("content", [b"a long history", b'GImage:Data="/9j/4AAQ"'])
def test_extended_xmp_is_kept_unless_it_holds_a_picture(run, content):
    body = b"http://ns.adobe.com/xmp/extension/\0" + bytes(40) + content
    Path("a.jpg").write_bytes(jpeg(extra=b"\xff\xe1" + struct.pack(">H", len(body) + 2) + body))
    printed = run(*COPY, "a.jpg", "-o", "b.jpg")[1]
    assert (body in Path("b.jpg").read_bytes()) == (not printed) == (b"/9j/" not in content)
