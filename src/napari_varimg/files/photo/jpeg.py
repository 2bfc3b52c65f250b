"""The segments of a JPEG."""

import json
import re
import struct
from collections.abc import Mapping
from pathlib import Path

from PIL import Image

from ..metadata import exif, photoshop
from ..picture import CAMERAS_OWN, COMMENT, EXIF, IPTC, MAKERS_NOTE, PROFILE, XMP, Picture
from .png import KEY

AT_END = "at the end of the file"  #: stands for a record that no segment has room for
BEST_QUALITY = 95  # beyond it files grow, and pictures do not improve
_SEGMENT = 65500  # bytes that a comment, EXIF or XMP can have
_APP1, _APP13 = b"\xff\xe1", b"\xff\xed"
_EXTENDED, _EXTENDED_PREFIX = "extended XMP", b"http://ns.adobe.com/xmp/extension/\0"
_ENCODED_PICTURE = re.compile(rb"/9j/|iVBORw0KGgo")  # how a JPEG and a PNG begin in base 64
#: How the segments begin that are carried, or that only describe the stored pixels.
_KNOWN = (
    *(b"JFIF", b"JFXX", b"Adobe", b"Ducky", b"ICC_PROFILE", b"Exif\0", photoshop.PREFIX),
    b"http://ns.adobe.com/xap/1.0/",
)


def notes(image: Image.Image, is_recorded: bool) -> dict[str, object]:
    """Return a JPEG's metadata. The comment of one that `is_recorded` is inside the record's."""
    segments = [body for name, body in getattr(image, "applist", ()) if name != "COM"]
    own = (body[len(photoshop.PREFIX) :] for body in segments if body.startswith(photoshop.PREFIX))
    comment = image.info.get("comment", b"")
    extended = [body for body in segments if body.startswith(_EXTENDED_PREFIX)]
    extended *= not any(map(_ENCODED_PICTURE.search, extended))
    return {
        IPTC: photoshop.joined(b"".join(own)),
        COMMENT: json.loads(comment).get("comment") if is_recorded else comment.decode("latin-1"),
        _EXTENDED: extended,
        CAMERAS_OWN: not all(body.startswith(_KNOWN) or body in extended for body in segments),
    }


def write(
    path: Path, picture: Picture, image: Image.Image, options: Mapping[str, object]
) -> tuple[set[str], bool]:
    """Write it with colour at full resolution. Return what it holds, and whether the record fits."""
    notes, held = picture.notes, {PROFILE, IPTC, COMMENT, _EXTENDED}
    own: dict[str, object] = {"icc_profile": notes.get(PROFILE)}
    shot, cut = notes[EXIF].within(_SEGMENT) if EXIF in notes else (None, False)
    if shot:
        own["exif"] = exif.PREFIX + shot.block
        held |= {EXIF, *[MAKERS_NOTE] * (not cut)}
    if len(notes.get(XMP, b"")) <= _SEGMENT:
        own["xmp"] = notes.get(XMP, b"")
        held.add(XMP)
    resources = notes.get(IPTC, b"")
    parts = (
        photoshop.PREFIX + resources[i : i + _SEGMENT] for i in range(0, len(resources), _SEGMENT)
    )
    more = [(_APP1, body) for body in notes.get(_EXTENDED, ())] + [(_APP13, part) for part in parts]
    own["extra"] = b"".join(
        marker + struct.pack(">H", len(body) + 2) + body for marker, body in more
    )
    comment = {KEY: picture.record} | ({"comment": notes[COMMENT]} if COMMENT in notes else {})
    fits = len(json.dumps(comment)) <= _SEGMENT
    own["comment"] = json.dumps(comment if fits else comment | {KEY: AT_END})
    image.save(
        path, "JPEG", quality=picture.quality or BEST_QUALITY, subsampling=0, **own, **options
    )
    return held, fits
