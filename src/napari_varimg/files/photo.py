"""PNG, JPEG, WebP and BMP. Pillow reads their metadata; imagecodecs has 16-bit colour."""

import io
import json
import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
from PIL import Image, ImageCms, ImageSequence, JpegImagePlugin, PngImagePlugin

from ..core.jit import Array
from ..stack import units
from ..stack.values import Scale
from .lazy import load
from .picture import EXIF, PROFILE, XMP, Picture, check_claim, check_loadable

_KEY = "varimg"
_TRAILER = b"\0varimg: "  # BMP and WebP have no place for the record, so it follows their data
_ORIENTATION = 0x0112
_DEPTH_BYTE = 24  # of a PNG
_HEADER_END = 33
_MICRONS_PER_INCH = 25400
_XMP_KEYWORD = b"XML:com.adobe.xmp\0"
_COMMENT = "JPEG comment"
_CHUNKS = {
    "PNG gamma and colour space": (b"gAMA", b"cHRM", b"sRGB", b"cICP"),
    "PNG text": (b"tEXt", b"zTXt", b"iTXt", b"tIME"),
}
_NAMES = {
    ".png": "PNG",
    ".apng": "PNG",
    ".jpg": "JPEG",
    ".jpeg": "JPEG",
    ".bmp": "BMP",
    ".webp": "WebP",
}


def _open(path: Path) -> Any:
    """Open by content. `Image.open` would refuse large images by a fixed limit."""
    with path.open("rb") as file:
        start = file.read(_HEADER_END)
    if start.startswith(b"\x89PNG"):
        image: Any = PngImagePlugin.PngImageFile(path)
        image.info["deep"] = start[_DEPTH_BYTE] == 16
        return image
    return (
        JpegImagePlugin.JpegImageFile(path) if start.startswith(b"\xff\xd8") else Image.open(path)
    )


def _record(image: Any, path: Path) -> dict[str, Any] | None:
    with suppress(ValueError, KeyError, TypeError):
        if image.format in ("BMP", "WEBP"):
            return json.loads(path.read_bytes().rpartition(_TRAILER)[2])
        return json.loads(image.info.get(_KEY) or image.info["comment"])[_KEY]
    return None


def read_record(path: Path) -> dict[str, Any] | None:
    """Return a file's record without decoding its pixels."""
    with _open(path) as image:
        return _record(image, path)


def read(path: Path, labels: bool) -> list[Picture]:
    """Read a photograph upright. The frames of an animation lie along T."""
    with _open(path) as image:
        count = getattr(image, "n_frames", 1)
        check_loadable(check_claim((count, *image.size, 4), np.uint8, path.stat().st_size))
        notes = _notes(image, path)
        if image.info.get("deep"):
            data = (imagecodecs.apng_decode if count > 1 else imagecodecs.png_decode)(
                path.read_bytes()
            )
        elif count > 1:
            data = np.array([_decoded(frame, labels) for frame in ImageSequence.Iterator(image)])
        else:
            data = _decoded(image, labels)
        if image.mode == "CMYK":
            notes.pop(PROFILE, None)
        picture = Picture(
            data, ("T" * (count > 1) + "YXS")[: data.ndim], notes=notes, flavour="photo"
        )
        picture.alpha = picture.length("S") in (2, 4)
        picture.shown = "rgb" if picture.length("S") > 2 else "grey"
        picture.record = _record(image, path)
        picture.measure("T", image.info.get("duration"), "ms")
        for letter, dots in zip("XY", image.info.get("dpi", ())):
            picture.measure(letter, dots and _MICRONS_PER_INCH / float(dots), "um")
        exif = image.getexif()
        turn = exif.pop(_ORIENTATION, 1)
        notes |= {EXIF: exif.tobytes()} if exif else {}
        return [picture.upright(turn)]


def _decoded(image: Any, labels: bool) -> Array:
    if image.mode == "CMYK":
        return np.asarray(_cmyk_to_rgb(image, image.info.get("icc_profile")))
    if image.mode in ("P", "PA") and not labels:
        return np.asarray(image.convert("RGBA" if image.has_transparency_data else "RGB"))
    if "transparency" in image.info and image.mode in ("1", "L", "RGB"):
        return np.asarray(image.convert("RGBA" if image.mode == "RGB" else "LA"))
    return np.asarray(image.convert("L") if image.mode == "1" else image)


def _png_chunks(encoded: bytes) -> Iterator[tuple[bytes, bytes]]:
    start, kind = 8, b""
    while start + 12 <= len(encoded) and kind != b"IEND":
        length, kind = struct.unpack_from(">I4s", encoded, start)
        yield kind, encoded[start + 8 : start + 8 + length] if kind != b"IDAT" else b""
        start += 12 + length


def _notes(image: Any, path: Path) -> dict[str, Any]:
    info = image.info
    notes = {PROFILE: info.get("icc_profile"), XMP: info.get("xmp"), "IPTC": info.get("photoshop")}
    if image.format == "PNG":
        ours = f"{_KEY}\0".encode(), _XMP_KEYWORD
        chunks = [
            chunk for chunk in _png_chunks(path.read_bytes()) if not chunk[1].startswith(ours)
        ]
        notes |= {name: [c for c in chunks if c[0] in kinds] for name, kinds in _CHUNKS.items()}
    elif comment := info.get("comment"):
        recorded = _record(image, path)
        notes[_COMMENT] = (
            json.loads(comment).get("comment") if recorded else comment.decode("latin-1")
        )
    if any(
        name == "APP2" and body.startswith(b"MPF") for name, body in getattr(image, "applist", ())
    ):
        notes["the JPEG's further pictures (previews or depth maps)"] = True
    return {name: value for name, value in notes.items() if value}


def _cmyk_to_rgb(image: Any, profile: bytes | None) -> Any:
    if profile:
        with suppress(ImageCms.PyCMSError, OSError):
            source, srgb = io.BytesIO(profile), ImageCms.createProfile("sRGB")
            return ImageCms.profileToProfile(
                image, ImageCms.ImageCmsProfile(source), srgb, outputMode="RGB"
            )
    return image.convert("RGB")


def check(path: Path, picture: Picture) -> None:
    """Refuse an image that the format cannot hold."""
    name, dtype = _NAMES[path.suffix.lower()], picture.data.dtype.name
    animated = ("TYX", "TYXS") if name in ("PNG", "WebP") and picture.flavour == "photo" else ()
    axes = picture.in_order("TYXS").axes
    if axes not in ("YX", "YXS", *animated) or picture.length("S") > 4 or picture.shown == "cmyk":
        raise ValueError(f"{name} cannot hold the axes {picture.axes}; write a TIFF or OME-Zarr.")
    if picture.length("S") in (2, 4) and not picture.alpha:
        raise ValueError(f"{name} would take the last channel for alpha; write a TIFF.")
    fits = dtype in ("bool", "uint8") or (dtype, name) == ("uint16", "PNG")
    if not fits or (name in ("JPEG", "BMP") and picture.alpha):
        what = "an alpha channel" if fits else dtype
        raise ValueError(f"{name} cannot hold {what}; write a TIFF, or choose another dtype.")
    check_loadable(int(np.prod(picture.data.shape)) * picture.data.dtype.itemsize)


def _as_shown(picture: Picture) -> Array:
    """Return the values of a format that has neither an inverted display nor premultiplied alpha."""
    data = load(picture.in_order("TYXS").data)
    data = data * np.uint8(255) if data.dtype == bool else data.copy()
    white = Scale.full(data.dtype).span
    colours = data[..., :-1] if picture.alpha else data
    if picture.premultiplied:
        colours[...] = np.minimum(np.rint(colours * white / np.maximum(data[..., -1:], 1)), white)
    if picture.shown == "inverted":
        np.invert(colours, out=colours)
    return data


def write(path: Path, picture: Picture, name: str) -> set[str]:
    """Write the format of the file that will be called `name`, and return what it holds."""
    kind, data, notes = _NAMES[Path(name).suffix.lower()], _as_shown(picture), picture.notes
    dots = [_MICRONS_PER_INCH / size for size in map(picture.micrometres, "XY") if size]
    dots = dots if len(dots) == 2 and max(dots) < (65535 if kind == "JPEG" else 5e7) else []
    held = {"inverted display", "frame interval", *["pixel size"] * bool(dots and kind != "WebP")}
    delay = round(1000 * picture.sizes.get("T", 0.1) * (units.seconds(picture.units.get("T")) or 1))
    if kind == "PNG":
        return held | _write_png(path, picture, data, dots, delay)
    first, *others = map(Image.fromarray, data if "T" in picture.axes else [data])
    options: dict[str, Any] = {"dpi": tuple(dots)} if dots else {}
    if kind != "BMP":
        held |= {PROFILE, EXIF, XMP}
        options |= {
            "icc_profile": notes.get(PROFILE),
            "exif": notes.get(EXIF, b""),
            "xmp": notes.get(XMP, b""),
        }
    if kind == "JPEG":  # at high quality, with full-resolution colour
        comment = {_KEY: picture.record} | (
            {"comment": notes[_COMMENT]} if _COMMENT in notes else {}
        )
        first.save(path, "JPEG", quality=95, subsampling=0, comment=json.dumps(comment), **options)
        return held | {_COMMENT}
    if others:
        options |= {"save_all": True, "append_images": others, "duration": delay}
    first.save(path, kind.upper(), lossless=True, exact=True, **options)
    with path.open("ab") as file:
        file.write(_TRAILER + json.dumps(picture.record).encode())
    return held


def _write_png(
    path: Path, picture: Picture, data: Array, dots: list[float], delay: int
) -> set[str]:
    """Write at 8 or 16 bits, with the metadata as chunks after the header."""
    notes = picture.notes
    chunks = [(b"tEXt", f"{_KEY}\0{json.dumps({_KEY: picture.record})}".encode())]
    chunks += [chunk for name in _CHUNKS for chunk in notes.get(name, ())]
    if PROFILE in notes:
        chunks.append((b"iCCP", b"ICC profile\0\0" + zlib.compress(notes[PROFILE])))
    if EXIF in notes:
        chunks.append((b"eXIf", notes[EXIF].removeprefix(b"Exif\0\0")))
    if XMP in notes:
        chunks.append((b"iTXt", _XMP_KEYWORD + b"\0\0\0\0" + notes[XMP]))
    if dots:
        chunks.append((b"pHYs", struct.pack(">IIB", *(round(d / 0.0254) for d in dots), 1)))
    data = np.ascontiguousarray(data)
    if "T" in picture.axes:
        frames = data if "S" in picture.axes else data[..., None]
        encoded = bytes(imagecodecs.apng_encode(frames, delay=min(delay, 65535)))
    else:
        encoded = bytes(imagecodecs.png_encode(data))
    with path.open("wb") as file:
        file.write(encoded[:_HEADER_END])
        for kind, body in chunks:
            PngImagePlugin.putchunk(file, kind, body)
        file.write(encoded[_HEADER_END:])
    return {PROFILE, EXIF, XMP, *_CHUNKS}
