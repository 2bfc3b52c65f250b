"""Finding the images to process in files and folders. Nothing is passed over in silence."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core.jit import Array
from . import formats
from .lazy import OnDemand, load
from .picture import Picture

_LITTER = re.compile(r"\.DS_Store|\._.*|Thumbs\.db|desktop\.ini")  # that file managers leave
NOTHING = f"There is no image to read; name a file or folder of {formats.NAMES}."
_NUMBER = re.compile(r"([A-Za-z]*)(\d+)")
#: The words before a number that tell what it counts.
_COUNTED = {
    **dict.fromkeys(("c", "ch", "chan", "channel", "w"), "C"),
    **dict.fromkeys(("z", "slice", "plane"), "Z"),
    **dict.fromkeys(("t", "time"), "T"),
}
_COUNTS = {"C": "channels", "Z": "planes", "T": "time points"}

#: How plate readers name the file of one channel. A capital C after a gap is a well's row.
_CHANNEL_NAMES = (
    re.compile(r"(?i:(?<![a-z])(?:ch|chan|channel)[ _-]?\d+|(?<![a-z])w\d)"),
    re.compile(r"(?:(?<![A-Za-z])[cd]|(?<=\d)C)\d+$"),
    re.compile(
        r"(?i:(?<![a-z])(?:dapi|hoechst|e?[cgyr]fp|fitc|tritc|cy\d|mcherry|txred|bf|dic)(?![a-z]))"
    ),
)


def channel_in(stem: str) -> str:
    """Return the part of a name that tells which channel its file holds, if any does."""
    name = re.sub(r"(.*)_(flat|dark)$", r"0\1", stem)  # a field is named for the channel alone
    return next((match[0] for each in _CHANNEL_NAMES if (match := each.search(name))), "")


def natural(path: Path) -> list[int | str]:
    """Return a key that sorts 2 before 10."""
    return [
        int(part) if i % 2 else part for i, part in enumerate(re.split(r"(\d+)", str(path).lower()))
    ]


def fingerprint(*paths: Path) -> dict[str, int | str]:
    """Return what tells whether files or zarr folders are still those that a run read."""
    files = []
    for path in paths:
        inside = [Path(root, name) for root, _, names in os.walk(path) for name in names]
        files += [file for file in inside if not _LITTER.fullmatch(file.name)] or [path]
    states = [file.stat() for file in files]
    modified = max(state.st_mtime_ns for state in states)
    return {
        "name": paths[0].name,
        "bytes": sum(s.st_size for s in states),
        "modified": str(modified),
    }


@dataclass
class Source:
    """One image to process."""

    path: Path
    folder: Path = Path()  #: where it lies below the folder that was given
    number: int | None = None  #: among the images of its file, if they are several
    linked: list[Path] = field(default_factory=list)  #: its files, if they are several
    along: str | None = None  #: the axis along which those are stacked, if they are numbered ones
    common: str = ""  #: what the names of those have in common
    picture: Picture | None = None  #: if it has been opened

    @property
    def label(self) -> str:
        """Its name in messages."""
        return f"{self.path}" + ("" if self.number is None else f", image {self.number + 1}")

    @property
    def stem(self) -> str:
        """The name of its file, or what its numbered files have in common."""
        return self.common or formats.split_name(self.path)[0]

    def open(self) -> Picture:
        """Return the image. The source lets go of it, so that its file closes after use."""
        picture, self.picture = self.picture, None
        if self.along:
            return _stacked(self.linked, self.along)
        return picture or formats.read_all(self.path)[self.number or 0]


@dataclass
class Found:
    """The images in some inputs, and what else was there."""

    sources: list[Source] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)


def find(inputs: Sequence[Path], output: Path, recursive: bool, along: str | None) -> Found:
    """List every image once. With `along`, numbered files make a stack along that axis."""
    found, files = Found(), {}
    for given in inputs:
        folder = given.is_dir() and not formats.kind_of(given)
        for path in _walk(given, output, recursive, found.skipped) if folder else [given]:
            files[path.resolve()] = Source(
                path, path.parent.relative_to(given) if folder else Path()
            )
    seen: set[frozenset[Path]] = set()
    for source in (
        _sequences(list(files.values()), along, found.doubts) if along else files.values()
    ):
        kind = formats.kind_of(source.path)
        if source.along or (kind and not kind.several and source.path.exists()):
            found.sources.append(source)
            continue
        try:
            pictures = formats.read_all(source.path)
        except ValueError as error:
            found.errors.append(str(error))
            continue
        earlier = set(seen)  # each file of a linked set gives the same image
        for number, picture in enumerate(pictures):
            if (files_of_it := frozenset(picture.linked)) not in earlier:
                seen |= {files_of_it} if files_of_it else set()
                place = number if len(pictures) > 1 else None
                found.sources.append(
                    replace(source, number=place, linked=picture.linked, picture=picture)
                )
    return found


def all_of(inputs: Sequence[Path], output: Path, recursive: bool = False) -> list[Source]:
    """List every image, where none may be left out."""
    found = find(inputs, output, recursive, None)
    if found.errors or not found.sources:
        raise ValueError(next(iter(found.errors), NOTHING))
    return found.sources


def _walk(folder: Path, output: Path, recursive: bool, skipped: list[str]) -> Iterator[Path]:
    # A companion goes first, so that its set is named after it.
    for path in sorted(folder.iterdir(), key=lambda p: (p.suffix.lower() != ".ome", natural(p))):
        if _LITTER.fullmatch(path.name) or path.suffix == ".partial":
            continue
        if path.name.startswith("."):
            skipped.append(f"{path} (hidden)")
        elif formats.kind_of(path):
            yield path
        elif not path.is_dir():
            skipped.append(f"{path} (no known format)")
        elif path.resolve() == output.resolve():
            continue
        elif recursive and not (
            path.is_symlink() and folder.resolve().is_relative_to(path.resolve())
        ):
            yield from _walk(path, output, recursive, skipped)
        else:
            skipped.append(f"{path} (a subfolder)")


def _joined(sources: list[Source], along: str, labelled: bool) -> Iterator[Source]:
    """Join the files whose names differ in one number: the last, or with `labelled` the last that
    does not count something else."""
    groups: dict[tuple[Path, str, str, str], list[Source]] = {}
    for source in sources:
        stem, extension = formats.split_name(source.path)
        numbers = list(_NUMBER.finditer(stem))
        numbers = [n for n in numbers if not labelled or _COUNTED.get(n[1].lower(), along) == along]
        start, end = numbers[-1].span(2) if numbers else (len(stem), len(stem))
        key = source.path.parent, stem[:start] + "#" * bool(numbers), stem[end:], extension
        groups.setdefault(key, []).append(source)
    for (_, before, after, _), group in groups.items():
        paths = sorted((source.path for source in group), key=natural)
        common = (before[:-1] + after).strip("_-. ") or "stack"
        stack = replace(group[0], path=paths[0], linked=paths, along=along, common=common)
        yield stack if paths[1:] else group[0]


def _sequences(sources: list[Source], along: str, doubts: list[str]) -> Iterator[Source]:
    """Join numbered files. If only a number that counts something else differs, that is said."""
    labelled = list(_joined(sources, along, True))
    yield from (source for source in labelled if source.along)
    for source in _joined([each for each in labelled if not each.along], along, False):
        if source.along:
            word = _NUMBER.findall(formats.split_name(source.path)[0])[-1][0]
            if (own := _COUNTED.get(word.lower(), along)) != along:
                doubts.append(
                    f"The last number of {source.path.name} seems to count {_COUNTS[own]}, and its "
                    f"files were stacked as {_COUNTS[along]}; stack them along {own} if it does."
                )
        yield source


class _Files(OnDemand):
    def __init__(self, paths: list[Path], first: Any) -> None:
        super().__init__((len(paths), *first.shape), first.dtype, (1, *first.shape))
        self._paths = [path.resolve() for path in paths]

    def read(self, box: tuple[slice, ...]) -> Array:
        return np.array([load(self._data(path), box[1:]) for path in self._paths[box[0]]])

    def _data(self, path: Path) -> Any:
        data = formats.read(path).data
        if (data.shape, data.dtype.name) != (self.shape[1:], self.dtype.name):
            raise ValueError(
                f"{path.name} is {data.dtype} {data.shape}, unlike {self._paths[0].name}, so they "
                "make no stack; move it away."
            )
        return data


def _stacked(paths: list[Path], along: str) -> Picture:
    first = formats.read(paths[0])
    if along in first.axes:
        raise ValueError(f"{paths[0]} has an axis {along} already; stack the files along another.")
    stack = replace(first, data=_Files(paths, first.data), axes=along + first.axes, coarser=[])
    return replace(stack, flavour="stack", channels=[] if along == "C" else first.channels)
