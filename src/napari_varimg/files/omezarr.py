"""OME-Zarr images, plates and bioformats2raw folders, and plain zarr arrays."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path

import numpy as np
import zarr

from ..calls.record import Record
from ..core.jit import Array
from ..methods._json import Json
from ..stack import units
from .axes import axis_letter, completed_axes, ome_order
from .handles import Handle, handle_of
from .lazy import OnDemand, load
from .limits import check_loadable
from .picture import Channel, Picture
from .tiff import ome

LEVEL = "0"
_KEY, _MORE = "varimg", "varimg_acquisition"  # the record, and what OME-Zarr has no place for
_NOTES, _SYSTEMS = "zarr attributes", "coordinateSystems"
_TYPES = {"T": "time", "C": "channel"}
_READ = {"ome", "multiscales", "omero", "_creator", _KEY, _MORE}
_SMALLEST, _BLOCK = 256, 2048  # the side at which the pyramid ends, and that is halved at a time
_COLOURS = "FF0000", "00FF00", "0000FF", "FF00FF", "00FFFF", "FFFF00"


class _Level(OnDemand):
    """An array in a folder, which stays readable when the folder is replaced."""

    def __init__(self, handle: Handle, array: zarr.Array) -> None:
        super().__init__(array.shape, array.dtype, array.chunks)
        self._handle, self._array, self._folder = handle, array, handle.path

    def read(self, box: tuple[slice, ...]) -> Array:
        if (folder := self._handle.path) != self._folder:
            self._array = zarr.open_array(folder, path=self._array.path, mode="r")
            self._folder = folder
        return np.asarray(self._array[box])


def read_record(path: Path) -> Record | None:
    """Return a folder's record."""
    return zarr.open(path, mode="r").attrs.get(_KEY)


def read(path: Path, labels: bool) -> list[Picture]:
    """Open every image in a folder, without loading it."""
    root, handle = zarr.open(path.resolve(), mode="r"), handle_of(path)
    if isinstance(root, zarr.Array):
        pictures = [_plain(root)]
    else:
        pictures = list(_images(root, ""))
        _add_ome_xml(path, root, pictures)
    if not pictures:
        raise ValueError("It holds no OME-Zarr image; name the folder of one array inside it.")
    for picture in pictures:
        picture.compression = "deflate" if picture.data.compressors else "none"
        check_loadable(math.prod(picture.data.chunks) * picture.data.dtype.itemsize)
        picture.data, *picture.coarser = (
            _Level(handle, level) for level in (picture.data, *picture.coarser)
        )
    return [picture.in_order("TCZYXS") for picture in pictures]


def _plain(array: zarr.Array) -> Picture:
    """Describe a bare array by the names of its axes, as zarr or xarray stores them."""
    names = getattr(array.metadata, "dimension_names", None) or array.attrs.get("_ARRAY_DIMENSIONS")
    named = [axis_letter(name) for name in names or [""] * array.ndim]
    colour = array.ndim > 2 and array.shape[-1] in (3, 4) and named[-1] in "QC"
    picture = Picture(
        array, completed_axes(named[: -1 if colour else None]) + "S" * colour, flavour="plain"
    )
    picture.alpha, picture.shown = colour and array.shape[-1] == 4, "rgb" if colour else "grey"
    return picture


def _add_ome_xml(path: Path, root: zarr.Group, pictures: list[Picture]) -> None:
    """Take from the OME-XML of a bioformats2raw folder what its images' attributes lack."""
    if not (file := path / "OME" / "METADATA.ome.xml").is_file():
        return
    model, listed = ome.parse(file.read_text("utf-8")), root["OME"].attrs if "OME" in root else {}
    series = listed.get("ome", listed).get("series") or [picture.name for picture in pictures]
    for picture in (each for each in pictures if each.name in series):
        told = Picture(picture.data, picture.axes)
        ome.read(model, series.index(picture.name), told)
        picture.na, picture.immersion, picture.times = told.na, told.immersion, told.times
        for letter in told.sizes.keys() - picture.sizes.keys():
            picture.measure(letter, told.sizes[letter], told.units.get(letter))
        picture.notes, picture.hints = picture.notes | told.notes, told.hints
        for channel, shown in zip(told.channels, picture.channels):
            channel.name, channel.colour = (
                channel.name or shown.name,
                shown.colour or channel.colour,
            )
            channel.window = shown.window
        picture.channels = told.channels or picture.channels


def _images(group: zarr.Group, name: str) -> Iterator[Picture]:
    notes = group.attrs.get("ome", group.attrs)
    for multiscale in notes.get("multiscales", ()):
        yield _image(group, notes, multiscale, name)
    if listed := notes.get("plate", {}).get("wells") or notes.get("well", {}).get("images"):
        members = [each["path"] for each in listed]
    elif "multiscales" in notes:
        members = []
    else:
        members = sorted(set(group.group_keys()) - {"OME"}, key=lambda key: (len(key), key))
    for member in members:
        if member not in group:
            raise ValueError(f"Its part {name}/{member} is missing; copy it again.")
        yield from _images(group[member], f"{name}/{member}".lstrip("/"))


def _letters(axes: list[dict[str, str]]) -> str:
    """Name axes by their type. Only among those of space does the name count."""
    usual = {"t": "time", "c": "channel", **dict.fromkeys("zyx", "space")}
    kinds = [axis.get("type") or usual.get(axis["name"].lower()) for axis in axes]
    space = [axis["name"].upper() for axis, kind in zip(axes, kinds) if kind == "space"]
    if len(space) not in (2, 3):
        raise ValueError(f"It has {len(space)} axes of type space; give it 2 or 3.")
    named = iter(space if set(space) == set("ZYX"[-len(space) :]) else "ZYX"[-len(space) :])
    others: dict[str | None, str] = {kind: letter for letter, kind in _TYPES.items()}
    return "".join(next(named) if kind == "space" else others.pop(kind, "Q") for kind in kinds)


def _axes(multiscale: Json) -> list[dict[str, str]]:
    """Return the axes of the system that the arrays are mapped to, in any version."""
    if systems := multiscale.get(_SYSTEMS):
        target = multiscale["datasets"][0]["coordinateTransformations"][0].get("output")
        target = target.get("name") if isinstance(target, dict) else target
        return next((each for each in systems if each["name"] == target), systems[0])["axes"]
    return [a if isinstance(a, dict) else {"name": a} for a in multiscale.get("axes", "tczyx")]


def _steps(transformations: list[Json]) -> Iterator[Json]:
    for each in transformations:
        if each.get("type") == "sequence":
            yield from _steps(each["transformations"])
        elif each.get("type") == "identity" or each.keys() & {"scale", "translation"}:
            yield each
        else:
            raise ValueError(
                f"Its pixels are placed by a transformation of type {each.get('type')}, which is "
                "not read; export it as OME-Zarr 0.5."
            )


def _image(group: zarr.Group, notes: Json, multiscale: Json, name: str) -> Picture:
    first, *coarser = (group[dataset["path"]] for dataset in multiscale["datasets"])
    axes = _axes(multiscale)[-first.ndim :]
    picture = Picture(first, _letters(axes), flavour="zarr", name=name, coarser=coarser)
    scale, shift = np.ones(first.ndim), np.zeros(first.ndim)
    # From version 0.6, what the whole image has leads to other systems than that of its axes.
    parts = [multiscale["datasets"][0], *[multiscale] * (_SYSTEMS not in multiscale)]
    for step in _steps([s for part in parts for s in part.get("coordinateTransformations", ())]):
        scale = scale * step.get("scale", 1)
        shift = shift * step.get("scale", 1) + step.get("translation", 0)
    picture.note({"its further coordinate systems": multiscale.get(_SYSTEMS, [])[1:]})
    for letter, axis, size, offset in zip(picture.axes, axes, scale.tolist(), shift.tolist()):
        if letter in "TZYX":
            picture.offsets[letter] = offset
            if size != 1 or axis.get("unit"):
                picture.measure(letter, size, axis.get("unit"))
    for each in notes.get("omero", {}).get("channels", ()):
        start, end = (each.get("window", {}).get(key, 0) for key in ("start", "end"))
        window = (start, end) if start < end else None
        picture.channels.append(
            Channel(each.get("label") or "", each.get("color", "").lstrip("#"), window)
        )
    if more := group.attrs.get(_MORE):
        picture.na, picture.immersion, picture.times = more["na"], more["immersion"], more["times"]
        picture.channels = [Channel(**each) for each in more["channels"]]
        if more.get("rgb"):
            picture.axes, picture.shown = picture.axes.replace("C", "S"), "rgb"
            picture.alpha = picture.length("S") == 4
    picture.is_labels = "image-label" in notes or bool(more and more.get("labels"))
    picture.record = group.attrs.get(_KEY)
    if others := {key: value for key, value in group.attrs.items() if key not in _READ}:
        picture.notes[_NOTES] = others
    picture.notes |= {"label images": True} if "labels" in group else {}
    return picture


def check(path: Path, picture: Picture) -> None:
    """Refuse an image that the format cannot hold."""
    ome_order(picture.axes)


def create(
    path: Path, picture: Picture, chunks: list[int], order: list[int], named: bool = True
) -> zarr.Array:
    """Make a group with an empty array for a picture, with its axes in this order."""
    return zarr.open_group(path, mode="w", zarr_format=3).create_array(
        LEVEL,
        shape=[picture.data.shape[i] for i in order],
        chunks=[chunks[i] for i in order],
        dtype=picture.data.dtype.name,
        dimension_names=list(ome_order(picture.axes)[1].lower()) if named else None,
    )


def write(path: Path, picture: Picture, name: str) -> set[str]:
    """Write a picture, and return what the folder holds."""
    order = ome_order(picture.axes)[0]
    chunks = [min(n, _BLOCK) if a in "YX" else 1 for a, n in zip(picture.axes, picture.data.shape)]
    array = create(path, picture, chunks, order)
    for box in _boxes(picture.data.shape, chunks):
        array[tuple(box[i] for i in order)] = load(picture.data, box).transpose(order)
    return describe(path, picture)


def _boxes(shape: Sequence[int], chunks: Sequence[int]) -> Iterator[tuple[slice, ...]]:
    return itertools.product(
        *([slice(i, i + c) for i in range(0, n, c)] for n, c in zip(shape, chunks))
    )


def _halved(group: zarr.Group, finer: zarr.Array, level: int, labels: bool) -> zarr.Array:
    shape = (*finer.shape[:-2], *(-(-n // 2) for n in finer.shape[-2:]))
    chunks = (*[1] * (finer.ndim - 2), *(min(n, _BLOCK // 2) for n in shape[-2:]))
    options = {"dimension_names": finer.metadata.dimension_names, "overwrite": True}
    coarser = group.create_array(
        str(level), shape=shape, chunks=chunks, dtype=finer.dtype, **options
    )
    for box in _boxes(shape, chunks):
        block = finer[(*box[:-2], *(slice(2 * s.start, 2 * s.stop) for s in box[-2:]))]
        if labels:
            coarser[box] = block[..., ::2, ::2]
            continue
        block = np.pad(
            block, [(0, 0)] * (block.ndim - 2) + [(0, n % 2) for n in block.shape[-2:]], "edge"
        )
        mean = sum(block[..., y::2, x::2] * np.float64(0.25) for y in (0, 1) for x in (0, 1))
        coarser[box] = mean if finer.dtype.kind == "f" else np.rint(mean)
    return coarser


def _display(picture: Picture, coarsest: zarr.Array, letters: str) -> list[dict[str, object]]:
    """Return each channel's name, colour and window. The window is that of one middle plane."""
    count = coarsest.shape[letters.index("C")] if "C" in letters else 1
    channels = picture.channels if len(picture.channels) == count else [Channel()] * count
    shown: list[dict[str, object]] = []
    for c, channel in enumerate(channels):
        plane = coarsest[
            tuple(c if a == "C" else n // 2 for a, n in zip(letters[:-2], coarsest.shape))
        ]
        values = plane[np.isfinite(plane)].astype(float)
        low, high = (values.min(), values.max()) if values.size else (0.0, 1.0)
        start, end = channel.window or (low, high)
        colour = channel.colour or (_COLOURS[c % len(_COLOURS)] if count > 1 else "FFFFFF")
        window = {"min": min(low, start), "max": max(high, end), "start": start, "end": end}
        shown.append({"label": channel.name, "color": colour, "active": True, "window": window})
    return shown


def describe(path: Path, picture: Picture) -> set[str]:
    """Make an image with a pyramid of a group whose array `LEVEL` is in OME's order of axes."""
    order, letters = ome_order(picture.axes)
    own, group = [picture.axes[i] for i in order], zarr.open_group(path, mode="r+")
    axes = [{"name": letter.lower(), "type": _TYPES.get(letter, "space")} for letter in letters]
    for axis, letter in zip(axes, own):
        unit = picture.units.get(letter)
        axis |= {"unit": unit} if unit and units.is_known(unit) else {}
    levels = [group[LEVEL]]
    while max(levels[-1].shape[-2:]) > _SMALLEST:
        levels.append(_halved(group, levels[-1], len(levels), picture.is_labels))
    sizes = np.array([picture.sizes.get(letter, 1) for letter in own], float)
    offsets = np.array([picture.offsets.get(letter, 0) for letter in own], float)
    datasets = []
    for level in range(len(levels)):
        scale = sizes * [2**level if letter in "YX" else 1 for letter in letters]
        steps = {"scale": scale.tolist(), "translation": (offsets + (scale - sizes) / 2).tolist()}
        moves = [{"type": kind, kind: values} for kind, values in steps.items()]
        datasets.append({"path": str(level), "coordinateTransformations": moves})
    multiscale = {
        "name": picture.name or "image",
        "axes": axes,
        "datasets": datasets,
        "type": "nearest" if picture.is_labels else "mean",
    }
    omero = {"channels": _display(picture, levels[-1], letters)}
    more = {"na": picture.na, "immersion": picture.immersion, "times": picture.times}
    more["labels"] = picture.is_labels
    more["rgb"] = picture.shown == "rgb" and "C" not in picture.axes
    group.attrs.update(
        picture.notes.get(_NOTES, {})
        | {"ome": {"version": "0.5", "multiscales": [multiscale], "omero": omero}}
        | {_KEY: picture.record, _MORE: more | {"channels": list(map(asdict, picture.channels))}}
    )
    lost = {*picture.notes, *picture.unknown_units, "inverted display"}
    return set(picture.contents()) - lost | {_NOTES}
