"""TIFF's image file directories, of which EXIF is made. No value is ever decoded and encoded again."""

import io
import struct
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import IO, NamedTuple

SHORT, LONG, RATIONAL, SIGNED_LONG, _LONG8 = 3, 4, 5, 9, 16
#: The bytes that one value of each type takes.
_SIZES = dict(enumerate((1, 1, 2, 4, 8, 1, 1, 2, 4, 8, 4, 8, 4), 1)) | {16: 8, 17: 8, 18: 8, 129: 1}
_BIG = 43  # the version number of a BigTIFF


class Entry(NamedTuple):
    """One tag, and where it was read."""

    type: int
    value: bytes
    at: int = 0  #: the place of its code, type and count
    value_at: int = 0

    @property
    def length(self) -> int:
        """The number of its values."""
        return len(self.value) // _SIZES[self.type]


#: Tags by their codes. One that points to a directory is that directory.
Tree = Mapping[int, "Entry | Tree"]


@dataclass(frozen=True)
class Layout:
    """How a file stores its directories."""

    order: str = "<"
    big: bool = False

    @classmethod
    def of(cls, header: bytes) -> "Layout":
        """Read the start of a file. Olympus and Panasonic have version numbers of their own."""
        if header[:2] not in (b"II", b"MM"):
            raise ValueError("It is not built like a TIFF.")
        return cls("<" if header[:2] == b"II" else ">", _BIG in header[2:4])

    @property
    def word(self) -> struct.Struct:
        """An offset, or a value that is short enough to stand in its place."""
        return struct.Struct(self.order + "IQ"[self.big])

    @property
    def _count(self) -> struct.Struct:
        return struct.Struct(self.order + "HQ"[self.big])

    @property
    def _entry(self) -> struct.Struct:
        return struct.Struct(self.order + ("HHI4s", "HHQ8s")[self.big])

    def header(self, first: int) -> bytes:
        """Return the start of a file whose first directory is at `first`."""
        version = (_BIG, 8, 0) if self.big else (42,)
        mark = b"II" if self.order == "<" else b"MM"
        return mark + struct.pack(self.order + "H" * len(version), *version) + self.word.pack(first)

    def number(self, entry: Entry) -> int:
        """Return an entry's first value, which is a whole number."""
        order = "little" if self.order == "<" else "big"
        return int.from_bytes(entry.value[: _SIZES[entry.type]], order)  # type: ignore[arg-type]

    def pointer(self, offset: int) -> Entry:
        """Return the entry that leads to a directory."""
        return Entry(_LONG8 if self.big else LONG, self.word.pack(offset))

    def packed(self, code: int, entry: Entry, offset: int = 0) -> bytes:
        """Return an entry as a directory has it. A long value must be at `offset`."""
        short = len(entry.value) <= self.word.size
        field = entry.value if short else self.word.pack(offset)
        return self._entry.pack(code, entry.type, entry.length, field)

    def read(self, file: IO[bytes], start: int) -> tuple[dict[int, Entry], int]:
        """Return a directory's whole entries, and the place of its link to the next."""
        size = file.seek(0, io.SEEK_END)
        if not 0 < start <= size - self._count.size:
            return {}, 0
        file.seek(start)
        (count,) = self._count.unpack(file.read(self._count.size))
        first, step = file.tell(), self._entry.size
        count = min(count, (size - first) // step)
        entries: dict[int, Entry] = {}
        for i, (code, kind, n, field) in enumerate(
            self._entry.iter_unpack(file.read(count * step))
        ):
            at, length = first + i * step, n * _SIZES.get(kind, 0)
            inline = length <= self.word.size
            place = at + step - self.word.size if inline else self.word.unpack(field)[0]
            if length and place + length <= size:
                file.seek(place)
                entries.setdefault(code, Entry(kind, file.read(length), at, place))
        return entries, first + count * step

    def follow(self, file: IO[bytes], link: int) -> tuple[dict[int, Entry], int]:
        """Read the directory whose offset stands at `link`."""
        file.seek(link)
        word = file.read(self.word.size).ljust(self.word.size, b"\0")
        return self.read(file, self.word.unpack(word)[0] if link else 0)

    def first(self, file: IO[bytes]) -> tuple[dict[int, Entry], int]:
        """Read a file's first directory."""
        return self.follow(file, self.word.size)

    def build(self, tree: Tree, fixed: Entry | None = None) -> bytes:
        """Return a file that holds these directories alone, with the value of `fixed` where it was."""
        out = bytearray(self.header(0))
        if fixed:
            out = out.ljust(fixed.value_at, b"\0") + fixed.value

        def append(content: bytes) -> int:
            out.extend(bytes(len(out) % 2) + content)
            return len(out) - len(content)

        def rows(directory: Tree) -> Iterator[bytes]:
            for code, entry in sorted(directory.items()):
                if not isinstance(entry, Entry):
                    yield self.packed(code, self.pointer(write(entry)))
                elif entry is fixed or len(entry.value) <= self.word.size:
                    yield self.packed(code, entry, entry.value_at)
                else:
                    yield self.packed(code, entry, append(entry.value))

        def write(directory: Tree) -> int:
            table = b"".join(rows(directory))
            return append(self._count.pack(len(directory)) + table + self.word.pack(0))

        header = self.header(write(tree))
        return header + bytes(out[len(header) :])
