"""napari's writer: layers as one image with its channels, its metadata and its record."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np

from ..files.lazy import as_dask
from ..files.output import save
from ..files.picture import LUT, Channel, Picture, hex_colour
from ..methods._record import plain
from ..stack.arrays import unlabelled
from ..wording import PYTHON
from ._origin import ORIGIN, RECORD, Origin, axis_letters

#: The keys that a saved record gains: how its layer lay, and the record of each channel's layer.
PLACEMENT, CHANNELS = "placement", "channels"
_TRANSFORMS = "scale", "translate", "rotate", "shear", "affine"


def write_one(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    """Write a Labels layer."""
    return write(path, [(data, attributes, "labels")])


def write(path: str, layers: Sequence[tuple[Any, dict[str, Any], str]]) -> list[str]:
    """Write one layer, or several that lie alike as the channels of one image."""
    arrays = [unlabelled(d[0] if a.get("multiscale") else d) for d, a, _ in layers]
    states = [attributes for _, attributes, _ in layers]
    rgb, placements = states[0].get("rgb", False), list(map(_keywords, states))
    if len(layers) > 1 and (
        rgb
        or any(a.shape != arrays[0].shape or p != placements[0] for a, p in zip(arrays, placements))
    ):
        raise ValueError(
            "Only grey layers of one shape and position fit in one file, as its channels; select "
            "those, or save each layer alone."
        )
    origins = [state["metadata"].get(ORIGIN) for state in states]
    origin = origins[0] if isinstance(origins[0], Origin) else None
    if origin and all(isinstance(each, Origin) for each in origins):  # in their file's order
        order = np.argsort([each.number for each in origins], kind="stable")
        arrays, states = [arrays[i] for i in order], [states[i] for i in order]
    letters = axis_letters(states[0]["axis_labels"], states[0]["units"]).replace("C", "Q")
    picture = placed(arrays[0], letters + "S" * rgb, states[0], origin)
    records = [state["metadata"].get(RECORD) or {} for state in states]
    picture.record = records[0] | {PLACEMENT: placement_of(picture, states[0])}
    if len(arrays) > 1:
        picture.data, picture.axes = da.stack(list(map(as_dask, arrays))), "C" + picture.axes
        picture.record[CHANNELS] = records
    if not rgb:
        picture.channels = [_channel(state, len(states) > 1) for state in states]
    for message in PYTHON.findings(save(Path(path), picture.in_order("TCZYXS"))):
        warnings.warn(message, stacklevel=2)
    return [path]


def _keywords(state: Mapping[str, Any]) -> dict[str, Any]:
    moves = {name: getattr(state[name], "affine_matrix", state[name]) for name in _TRANSFORMS}
    named = {name: list(map(str, state[name])) for name in ("units", "axis_labels")}
    return plain(moves) | named


def placement_of(picture: Picture, state: Mapping[str, Any]) -> dict[str, Any]:
    """Describe how a layer lies, which no format holds in full, and its axes' order in a file."""
    letters = picture.axes.replace("S", "")
    order = sorted(range(len(letters)), key=lambda i: "TZYX".find(letters[i]))
    return {
        "shape": picture.data.shape[: len(letters)],
        "order": order,
        "keywords": _keywords(state),
    }


def placed(data: Any, letters: str, state: Mapping[str, Any], origin: Origin | None) -> Picture:
    """Return a layer's data as a picture, with its pixel size and what its file said.

    Axes that have no name take the free places of Z and T, the last one first.
    """
    for free in (letter for letter in "ZT" if letter not in letters):
        letters = free.join(letters.rsplit("Q", 1))
    known = origin.picture if origin else Picture(None, "", flavour="stack")
    picture = replace(known, data=data, axes=letters, sizes={}, units={}, channels=[], linked=[])
    picture.offsets = {} if known.flavour == "zarr" else dict(known.offsets)
    picture.notes = {name: note for name, note in known.notes.items() if name != LUT}
    picture.alpha = picture.length("S") == 4
    picture.shown = "rgb" if "S" in letters else "inverted" if known.shown == "inverted" else "grey"
    picture.times = known.times if len(known.times) == picture.length("T") else []
    moves = _keywords(state)
    affine = np.array(moves["affine"])
    sizes = np.linalg.norm(affine[:-1, :-1] @ moves["rotate"], axis=0) * np.abs(moves["scale"])
    corner = affine[:-1] @ [*moves["translate"], 1]
    for letter, size, start, unit in zip(letters, sizes.tolist(), corner.tolist(), moves["units"]):
        if size != 1 or unit != "pixel":
            picture.measure(letter, float(f"{size:.9g}"), None if unit == "pixel" else unit)
        picture.offsets[letter] = picture.offsets.get(letter, 0) + start
    if not picture.sizes:  # a resolution for printing, which the layer did not take
        picture.sizes, picture.units = dict(known.sizes), dict(known.units)
    return picture


def _channel(state: Mapping[str, Any], several: bool) -> Channel:
    origin = state["metadata"].get(ORIGIN)
    channel = origin.channel if isinstance(origin, Origin) else Channel()
    if "contrast_limits" not in state:
        return channel
    table = state["colormap"]
    colours = np.rint(
        255 * np.asarray(table["colors"] if isinstance(table, dict) else table.colors)
    )
    tinted = not colours[0, :3].any() and (several or colours[-1, :3].min() < 255)
    low, high = map(float, state["contrast_limits"])
    return replace(
        channel,
        name=channel.name or state["name"] * several,
        colour=hex_colour(*colours[-1, :3]) if tinted else "",
        window=(low, high),
    )
