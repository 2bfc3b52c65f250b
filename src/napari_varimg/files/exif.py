"""EXIF in files that are built like a TIFF: TIFF itself, and most cameras' RAW files.

A picture holds EXIF as JPEG does, in one block of bytes. tifffile cannot write its directories.
"""

import struct
import warnings
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import tifffile
from PIL import ExifTags, Image, TiffImagePlugin

#: The tags that point to the camera's settings and to the place.
DIRECTORIES = (int(ExifTags.IFD.Exif), int(ExifTags.IFD.GPSInfo))
_CREDITS = (271, 272, 306, 315, 33432)  # maker, model, date, artist and copyright
_BIG = 43  # the version number of a BigTIFF


def parsed(block: bytes) -> Image.Exif:
    """Return the tags in a block."""
    tags = Image.Exif()
    tags.load(block)
    return tags


def packed(tags: Image.Exif) -> bytes:
    """Return a block of the tags that describe the shot, without those about stored pixels."""
    kept = Image.Exif()
    kept.update({code: tags[code] for code in _CREDITS if code in tags})
    for code in DIRECTORIES:
        directory = dict(tags.get_ifd(code))
        directory.pop(ExifTags.IFD.Interop, None)
        kept.update({code: directory} if directory else {})
    return kept.tobytes() if kept else b""


def read(file: IO[bytes]) -> bytes:
    """Return a file's EXIF; nothing if it has none, or is built otherwise."""
    with warnings.catch_warnings(action="ignore"), suppress(Exception):  # makers bend the format
        tags, header = Image.Exif(), file.read(16)
        tags.endian = {b"II": "<", b"MM": ">"}[header[:2]]
        tags.bigtiff = _BIG in header[2:4]  # Olympus and Panasonic have numbers of their own here
        (start,) = struct.unpack_from(tags.endian + ("8xQ" if tags.bigtiff else "4xI"), header)
        tags.load_from_fp(file, start)
        return packed(tags)
    return b""


def tiff_tags(block: bytes, taken: set[int]) -> list[tuple[Any, ...]]:
    """Return the tags for tifffile to write, before `append`. Those in `taken` are there already."""
    tags = parsed(block)
    credits = [code for code in _CREDITS if code not in taken and isinstance(tags.get(code), str)]
    # tifffile refuses the pointers, so each is written under the unused number before its own.
    pointers = [(code - 1, "I", 1, 0, True) for code in DIRECTORIES if tags.get_ifd(code)]
    return [(code, "s", 0, tags[code].encode("latin-1"), True) for code in credits] + pointers


def append(path: Path, block: bytes) -> None:
    """Add the directories to a little-endian TIFF that was written with `tiff_tags`."""
    tags = parsed(packed(parsed(block)))
    with tifffile.TiffFile(path) as tiff:
        entries = {tag.code + 1: tag.offset for tag in tiff.pages.first.tags}
        big = tiff.is_bigtiff
    header = b"II+\0\x08\0\0\0" + bytes(8) if big else b"II*\0" + bytes(4)
    with path.open("r+b") as file:
        for code in entries.keys() & DIRECTORIES:
            directory = TiffImagePlugin.ImageFileDirectory_v2(header, group=code)
            directory.update(tags.get_ifd(code))
            end = file.seek(0, 2)
            start = end + end % 2
            file.write(bytes(end % 2) + directory.tobytes(start))
            file.seek(entries[code])
            pointer = (code, tifffile.DATATYPE.LONG8 if big else tifffile.DATATYPE.LONG, 1, start)
            file.write(struct.pack("<HHQQ" if big else "<HHII", *pointer))
