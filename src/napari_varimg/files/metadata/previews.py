"""Blanking the small pictures that metadata may hold. They would show what was removed."""

import re

#: The first byte is left open, because Minolta and Sony store a preview with another.
_START = re.compile(rb"(?s).\xd8\xff[\xc0-\xfe]")
_SCAN, _END = 0xDA, b"\xff\xd9"


def _end_of_jpeg(block: bytes | bytearray, start: int) -> int | None:
    """Follow a JPEG's segments to its end; None if the bytes only happen to begin like one."""
    at = start + 2
    while at + 4 <= len(block) and block[at] == 0xFF:
        marker, at = block[at + 1], at + 2 + int.from_bytes(block[at + 2 : at + 4])
        if marker == _SCAN:
            end = block.find(_END, at)
            return len(block) if end < 0 else end + len(_END)
    return None


def blanked(block: bytes | bytearray) -> bytearray:
    """Return the bytes with zeros in place of every JPEG in them, so that all else stays where it is."""
    out = bytearray(block)
    for match in _START.finditer(block):
        if end := _end_of_jpeg(out, start := match.start()):
            out[start:end] = bytes(end - start)
    return out
