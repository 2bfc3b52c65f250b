"""PNG and JPEG. Pillow reads their metadata; imagecodecs handles 16-bit colour, which it cannot."""

import io
import json
import struct
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
from PIL import Image, ImageCms, JpegImagePlugin, PngImagePlugin

from ..core.jit import Array
from .picture import Picture, check_claim, check_loadable

_KEY = "varimg"
_ORIENTATION = 0x0112
_DEPTH_BYTE = 24  # of a PNG
_HEADER_END = 33
_MICRONS_PER_INCH = 25400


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


def _record(image: Any) -> dict[str, Any] | None:
    with suppress(ValueError, KeyError, TypeError):
        return json.loads(image.info.get(_KEY) or image.info["comment"])[_KEY]
    return None


def read_record(path: Path) -> dict[str, Any] | None:
    """Return a file's record without decoding its pixels."""
    with _open(path) as image:
        return _record(image)


def read(path: Path, labels: bool) -> Picture:
    """Read a photograph upright. For `labels`, a palette's indices are kept."""
    with _open(path) as image:
        check_loadable(check_claim((*image.size, 4), np.uint8, path.stat().st_size))
        profile = image.info.get("icc_profile")
        if image.info.get("deep"):
            data = imagecodecs.png_decode(path.read_bytes())
        elif image.mode == "CMYK":
            data, profile = np.asarray(_cmyk_to_rgb(image, profile)), None
        elif image.mode in ("P", "PA") and not labels:
            data = np.asarray(image.convert("RGBA" if image.has_transparency_data else "RGB"))
        else:
            data = np.asarray(image.convert("L") if image.mode == "1" else image)
        exif = image.getexif()
        turn = exif.pop(_ORIENTATION, 1)
        dpi = [float(d) for d in image.info.get("dpi", ()) if d > 0]
        sizes = dict(
            zip("YX" if turn in (5, 6, 7, 8) else "XY", (_MICRONS_PER_INCH / d for d in dpi))
        )
        return Picture(
            _upright(data, turn),
            "YXS"[: data.ndim],
            sizes,
            dict.fromkeys(sizes, "micrometer"),
            alpha=data.ndim == 3 and data.shape[2] in (2, 4),
            profile=profile,
            exif=exif.tobytes() if exif else None,
            record=_record(image),
        )


def _cmyk_to_rgb(image: Any, profile: bytes | None) -> Any:
    if profile:
        with suppress(ImageCms.PyCMSError, OSError):
            source, srgb = io.BytesIO(profile), ImageCms.createProfile("sRGB")
            return ImageCms.profileToProfile(
                image, ImageCms.ImageCmsProfile(source), srgb, outputMode="RGB"
            )
    return image.convert("RGB")


def _upright(data: Array, orientation: int) -> Array:
    if orientation in (5, 6, 7, 8):
        data = data.swapaxes(0, 1)
    if orientation in (3, 4, 7, 8):
        data = data[::-1]
    return data[:, ::-1] if orientation in (2, 3, 6, 7) else data


def check(picture: Picture, jpeg: bool) -> None:
    """Refuse an image that the format cannot hold."""
    name, dtypes = ("JPEG", ["uint8"]) if jpeg else ("PNG", ["uint8", "uint16"])
    if picture.axes not in ("YX", "YXS") or np.prod(picture.data.shape[2:]) > 4:
        raise ValueError(f"{name} cannot hold the axes {picture.axes}; write a TIFF or OME-Zarr.")
    if picture.data.dtype.name not in dtypes or (jpeg and picture.alpha):
        what = "an alpha channel" if picture.data.dtype.name in dtypes else picture.data.dtype.name
        raise ValueError(f"{name} cannot hold {what}; write a TIFF, or choose another dtype.")
    check_loadable(picture.data.nbytes)


def _dpi(picture: Picture) -> tuple[float, ...]:
    if all(picture.units.get(axis) == "micrometer" for axis in "XY"):
        return tuple(_MICRONS_PER_INCH / picture.sizes[axis] for axis in "XY")
    return ()


def write_jpeg(path: Path, picture: Picture) -> None:
    """Write at high quality, with full-resolution colour."""
    dpi = _dpi(picture)
    Image.fromarray(np.asarray(picture.data)).save(
        path,
        "JPEG",
        quality=95,
        subsampling=0,
        icc_profile=picture.profile,
        exif=picture.exif or b"",
        comment=json.dumps({_KEY: picture.record}),
        dpi=dpi if dpi and max(dpi) < 65535 else (0, 0),
    )


def write_png(path: Path, picture: Picture) -> None:
    """Write at 8 or 16 bits, with the metadata as chunks after the header."""
    chunks = {b"tEXt": f"{_KEY}\0{json.dumps({_KEY: picture.record})}".encode()}
    if picture.profile:
        chunks[b"iCCP"] = b"ICC profile\0\0" + zlib.compress(picture.profile)
    if picture.exif:
        chunks[b"eXIf"] = picture.exif.removeprefix(b"Exif\0\0")
    if dpi := _dpi(picture):
        chunks[b"pHYs"] = struct.pack(">IIB", *(min(round(d / 0.0254), 2**31 - 1) for d in dpi), 1)
    encoded = bytes(imagecodecs.png_encode(np.ascontiguousarray(picture.data)))
    with path.open("wb") as file:
        file.write(encoded[:_HEADER_END])
        for kind, body in chunks.items():
            PngImagePlugin.putchunk(file, kind, body)
        file.write(encoded[_HEADER_END:])
