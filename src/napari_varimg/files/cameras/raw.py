"""A camera's RAW file, developed by LibRaw."""

from contextlib import suppress
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING

from PIL import Image, ImageCms
from PIL.ExifTags import IFD, Base

from ...core.jit import Array
from ..extras import library
from ..limits import check_loadable
from ..metadata.exif import Exif
from ..picture import EXIF, PROFILE, Picture
from ..tiff.tags import embedded
from . import dng

if TYPE_CHECKING:
    from rawpy import RawPy

_SRGB_CURVE = (2.4, 12.92)
_ORIENTATIONS = (1, 2, 4, 3, 5, 8, 6, 7)  # EXIF's, for each of LibRaw's flips
_CREDITS = Base.Make, Base.Model, Base.DateTime, Base.Artist, Base.Copyright, Base.ImageDescription
_EXPOSURE = {
    "shutter_speed": Base.ExposureTime,
    "aperture": Base.FNumber,
    "focal_length": Base.FocalLength,
}


def read(path: Path, labels: bool) -> list[Picture]:
    """Return the shot upright, in 16-bit sRGB with the camera's white balance.

    White is the sensor's limit, whatever the frame holds, so that a series does not flicker.
    """
    rawpy = library("Camera RAW", "photos", "rawpy")
    try:
        with rawpy.imread(dng.readable(path)) as raw:
            check_loadable(6 * raw.sizes.height * raw.sizes.width)
            orientation = _ORIENTATIONS[raw.sizes.flip % 8]
            data = raw.postprocess(
                use_camera_wb=True,
                output_bps=16,
                no_auto_bright=True,
                adjust_maximum_thr=0,
                gamma=_SRGB_CURVE,
                user_flip=0,
            )
            data, notes = _cropped(data, raw), embedded(path, (Base.ImageDescription,))
            own = notes.get(EXIF)
            if not (isinstance(own, Exif) and IFD.Exif in own.first):
                notes[EXIF] = _previews_exif(raw) or _exposure(raw, own)
    except rawpy.LibRawError as error:
        other = "TIFF" if path.suffix.lower() == ".dng" else "DNG"
        raise ValueError(
            "It is damaged, or from a camera that is not known yet; copy it again, update rawpy, or "
            f"convert it to {other}."
        ) from error
    picture = Picture(
        data, "YXS", shown="rgb", flavour="photo", is_photograph=True, compression="deflate"
    )
    if data.shape[-1] == 1:
        picture.data, picture.axes, picture.shown = data[..., 0], "YX", "grey"
    else:
        notes[PROFILE] = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    picture.note(notes)
    return [picture.upright(orientation)]


def _cropped(data: Array, raw: "RawPy") -> Array:
    """Cut off the rim that the camera does not count as picture, unless the pixels were resampled."""
    sizes = raw.sizes
    top, left = sizes.crop_top_margin - sizes.top_margin, sizes.crop_left_margin - sizes.left_margin
    part = data[top : top + sizes.crop_height, left : left + sizes.crop_width]
    fits = min(top, left) >= 0 and part.shape[:2] == (sizes.crop_height, sizes.crop_width)
    return part if fits and part.size and data.shape[:2] == (sizes.height, sizes.width) else data


def _previews_exif(raw: "RawPy") -> Exif | None:
    with suppress(Exception):  # there may be no preview, or one that is no JPEG
        return Exif.of_block(Image.open(BytesIO(raw.extract_thumb().data)).info.get("exif"))
    return None


def _exposure(raw: "RawPy", credits: object) -> Exif | None:
    """Return EXIF from a file's credits, and the few settings that LibRaw reads from any file."""
    known: dict[int, object] = {
        code: value for name, code in _EXPOSURE.items() if (value := getattr(raw.other, name)) > 0
    }
    if raw.other.iso_speed > 0:
        known[Base.ISOSpeedRatings] = min(round(raw.other.iso_speed), 2**16 - 1)
    if (taken := raw.other.timestamp) and taken.year > 1970:
        known[Base.DateTimeOriginal] = f"{taken:%Y:%m:%d %H:%M:%S}"
    tags = Image.Exif()
    if isinstance(credits, Exif):
        tags.update({code: credits.text(code) for code in _CREDITS if credits.text(code)})
    tags.update({IFD.Exif: known} if known else {})
    return Exif.of_block(tags.tobytes())
