"""Photoshop's image resources, one of which holds the IPTC captions and keywords."""

import struct
from collections.abc import Iterator

from . import previews

PREFIX = b"Photoshop 3.0\0"  #: before them, in each segment of a JPEG
_SIGNATURE, _IPTC = b"8BIM", 1028
#: The thumbnails, and the copies of EXIF and XMP, which have thumbnails of their own.
_PREVIEWS = (1033, 1036, 1058, 1059, 1060)


def _each(resources: bytes) -> Iterator[tuple[int, bytes, bytes]]:
    """Yield each resource's number, its content, and all of its bytes."""
    start = 0
    while start + 12 <= len(resources) and resources[start : start + 4].isalnum():
        number, name = struct.unpack_from(">HB", resources, start + 4)
        at = start + 12 + name // 2 * 2
        size = int.from_bytes(resources[at - 4 : at])
        end = at + size + size % 2
        yield (
            number,
            resources[at : at + size],
            resources[start:end].ljust(min(end, len(resources) + 1) - start, b"\0"),
        )
        start = end


def joined(resources: bytes, iptc: bytes = b"") -> bytes:
    """Return the resources without their previews, and with `iptc` as their IPTC if it is given."""
    dropped = (*_PREVIEWS, _IPTC) if iptc else _PREVIEWS
    kept = b"".join(whole for number, _, whole in _each(resources) if number not in dropped)
    if iptc:
        kept += _SIGNATURE + struct.pack(">HHI", _IPTC, 0, len(iptc)) + iptc + bytes(len(iptc) % 2)
    return bytes(previews.blanked(kept))


def parted(resources: bytes) -> tuple[bytes, bytes]:
    """Return the other resources and the IPTC, which a TIFF keeps apart."""
    found = list(_each(resources))
    others = b"".join(whole for number, _, whole in found if number != _IPTC)
    return others, b"".join(content for number, content, _ in found if number == _IPTC)
