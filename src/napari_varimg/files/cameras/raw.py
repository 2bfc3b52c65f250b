"""A camera's RAW file, developed by LibRaw."""

from contextlib import suppress
from io import BytesIO
from pathlib import Path
from typing import Any

from PIL import ExifTags, Image

from .. import exif
from ..extras import library
from ..picture import EXIF, Picture, check_loadable

_SRGB_CURVE = (2.4, 12.92)
_EXPOSURE = {
    "iso_speed": ExifTags.Base.ISOSpeedRatings,
    "shutter_speed": ExifTags.Base.ExposureTime,
    "aperture": ExifTags.Base.FNumber,
    "focal_length": ExifTags.Base.FocalLength,
}


def read(path: Path, labels: bool) -> list[Picture]:
    """Return the shot upright, in 16-bit sRGB with the camera's white balance.

    It is not brightened, which would clip the highlights.
    """
    rawpy = library("rawpy", "Camera RAW", "photos")
    try:
        with path.open("rb") as file, rawpy.imread(file) as raw:
            check_loadable(6 * raw.sizes.height * raw.sizes.width)
            data = raw.postprocess(
                use_camera_wb=True, output_bps=16, no_auto_bright=True, gamma=_SRGB_CURVE
            )
            file.seek(0)
            shot = exif.read(file) or _previews_exif(raw) or _exposure(raw)
    except rawpy.LibRawError as error:
        raise ValueError(
            "It is damaged, or from a camera that is not known yet; copy it again, update rawpy, or "
            "convert it to DNG."
        ) from error
    picture = Picture(data, "YXS", shown="rgb", flavour="photo", notes={EXIF: shot} if shot else {})
    picture.is_photograph = True
    if data.shape[-1] == 1:
        picture.data, picture.axes, picture.shown = data[..., 0], "YX", "grey"
    return [picture]


def _previews_exif(raw: Any) -> bytes:
    with suppress(Exception):  # there may be no preview, or one that is no JPEG
        return exif.packed(Image.open(BytesIO(raw.extract_thumb().data)).getexif())
    return b""


def _exposure(raw: Any) -> bytes:
    """Return EXIF from the few settings that LibRaw reads from any file."""
    known = {code: getattr(raw.other, name) for name, code in _EXPOSURE.items()}
    known[ExifTags.Base.ISOSpeedRatings] = min(round(raw.other.iso_speed), 2**16 - 1)
    tags = Image.Exif()
    tags[ExifTags.IFD.Exif] = {code: value for code, value in known.items() if value > 0}
    return tags.tobytes() if tags[ExifTags.IFD.Exif] else b""
