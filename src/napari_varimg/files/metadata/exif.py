"""EXIF, held as one block that is built like a small TIFF.

Many makers count the offsets in their note from the start of the block, so nothing in it moves.
"""

import io
import struct
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import IO

from PIL.ExifTags import IFD, Base

from . import previews
from .directories import LONG, RATIONAL, SHORT, SIGNED_LONG, Entry, Layout, Tree

PREFIX = b"Exif\0\0"  #: before the block, in a JPEG
#: The tags that point to the camera's settings and to the place.
POINTERS = (int(IFD.Exif), int(IFD.GPSInfo))
_WINDOWS_TEXTS = range(Base.XPTitle, Base.XPSubject + 1)
#: Settings that some editors move to the first directory, and the padding that Windows adds.
_STRAYS = (*range(Base.CustomRendered, Base.LensSerialNumber + 1), 0xEA1C)
#: The tags of a first directory that are about the picture, and not about how it is stored.
CREDITS = {
    *(Base.DocumentName, Base.Make, Base.Model, Base.PageName, Base.DateTime, Base.Artist),
    *(Base.Rating, Base.RatingPercent, Base.Copyright, Base.PrintImageMatching, *_WINDOWS_TEXTS),
    *_STRAYS,
}
_INCH = 2
_OFFSET_SCHEMA = 0xEA1D  # by how much a maker's note was moved
_FARTHEST_NOTE = 1 << 20  # bytes of padding that keeping a note in its place may cost
_WIDTHS, _HEIGHTS = (Base.ImageWidth, Base.ExifImageWidth), (Base.ImageLength, Base.ExifImageHeight)


def _tree(layout: Layout, file: IO[bytes], entries: dict[int, Entry], depth: int = 2) -> Tree:
    """Put in place of each pointer the directory that it leads to."""
    tree: dict[int, Entry | Tree] = dict(entries)
    for code in entries.keys() & {*POINTERS, IFD.Interop}:
        del tree[code]
        if depth and (inner := layout.read(file, layout.number(entries[code]))[0]):
            tree[code] = _tree(layout, file, inner, depth - 1)
    return tree


def _settings(tree: Tree) -> Tree:
    settings = tree.get(IFD.Exif, {})
    return {} if isinstance(settings, Entry) else settings


def _built(tree: Tree, layout: Layout) -> bytes:
    """Return a new block. A maker's note keeps its place, or else says how far it moved."""
    note = _settings(tree).get(Base.MakerNote)
    if not isinstance(note, Entry):
        return layout.build(tree)
    start = len(layout.header(0))
    if start <= note.value_at <= _FARTHEST_NOTE:
        return layout.build(tree, note)
    shift = struct.pack(layout.order + "i", max(start - note.value_at, -(2**31)))
    note = note._replace(value_at=start)
    settings = {**_settings(tree), Base.MakerNote: note, _OFFSET_SCHEMA: Entry(SIGNED_LONG, shift)}
    return layout.build({**tree, IFD.Exif: settings}, note)


@dataclass(frozen=True)
class Exif:
    """A block of EXIF without any preview."""

    block: bytes

    @classmethod
    def of_block(cls, block: bytes | None) -> "Exif | None":
        """Take the block of a JPEG, PNG, WebP or HEIC; None if it holds no tag."""
        with suppress(ValueError):
            own = cls((block or b"").removeprefix(PREFIX))
            return own._without_previews() if own.first else None
        return None

    @classmethod
    def of_file(cls, file: IO[bytes], more: Collection[int] = ()) -> "Exif | None":
        """Gather the EXIF of a TIFF, or of a RAW file that is built like one, and `more` tags."""
        file.seek(0)
        with suppress(ValueError):
            layout = Layout.of(file.read(4))
            first, wanted = layout.first(file)[0], {*CREDITS, *POINTERS, *more}
            if tree := _tree(layout, file, {k: v for k, v in first.items() if k in wanted}):
                return cls.of_block(_built(tree, Layout(layout.order)))
        return None

    @cached_property
    def layout(self) -> Layout:
        """Its byte order."""
        return Layout.of(self.block)

    @cached_property
    def first(self) -> dict[int, Entry]:
        """The entries of its first directory."""
        return self.layout.first(io.BytesIO(self.block))[0]

    @cached_property
    def _tree(self) -> Tree:
        return _tree(self.layout, io.BytesIO(self.block), self.first)

    def text(self, code: int) -> bytes:
        """Return a text of its first directory; nothing if it has none."""
        return self.first[code].value.partition(b"\0")[0] if code in self.first else b""

    @property
    def orientation(self) -> int | None:
        """How the picture is to be turned."""
        entry = self.first.get(Base.Orientation)
        return self.layout.number(entry) if entry else None

    @property
    def dots_per_inch(self) -> float | None:
        """The resolution for printing."""
        entry, unit = self.first.get(Base.XResolution), self.first.get(Base.ResolutionUnit)
        if entry is None or entry.type != RATIONAL or (unit and self.layout.number(unit) != _INCH):
            return None
        above, below = struct.unpack_from(self.layout.order + "II", entry.value)
        return above / below if below else None

    @property
    def has_makers_note(self) -> bool:
        """Whether the camera's maker has put its own tags in it."""
        return Base.MakerNote in _settings(self._tree)

    def _without_previews(self) -> "Exif":
        file, layout, out = io.BytesIO(self.block), self.layout, previews.blanked(self.block)
        link = layout.first(file)[1]
        thumbnail = layout.follow(file, link)[0]
        out[link : link + layout.word.size] = layout.word.pack(0)
        if thumbnail.keys() >= {Base.StripOffsets, Base.StripByteCounts}:  # it is not compressed
            starts, counts = thumbnail[Base.StripOffsets], thumbnail[Base.StripByteCounts]
            start, length = layout.number(starts), layout.number(counts) * counts.length
            out[start : start + length] = bytes(len(out[start : start + length]))
        return Exif(bytes(out))

    def upright(self, width: int, height: int) -> "Exif":
        """Return it for a picture of this size that needs no turning."""
        values = {
            Base.Orientation: 1,
            **dict.fromkeys(_WIDTHS, width),
            **dict.fromkeys(_HEIGHTS, height),
        }
        out = bytearray(self.block)
        for code, entry in (*self.first.items(), *_settings(self._tree).items()):
            if code in values and isinstance(entry, Entry):
                short = entry.type == SHORT and values[Base(code)] < 2**16
                value = struct.pack(self.layout.order + "IH"[short], values[Base(code)])
                row = self.layout.packed(code, Entry(SHORT if short else LONG, value))
                out[entry.at : entry.at + len(row)] = row
        return Exif(bytes(out))

    def within(self, size: int) -> "tuple[Exif | None, bool]":
        """Return it in at most `size` bytes, and whether that cost the maker's note."""
        if len(self.block) <= size:
            return self, False
        if len(whole := _built(self._tree, self.layout)) <= size:
            return Exif(whole), False
        settings = {k: v for k, v in _settings(self._tree).items() if k != Base.MakerNote}
        rest = self.layout.build({**self._tree, IFD.Exif: settings})
        return Exif(rest) if len(rest) <= size else None, True

    def as_big(self) -> "Exif":
        """Return it with the directories of a BigTIFF."""
        return Exif(_built(self._tree, Layout(self.layout.order, big=True)))
