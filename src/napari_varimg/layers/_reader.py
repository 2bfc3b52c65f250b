"""napari's reader: a layer for each channel of each image in a file."""

import math
import uuid
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import dask.array as da

from ..calls.record import CHANNELS, PLACEMENT
from ..files import formats
from ..files.lazy import as_dask, load
from ..files.picture import Channel, Picture
from . import _placement
from ._notices import tell
from ._origin import GROUP, ORIGIN, RECORD, Origin
from ._writer import LayerData

_LOADED = 200 << 20  # bytes; the images of a larger file are read as they are looked at
_COLOURS = {
    "00FF00": "green",
    "FF00FF": "magenta",
    "00FFFF": "cyan",
    "FF0000": "red",
    "FFFF00": "yellow",
    "0000FF": "blue",
    "FFFFFF": "gray",
}


def get_reader(path: str | list[str]) -> Callable[[str | list[str]], list[LayerData]] | None:
    """Return the reader for one path in a known format, or for several that are to be a stack."""
    paths = [path] if isinstance(path, str) else path
    known = (formats.kind_of(Path(each)) and not formats.is_address(each) for each in paths)
    return read if paths and all(known) else None


def _stacked(parts: Sequence[Picture], paths: list[Path]) -> Picture:
    first = parts[0]
    for part, path in zip(parts, paths):
        if (part.axes, part.data.shape) != (first.axes, first.data.shape):
            raise ValueError(
                f"{path.name} is {part.axes} {part.data.shape}, unlike {paths[0].name}, so they make "
                "no stack; open them apart."
            )
    data = da.stack([as_dask(part.data) for part in parts])
    doubts = [doubt for part in parts for doubt in part.doubts]
    record = {k: v for k, v in (first.record or {}).items() if k != PLACEMENT}
    return replace(
        first, data=data, axes="Q" + first.axes, coarser=[], doubts=doubts, record=record
    )


def _pictures(paths: list[Path]) -> list[Picture]:
    files = list(map(formats.read_all, paths))
    if len(files) == 1:
        return files[0]
    if len(set(map(len, files))) > 1:
        raise ValueError("These files hold different numbers of images; open them apart.")
    return [_stacked(parts, paths) for parts in zip(*files)]


def read(path: str | list[str]) -> list[LayerData]:
    """Return every image of a file as layers. Only those of the first one start visible."""
    paths = [Path(path)] if isinstance(path, str) else list(map(Path, path))
    pictures, stem = _pictures(paths), formats.split_name(paths[0])[0]
    tell((doubt for picture in pictures for doubt in picture.doubts), f"{paths[0].name}: ")
    lazily = sum(math.prod(p.data.shape) * p.data.dtype.itemsize for p in pictures) > _LOADED
    layers, is_named = [], len({stem, *(picture.name for picture in pictures)}) > len(pictures)
    for number, picture in enumerate(pictures):
        name = f"{stem} {(is_named and picture.name) or number + 1}" if len(pictures) > 1 else stem
        for data, keywords, kind in _layers(picture.in_order("TCZYXS"), name, lazily, paths[0]):
            layers.append((data, {"visible": not number} | keywords, kind))
    return layers


def _layers(picture: Picture, name: str, lazily: bool, path: Path) -> Iterator[LayerData]:
    rgb = picture.shown == "rgb" and picture.length("S") in (3, 4)
    split = next((a for a in "CS"[: 2 - rgb] if a in picture.axes), "")
    count, record = picture.length(split) if split else 1, dict(picture.record or {})
    placement, records = record.pop(PLACEMENT, None), record.pop(CHANNELS, [])
    records = records if len(records) == count else [record] * count
    kept = [
        i
        for i, (letter, n) in enumerate(zip(picture.axes, picture.data.shape))
        if letter != split and (n > 1 or letter in "YX")
    ]
    letters = "".join(picture.axes[i] for i in kept)[: -1 if rgb else None]
    if placement and not _placement.fits(
        placement, [picture.data.shape[i] for i in kept][: len(letters)]
    ):
        placement = None
    labels = (placement or {}).get("labels", [])
    labels = (
        labels if len(labels) == count else [picture.data.dtype.name * picture.is_labels] * count
    )
    levels = map(as_dask, (picture.data, *picture.coarser)) if lazily else [load(picture.data)]
    levels, group, bare = list(levels), uuid.uuid4().hex, replace(picture, data=None, coarser=[])
    channels = picture.channels if len(picture.channels) == count else [Channel()] * count
    for c, (channel, own) in enumerate(zip(channels, records)):
        index = [slice(None) if i in kept else c * (a == split) for i, a in enumerate(picture.axes)]
        data: Any = [level[tuple(index)] for level in levels]
        metadata = {GROUP: group, ORIGIN: Origin(bare, channel, c, group, path)}
        keywords = {
            "name": f"{name} {channel.name or f'C{c + 1}'}" if count > 1 else name,
            "metadata": metadata | ({RECORD: own} if own.get("function") else {}),
            "multiscale": len(data) > 1,
            **_placement.of_file(picture, letters),
        }
        if placement:
            data = [_placement.as_saved(level, placement, rgb) for level in data]
            keywords |= _placement.as_corrected(placement, picture, letters)
        if labels[c]:
            data = [level.astype(labels[c]) for level in data]
        selected = own.get("function") == "select" and picture.data.dtype.kind != "f"
        data = data if len(data) > 1 else data[0]
        if labels[c] or selected:
            yield data, keywords, "labels"
        else:
            yield data, keywords | _look(picture, channel, c, count, rgb), "image"


def _look(picture: Picture, channel: Channel, c: int, count: int, rgb: bool) -> dict[str, object]:
    look: dict[str, object] = {"rgb": rgb}
    if channel.window and channel.window[0] < channel.window[1] and not rgb:
        look["contrast_limits"] = channel.window
    if picture.alpha and not rgb and c == count - 1:
        return look | {"visible": False}
    if count - picture.alpha > 1:
        look |= {"blending": "additive", "colormap": list(_COLOURS.values())[c % len(_COLOURS)]}
    if channel.colour.strip("0") and not rgb:
        look["colormap"] = _COLOURS.get(channel.colour.upper(), f"#{channel.colour}")
    return look | ({"colormap": "gray_r"} if picture.shown == "inverted" else {})
