"""HEIC and HEIF, as phones and some cameras write them."""

from pathlib import Path
from typing import Any

import numpy as np
from PIL import ExifTags

from .. import exif
from ..extras import library
from ..picture import EXIF, PROFILE, XMP, Picture, check_loadable

#: The numbers by which a file without a profile says that its colours are sRGB, or says nothing.
_PLAIN_PRIMARIES, _PLAIN_CURVES = (1, 2), (1, 2, 6, 13)


def read(path: Path, labels: bool) -> list[Picture]:
    """Read each image upright. One of 10 or 12 bits is spread over 16."""
    file = library("pi_heif", "HEIC", "photos").open_heif(path, convert_hdr_to_8bit=False)
    check_loadable(8 * sum(image.size[0] * image.size[1] for image in file))
    return list(map(_picture, file))


def _picture(image: Any) -> Picture:
    data, info = np.array(image), image.info
    picture = Picture(data, "YXS"[: data.ndim], flavour="photo", is_photograph=True)
    picture.shown = "rgb" if picture.length("S") > 2 else "grey"
    picture.alpha, picture.premultiplied = image.has_alpha, image.premultiplied_alpha
    tags = exif.parsed(info.get("exif") or b"")
    tags.pop(ExifTags.Base.Orientation, None)  # the decoder has turned it already
    colours = info.get("nclx_profile") or {}
    notes = {
        PROFILE: info.get("icc_profile"),
        EXIF: tags and tags.tobytes(),
        XMP: info.get("xmp"),
        "HEIC's wide or HDR colour space": not info.get("icc_profile")
        and (
            colours.get("color_primaries", 1) not in _PLAIN_PRIMARIES
            or colours.get("transfer_characteristics", 1) not in _PLAIN_CURVES
        ),
        "HEIC's depth or gain maps": bool(info.get("depth_images") or info.get("aux")),
    }
    picture.notes = {name: note for name, note in notes.items() if note}
    return picture.upright(1)
