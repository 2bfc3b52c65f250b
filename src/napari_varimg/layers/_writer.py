"""napari's writer: layers as one image with its channels, its metadata and its record."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np

from ..calls.record import CHANNELS, PLACEMENT
from ..core.findings import Finding, warning
from ..core.jit import Array
from ..files import formats, photo
from ..files.lazy import as_dask, load
from ..files.output import save
from ..files.picture import Channel, Compression, Picture, hex_colour
from ..stack.arrays import unlabelled
from ._notices import tell
from ._origin import ORIGIN, RECORD, Origin, axis_letters
from ._placement import keywords_of, placed, placement_of

_LABEL_TYPES = "uint8", "uint16", "uint32", "int32"  # that every format for labels holds


#: A layer's data, attributes and type, as napari hands them to a writer.
LayerData = tuple[Any, dict[str, Any], str]


def write(path: str, layers: Sequence[LayerData]) -> list[str]:
    """Write one layer, or several that lie alike as the channels of one image."""
    path = path if Path(path).suffix else f"{path}.ome.tif"  # napari's dialog may add nothing
    tell(saved(Path(path), layers))
    return [path]


def saved(
    path: Path,
    layers: Sequence[LayerData],
    compression: Compression | None = None,
    quality: int | None = None,
) -> list[Finding]:
    """Write layers as one image, and return what its file lacks."""
    origins = [state["metadata"].get(ORIGIN) for _, state, _ in layers]
    origin = origins[0] if isinstance(origins[0], Origin) else None
    numbers = [o.number if origin and origin.shares_file_with(o) else None for o in origins]
    if all(isinstance(each, Origin) for each in origins):  # in their file's order
        order = np.argsort([each.number for each in origins], kind="stable")
        layers, numbers = [layers[i] for i in order], [numbers[i] for i in order]
    arrays = [unlabelled(d[0] if a.get("multiscale") else d) for d, a, _ in layers]
    states = [attributes for _, attributes, _ in layers]
    rgb, placements = any(s.get("rgb") for s in states), list(map(keywords_of, states))
    if len(layers) > 1 and (
        rgb
        or any(a.shape != arrays[0].shape or p != placements[0] for a, p in zip(arrays, placements))
    ):
        raise ValueError(
            "Only grey layers of one shape and position fit in one file, as its channels; select "
            "those, or save each layer alone."
        )
    labels = [a.dtype.name if kind == "labels" else None for a, (*_, kind) in zip(arrays, layers)]
    arrays = [_narrowed(array) if own else array for array, own in zip(arrays, labels)]
    letters = axis_letters(states[0]["axis_labels"], states[0]["units"]).replace("C", "Q")
    picture = placed(arrays[0], letters + "S" * rgb, states[0], origin)
    picture.is_labels, picture.picked = any(labels), numbers
    records = [state["metadata"].get(RECORD) or {} for state in states]
    picture.record = records[0] | {PLACEMENT: placement_of(picture, states[0]) | {"labels": labels}}
    if len(arrays) > 1:
        picture.data, picture.axes = da.stack(list(map(as_dask, arrays))), "C" + picture.axes
        picture.record[CHANNELS] = records
    if not rgb:
        picture.channels = [_channel(state, len(states) > 1) for state in states]
    picture, notes = _fitted(picture.in_order("TCZYXS"), path, states[0])
    return notes + save(path, picture.packed(compression, quality))


def _narrowed(labels: Array) -> Array:
    """Return labels of 64 bits, which OME cannot hold, in a type that has room for their values."""
    if labels.dtype.itemsize < 8:
        return labels
    labels = as_dask(labels)
    low, high = int(labels.min()), int(labels.max())
    roomy = (
        name for name in _LABEL_TYPES if np.iinfo(name).min <= low <= high <= np.iinfo(name).max
    )
    return labels.astype(next(roomy, labels.dtype))


def _fitted(
    picture: Picture, path: Path, state: Mapping[str, Any]
) -> tuple[Picture, list[Finding]]:
    """Return a picture as it is shown, if its values do not fit a format for photographs."""
    kind, dtype = formats.kind_of(path), picture.data.dtype
    if picture.is_labels and kind and kind.name == "JPEG":
        raise ValueError("JPEG garbles labels; save them as TIFF or PNG.")
    if kind is None or kind.module != "photo" or picture.is_labels or photo.takes(path, picture):
        return picture, []
    low, high = state["contrast_limits"]
    data = (load(picture.data).astype(np.float64) - low) / (high - low)
    data = np.rint(255 * np.nan_to_num(data).clip(0, 1)).astype(np.uint8)
    return replace(picture, data=data), [warning("stretched", file=path.name, type=dtype.name)]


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
        name=channel.name or state["name"] * (several and not isinstance(origin, Origin)),
        colour=hex_colour(*colours[-1, :3]) if tinted else "",
        window=(low, high),
    )
