"""HEIC and HEIF, as phones and some cameras write them."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..extras import library
from ..limits import check_loadable
from ..metadata.exif import Exif
from ..picture import CAMERAS_OWN, EXIF, MICROMETRES_PER_INCH, PROFILE, XMP, Picture

if TYPE_CHECKING:
    from pillow_heif import HeifImage

#: The numbers by which a file without a profile says that its colours are sRGB, or says nothing.
_PLAIN_PRIMARIES, _PLAIN_CURVES = (1, 2), (1, 2, 6, 13)


def read(path: Path, labels: bool) -> list[Picture]:
    """Read each image upright, and a burst as one stack. 10 or 12 bits are spread over 16."""
    decoder = library("HEIC", "photos", "pillow_heif", "pi_heif")
    file = decoder.open_heif(path, convert_hdr_to_8bit=False)
    check_loadable(8 * sum(image.size[0] * image.size[1] for image in file))
    pictures = list(map(_picture, file))
    alike = len({(each.data.shape, each.data.dtype) for each in pictures}) == 1
    if alike and pictures[1:] and file.mimetype.endswith("sequence"):
        frames, first = np.array([each.data for each in pictures]), pictures[file.primary_index]
        return [replace(first, data=frames, axes="T" + first.axes)]
    return pictures


def _picture(image: "HeifImage") -> Picture:
    data, info = np.array(image), image.info
    picture = Picture(
        data, "YXS"[: data.ndim], flavour="photo", is_photograph=True, compression="deflate"
    )
    picture.shown = "rgb" if picture.length("S") > 2 else "grey"
    picture.alpha, picture.premultiplied = image.has_alpha, image.premultiplied_alpha
    colours = info.get("nclx_profile") or {}
    is_plain = (
        colours.get("color_primaries", 1) in _PLAIN_PRIMARIES
        and colours.get("transfer_characteristics", 1) in _PLAIN_CURVES
    )
    picture.note(
        {
            PROFILE: info.get("icc_profile"),
            EXIF: Exif.of_block(info.get("exif")),
            XMP: info.get("xmp"),
            "HEIC's wide or HDR colour space": not (is_plain or info.get("icc_profile")),
            CAMERAS_OWN: bool(info.get("depth_images") or info.get("aux")),
        }
    )
    if EXIF in picture.notes and (dots := picture.notes[EXIF].dots_per_inch):
        for letter in "XY":
            picture.measure(letter, MICROMETRES_PER_INCH / dots, "um")
    return picture.upright(1)  # the decoder has turned it already
