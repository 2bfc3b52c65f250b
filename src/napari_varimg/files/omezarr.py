"""OME-Zarr, and plain zarr arrays."""

import math
from pathlib import Path
from typing import Any

import zarr

from .picture import Picture, check_loadable, ome_order

LEVEL = "0"
_KEY = "varimg"
_TYPES = {"T": "time", "C": "channel"}


def is_zarr(path: Path) -> bool:
    """Tell a zarr folder by its metadata file."""
    return any((path / name).is_file() for name in ("zarr.json", ".zgroup", ".zarray"))


def read_record(path: Path) -> dict[str, Any] | None:
    """Return a folder's record."""
    return zarr.open(path, mode="r").attrs.get(_KEY)


def read(path: Path, labels: bool) -> Picture:
    """Open the full resolution of an OME-Zarr image, or a plain array, without loading it."""
    root = zarr.open(path.resolve(), mode="r")
    if isinstance(root, zarr.Array):
        colour = root.ndim > 2 and root.shape[-1] in (3, 4)
        picture = Picture(root, ("Q" * root.ndim + "YX" + "S" * colour)[-root.ndim :])
        picture.alpha = colour and root.shape[-1] == 4
    else:
        picture = _read_multiscale(root)
    check_loadable(math.prod(picture.data.chunks) * picture.data.dtype.itemsize)
    picture.record = root.attrs.get(_KEY)
    return picture


def _read_multiscale(root: Any) -> Picture:
    notes = root.attrs.get("ome", root.attrs)
    if not notes.get("multiscales"):
        raise ValueError("It holds no image at its top; name the folder of one image inside it.")
    multiscale = notes["multiscales"][0]
    dataset = multiscale["datasets"][0]
    data = root[dataset["path"]]
    axes = [a if isinstance(a, dict) else {"name": a} for a in multiscale.get("axes", "tczyx")]
    letters = "".join(a["name"].upper() if a["name"].upper() in [*"TCZYX"] else "Q" for a in axes)
    picture = Picture(data, letters[-data.ndim : -2] + "YX")
    picture.units = {letter: a["unit"] for letter, a in zip(picture.axes, axes) if a.get("unit")}
    for step in dataset.get("coordinateTransformations", []) + multiscale.get(
        "coordinateTransformations", []
    ):
        for letter, factor in zip(picture.axes, step.get("scale", ())):
            if letter in "TZYX":
                picture.sizes[letter] = picture.sizes.get(letter, 1) * factor
                picture.offsets[letter] = picture.offsets.get(letter, 0) * factor
        for letter, shift in zip(picture.axes, step.get("translation", ())):
            picture.offsets[letter] = picture.offsets.get(letter, 0) + shift
    picture.channel_names = [c.get("label", "") for c in notes.get("omero", {}).get("channels", [])]
    return picture


def describe(path: Path, picture: Picture) -> None:
    """Make an image of a group whose array `LEVEL` holds the picture in OME's order of axes."""
    from ome_zarr.writer import write_multiscales_metadata  # slow to import

    order, letters = ome_order(picture.axes)
    own = [picture.axes[i] for i in order]
    axes = [{"name": letter.lower(), "type": _TYPES.get(letter, "space")} for letter in letters]
    for axis, letter in zip(axes, own):
        axis |= {"unit": picture.units[letter]} if letter in picture.units else {}
    steps = [
        {"type": "scale", "scale": [float(picture.sizes.get(letter, 1)) for letter in own]},
        {"type": "translation", "translation": [float(picture.offsets.get(a, 0)) for a in own]},
    ]
    group = zarr.open_group(path, mode="r+")
    datasets = [{"path": LEVEL, "coordinateTransformations": steps}]
    write_multiscales_metadata(group, datasets, axes=axes, name="image")
    if any(picture.channel_names):
        channels = [{"label": name} for name in picture.channel_names]
        group.attrs["ome"] = {**group.attrs["ome"], "omero": {"channels": channels}}
    group.attrs[_KEY] = picture.record
