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

from ..calls.record import carried
from ..core.jit import Array
from ..stack import units
from ..stack.values import Scale
from .lazy import load
from .picture import EXIF, PROFILE, XMP, Picture, check_claim, check_loadable

_KEY, _AT_END = "varimg", "at the end of the file"
_TRAILER = b"\0varimg: "  # the record follows the data where the format has no room for it
_ORIENTATION = 0x0112
_DEPTH_BYTE = 24  # of a PNG
_HEADER_END = 33
_MICRONS_PER_INCH = 25400
_ROUNDING = 5e-4  # of a pixel size, relative to it, that is no loss
_XMP_KEYWORD = b"XML:com.adobe.xmp\0"
_COMMENT, _DURATIONS = "JPEG comment", "the frames' durations"
_RAW_EXIF = b"Raw profile type exif\0"  # ImageMagick's place for it in a PNG
_JPEG_SEGMENT = 65500  # bytes that a comment, EXIF or XMP can have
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
        if image.format not in ("BMP", "WEBP"):
            record = json.loads(image.info.get(_KEY) or image.info["comment"])[_KEY]
            if record != _AT_END:
                return record
        return json.loads(path.read_bytes().rpartition(_TRAILER)[2])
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
        curved = "srgb" in image.info or image.info.get("gamma", 1) < 1  # as a PNG says it
        picture.is_photograph = curved or image.format in ("JPEG", "MPO", "WEBP")
        if count > 1:
            _read_timing(image, picture)
        for letter, dots in zip("XY", image.info.get("dpi", ())):
            picture.measure(letter, dots and _MICRONS_PER_INCH / float(dots), "um")
        exif = image.getexif()
        turn = exif.pop(_ORIENTATION, None)
        notes |= {EXIF: exif.tobytes()} if exif else {}
        return [picture.upright(turn)]


def _read_timing(image: Any, picture: Picture) -> None:
    durations = []
    for frame in ImageSequence.Iterator(image):
        frame.load()  # WebP tells only then
        durations.append(frame.info.get("duration", 0))
    picture.hints = {"loop": image.info.get("loop", 0)}
    if len(set(durations)) == 1:
        picture.measure("T", durations[0], "ms")
    else:
        picture.notes[_DURATIONS] = durations
        picture.times = (np.cumsum([0, *durations[:-1]]) / 1000).tolist()


def _durations(picture: Picture) -> list[int]:
    """Return for how many milliseconds each frame is shown."""
    count, own = picture.length("T"), picture.notes.get(_DURATIONS, ())
    even = 1000 * picture.sizes.get("T", 0.1) * (units.seconds(picture.units.get("T")) or 1)
    return list(map(round, own if len(own) == count else [even] * count))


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
        yield kind, encoded[start + 8 : start + 8 + length]
        start += 12 + length


def _notes(image: Any, path: Path) -> dict[str, Any]:
    info = image.info
    notes = {PROFILE: info.get("icc_profile"), XMP: info.get("xmp"), "IPTC": info.get("photoshop")}
    if image.format == "PNG":
        ours = f"{_KEY}\0".encode(), _XMP_KEYWORD, _RAW_EXIF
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


def takes(path: Path, picture: Picture) -> bool:
    """Tell whether the type of the values can be written. A photograph's 16 bits or floats may become 8."""
    if picture.data.dtype.kind == "f":
        return bool(carried(picture.record)["white"])
    narrowed = picture.flavour == "photo" and not picture.is_labels
    deep = narrowed or _NAMES[path.suffix.lower()] == "PNG"
    return picture.data.dtype.name in ("bool", "uint8", *["uint16"] * deep)


def check(path: Path, picture: Picture) -> None:
    """Refuse an image that the format cannot hold."""
    name, dtype = _NAMES[path.suffix.lower()], picture.data.dtype.name
    animated = ("TYX", "TYXS") if name in ("PNG", "WebP") and picture.flavour == "photo" else ()
    axes = picture.in_order("TYXS").axes
    if axes not in ("YX", "YXS", *animated) or picture.length("S") > 4 or picture.shown == "cmyk":
        raise ValueError(f"{name} cannot hold the axes {picture.axes}; write a TIFF or OME-Zarr.")
    if picture.length("S") in (2, 4) and not picture.alpha:
        raise ValueError(f"{name} would take the last channel for alpha; write a TIFF.")
    fits = takes(path, picture)
    if not fits or (name in ("JPEG", "BMP") and picture.alpha):
        what = "an alpha channel" if fits else dtype
        raise ValueError(f"{name} cannot hold {what}; write a TIFF, or choose another dtype.")
    check_loadable(int(np.prod(picture.data.shape)) * picture.data.dtype.itemsize)


def _as_shown(picture: Picture) -> Array:
    """Return the values of a format that has neither an inverted display nor premultiplied alpha."""
    data = load(picture.in_order("TYXS").data)
    if data.dtype.kind == "f":
        top = carried(picture.record)["white"]
        data = np.nan_to_num(data) * ([1] * (data.shape[-1] - 1) + [top] if picture.alpha else 1)
        data = np.rint(data).clip(0, top).astype(np.min_scalar_type(int(top)))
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
    # The resolution is a whole number, to the inch in a JPEG and to the metre in the others.
    stored = np.array(dots) / (1 if kind == "JPEG" else 0.0254)
    whole = np.rint(stored).clip(max=2**16 - 1 if kind == "JPEG" else 2**31 - 1)
    dots = dots if len(dots) == 2 and np.allclose(whole, stored, rtol=_ROUNDING, atol=0) else []
    held = {"inverted display", "frame interval", *["pixel size"] * bool(dots and kind != "WebP")}
    held |= {_DURATIONS, "frame times"} if _DURATIONS in notes else set()
    if kind == "PNG":
        return held | _write_png(path, picture, data, dots)
    if data.dtype == np.uint16:
        data = np.rint(data / np.float32(257)).astype(np.uint8)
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
        for name in (name for name in (EXIF, XMP) if len(notes.get(name, b"")) > _JPEG_SEGMENT):
            held.remove(name)
            del options[name.lower()]
        comment = {_KEY: picture.record} | (
            {"comment": notes[_COMMENT]} if _COMMENT in notes else {}
        )
        fits = len(json.dumps(comment)) <= _JPEG_SEGMENT
        comment |= {} if fits else {_KEY: _AT_END}
        first.save(path, "JPEG", quality=95, subsampling=0, comment=json.dumps(comment), **options)
        held |= {_COMMENT}
        if fits:
            return held
    else:
        if others:
            options |= {"save_all": True, "append_images": others, "duration": _durations(picture)}
            options |= {"loop": picture.hints.get("loop", 0)}
        first.save(path, kind.upper(), lossless=True, exact=True, **options)
    with path.open("ab") as file:
        file.write(_TRAILER + json.dumps(picture.record).encode())
    return held


def _write_png(path: Path, picture: Picture, data: Array, dots: list[float]) -> set[str]:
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
        encoded = bytes(imagecodecs.apng_encode(frames))
    else:
        encoded = bytes(imagecodecs.png_encode(data))
    header, *rest = _png_chunks(encoded)
    durations = iter(_durations(picture))
    with path.open("wb") as file:
        file.write(encoded[:8])
        for kind, body in (header, *chunks, *rest):
            # A frame's control chunk has its delay as a fraction of 16-bit numbers.
            if kind == b"fcTL":
                delay = next(durations)
                fraction = (delay, 1000) if delay < 2**16 else (min(delay // 1000, 2**16 - 1), 1)
                body = body[:20] + struct.pack(">HH", *fraction) + body[24:]
            elif kind == b"acTL":
                body = body[:4] + struct.pack(">I", picture.hints.get("loop", 0))
            PngImagePlugin.putchunk(file, kind, body)
    return {PROFILE, EXIF, XMP, *_CHUNKS}
