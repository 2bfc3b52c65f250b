"""napari's reader: a layer for each channel of each image in a file."""

import math
import uuid
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..files import formats
from ..files.lazy import as_dask, load
from ..files.picture import Channel, Picture
from ..stack import units
from ._origin import GROUP, ORIGIN, RECORD, Origin
from ._writer import CHANNELS, PLACEMENT

LayerData = tuple[Any, dict[str, Any], str]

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


def get_reader(path: str | list[str]) -> Callable[[Any], list[LayerData]] | None:
    """Return the reader for one path in a known format."""
    return read if isinstance(path, str) and formats.kind_of(Path(path)) else None


def read(path: str) -> list[LayerData]:
    """Return every image of a file as layers. Only those of the first one start visible."""
    pictures, stem = formats.read_all(Path(path)), formats.split_name(Path(path))[0]
    lazily = sum(math.prod(p.data.shape) * p.data.dtype.itemsize for p in pictures) > _LOADED
    layers = []
    for number, picture in enumerate(pictures):
        name = f"{stem} {picture.name or number + 1}" if len(pictures) > 1 else stem
        for data, keywords, kind in _layers(picture.in_order("TCZYXS"), name, lazily):
            layers.append((data, {"visible": not number} | keywords, kind))
    return layers


def _layers(picture: Picture, name: str, lazily: bool) -> Iterator[LayerData]:
    rgb = picture.shown == "rgb" and picture.length("S") in (3, 4)
    split = next((a for a in "CS"[: 2 - rgb] if a in picture.axes), "")
    count, record = picture.length(split) if split else 1, dict(picture.record or {})
    placement, records = record.pop(PLACEMENT, None), record.pop(CHANNELS, [record] * count)
    kept = [
        i
        for i, (letter, n) in enumerate(zip(picture.axes, picture.data.shape))
        if letter != split and (n > 1 or letter in "YX")
    ]
    letters = "".join(picture.axes[i] for i in kept)[: -1 if rgb else None]
    levels = map(as_dask, (picture.data, *picture.coarser)) if lazily else [load(picture.data)]
    levels, group, bare = list(levels), uuid.uuid4().hex, replace(picture, data=None, coarser=[])
    channels = picture.channels if len(picture.channels) == count else [Channel()] * count
    for c, (channel, own) in enumerate(zip(channels, records)):
        index = [slice(None) if i in kept else c * (a == split) for i, a in enumerate(picture.axes)]
        data: Any = [level[tuple(index)] for level in levels]
        metadata = {GROUP: group, ORIGIN: Origin(bare, channel, c)}
        keywords = {
            "name": f"{name} {channel.name or f'C{c + 1}'}" if count > 1 else name,
            "metadata": metadata | ({RECORD: own} if own.get("function") else {}),
            "multiscale": len(data) > 1,
            **_placement(picture, letters),
        }
        data = data if len(data) > 1 else data[0]
        if placement:
            data, keywords = _as_saved(data, placement, rgb), keywords | placement["keywords"]
        if own.get("function") == "select":
            yield data, keywords, "labels"
        else:
            yield data, keywords | _look(picture, channel, c, count, rgb), "image"


def _as_saved(data: Any, placement: dict[str, Any], rgb: bool) -> Any:
    """Give back the axes of length 1, and the order of axes, that a layer had."""
    if isinstance(data, list):
        return [_as_saved(level, placement, rgb) for level in data]
    lengths, order = placement["shape"], placement["order"]
    present = iter(data.shape)
    kept = [lengths[i] > 1 or place >= len(order) - 2 for place, i in enumerate(order)]
    data = data.reshape([next(present) if has else 1 for has in kept] + list(present))
    return data.transpose([*np.argsort(order).tolist(), *[len(order)] * rgb])


def _placement(picture: Picture, letters: str) -> dict[str, Any]:
    """A resolution for printing is no scale, and a stage's position would only part the layers."""
    measured = picture.is_calibrated or picture.flavour not in ("photo", "plain")
    sizes, named = (picture.sizes, picture.units) if measured else ({}, {})
    known = {a: unit for a, unit in named.items() if units.micrometres(unit) or units.seconds(unit)}
    unnamed = ("frame" + f" {i + 1}" * bool(i) for i in range(len(letters)))
    offsets = picture.offsets if picture.flavour == "zarr" else {}
    return {
        "axis_labels": tuple(a if a in "TZYX" else next(unnamed) for a in letters),
        "scale": [sizes.get(letter, 1) for letter in letters],
        "translate": [offsets.get(letter, 0) for letter in letters],
        "units": tuple(known.get(letter, "pixel") for letter in letters),
    }


def _look(picture: Picture, channel: Channel, c: int, count: int, rgb: bool) -> dict[str, Any]:
    look: dict[str, Any] = {"rgb": rgb}
    if channel.window and channel.window[0] < channel.window[1] and not rgb:
        look["contrast_limits"] = channel.window
    if picture.alpha and not rgb and c == count - 1:
        return look | {"visible": False}
    if count - picture.alpha > 1:
        look |= {"blending": "additive", "colormap": list(_COLOURS.values())[c % len(_COLOURS)]}
    if channel.colour.strip("0") and not rgb:
        look["colormap"] = _COLOURS.get(channel.colour.upper(), f"#{channel.colour}")
    return look | ({"colormap": "gray_r"} if picture.shown == "inverted" else {})
