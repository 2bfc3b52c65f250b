"""Opening a photograph."""

import io
import json
from contextlib import suppress
from pathlib import Path

import imagecodecs
import numpy as np
from PIL import Image, ImageCms, ImageSequence, JpegImagePlugin, PngImagePlugin

from ...calls.record import Record
from ...core.jit import Array
from ..limits import check_claim, check_loadable
from ..metadata.exif import Exif
from ..picture import EXIF, MICROMETRES_PER_INCH, PROFILE, XMP, Picture
from . import jpeg, png

TRAILER = b"\0varimg: "  #: the record follows the data where the format has no room for it
DURATIONS = "the frames' durations"
_DEPTH_BYTE = 24  # of a PNG
_HEADER_END = 33


def _open(path: Path) -> Image.Image:
    """Open by content. `Image.open` would refuse large images by a fixed limit."""
    with path.open("rb") as file:
        start = file.read(_HEADER_END)
    if start.startswith(b"\x89PNG"):
        image = PngImagePlugin.PngImageFile(path)
        image.info["deep"] = start[_DEPTH_BYTE] == 16
        return image
    return (
        JpegImagePlugin.JpegImageFile(path) if start.startswith(b"\xff\xd8") else Image.open(path)
    )


def _record(image: Image.Image, path: Path) -> Record | None:
    with suppress(ValueError, KeyError, TypeError):
        if image.format not in ("BMP", "WEBP"):
            record = json.loads(image.info.get(png.KEY) or image.info["comment"])[png.KEY]
            if record != jpeg.AT_END:
                return record
        return json.loads(path.read_bytes().rpartition(TRAILER)[2])
    return None


def read_record(path: Path) -> Record | None:
    """Return a file's record without decoding its pixels."""
    with _open(path) as image:
        return _record(image, path)


def read(path: Path, labels: bool) -> list[Picture]:
    """Read a photograph upright. The frames of an animation lie along T."""
    with _open(path) as image:
        count = getattr(image, "n_frames", 1)
        check_loadable(check_claim((count, *image.size, 4), np.uint8, path.stat().st_size))
        if image.info.get("deep"):
            data = (imagecodecs.apng_decode if count > 1 else imagecodecs.png_decode)(
                path.read_bytes()
            )
        elif count > 1:
            data = np.array([_decoded(frame, labels) for frame in ImageSequence.Iterator(image)])
        else:
            data = _decoded(image, labels)
        picture = Picture(data, ("T" * (count > 1) + "YXS")[: data.ndim], flavour="photo")
        picture.alpha = picture.length("S") in (2, 4)
        picture.shown = "rgb" if picture.length("S") > 2 else "grey"
        picture.record = _record(image, path)
        picture.compression = "none" if image.format == "BMP" else "deflate"
        _read_notes(image, path, picture)
        curved = "srgb" in image.info or image.info.get("gamma", 1) < 1  # as a PNG says it
        picture.is_photograph = curved or image.format in ("JPEG", "MPO", "WEBP")
        if count > 1:
            _read_timing(image, picture)
        for letter, dots in zip("XY", image.info.get("dpi", ())):
            picture.measure(letter, dots and MICROMETRES_PER_INCH / float(dots), "um")
        shot = picture.notes.get(EXIF)
        return [picture.upright(shot and shot.orientation)]


def _read_notes(image: Image.Image, path: Path, picture: Picture) -> None:
    profile = None if image.mode == "CMYK" else image.info.get("icc_profile")
    picture.note({PROFILE: profile, XMP: image.info.get("xmp")})
    if image.format == "PNG":
        picture.note(png.notes(image, path))
    else:
        picture.note({EXIF: Exif.of_block(image.info.get("exif"))})
    if image.format in ("JPEG", "MPO"):
        picture.note(jpeg.notes(image, picture.record is not None))


def _read_timing(image: Image.Image, picture: Picture) -> None:
    durations = []
    for frame in ImageSequence.Iterator(image):
        frame.load()  # WebP tells only then
        durations.append(frame.info.get("duration", 0))
    picture.hints = {"loop": image.info.get("loop", 0)}
    if len(set(durations)) == 1:
        picture.measure("T", durations[0], "ms")
    else:
        picture.notes[DURATIONS] = durations
        picture.times = (np.cumsum([0, *durations[:-1]]) / 1000).tolist()


def _decoded(image: Image.Image, labels: bool) -> Array:
    if image.mode == "CMYK":
        return np.asarray(_cmyk_to_rgb(image, image.info.get("icc_profile")))
    if image.mode in ("P", "PA") and not labels:
        return np.asarray(image.convert("RGBA" if image.has_transparency_data else "RGB"))
    if "transparency" in image.info and image.mode in ("1", "L", "RGB"):
        return np.asarray(image.convert("RGBA" if image.mode == "RGB" else "LA"))
    return np.asarray(image.convert("L") if image.mode == "1" else image)


def _cmyk_to_rgb(image: Image.Image, profile: bytes | None) -> Image.Image:
    if profile:
        with suppress(ImageCms.PyCMSError, OSError):
            source, srgb = io.BytesIO(profile), ImageCms.createProfile("sRGB")
            own = ImageCms.ImageCmsProfile(source)
            return ImageCms.profileToProfile(image, own, srgb, outputMode="RGB") or image
    return image.convert("RGB")
