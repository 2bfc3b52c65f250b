"""XMP, edited as text so that all else in it stays byte for byte."""

import re

#: Adobe's thumbnails, and the unedited picture that Google's camera keeps.
_PREVIEWS = re.compile(
    rb"""<((?:xmp|xap):(?:Thumbnails|PageInfo)|GImage:Data)\b[^>]*(?<!/)>.*?</\1>"""
    rb"""|\s(?:GImage:Data|x[am]pGImg:image)\s*=\s*(["']).*?\2""",
    re.DOTALL,
)


def _number(names: bytes) -> re.Pattern[bytes]:
    """Match a property's value, as an attribute or as an element."""
    return re.compile(rb"""((?:%s)(?:\s*=\s*["']|>)\s*)(\d+)""" % names)


_ORIENTATION = _number(b"tiff:Orientation")
_WIDTH = _number(b"tiff:ImageWidth|exif:PixelXDimension")
_HEIGHT = _number(b"tiff:ImageLength|exif:PixelYDimension")


def orientation(packet: bytes) -> int | None:
    """Return how the picture is to be turned."""
    found = _ORIENTATION.search(packet)
    return int(found[2]) if found else None


def upright(packet: bytes, width: int, height: int) -> bytes:
    """Return it without previews, for a picture of this size that needs no turning."""
    for pattern, value in ((_ORIENTATION, 1), (_WIDTH, width), (_HEIGHT, height)):
        packet = pattern.sub(rb"\g<1>%d" % value, packet)
    return _PREVIEWS.sub(b"", packet)
