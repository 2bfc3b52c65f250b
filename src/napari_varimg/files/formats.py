"""Choosing the reader or writer for a path."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from . import omezarr, photo, tiff
from .picture import Picture

_KINDS = {
    ".png": "png",
    ".jpg": "jpeg",
    ".jpeg": "jpeg",
    ".tif": "tiff",
    ".tiff": "tiff",
    ".zarr": "zarr",
}
_READERS: dict[str, Any] = {"png": photo, "jpeg": photo, "tiff": tiff, "zarr": omezarr}


def kind_of(path: Path) -> str | None:
    """Return "png", "jpeg", "tiff" or "zarr"; None for any other file."""
    return "zarr" if omezarr.is_zarr(path) else _KINDS.get(path.suffix.lower())


def split_name(path: Path) -> tuple[str, str]:
    """Return a path's stem and its extension, such as ".ome.tif"."""
    stem = path.stem[:-4] if path.stem.lower().endswith(".ome") else path.stem
    return stem, path.name[len(stem) :]


def read(path: Path, labels: bool = False) -> Picture:
    """Read an image, or raise a ValueError that names the file."""
    kind = kind_of(path)
    if not path.exists():
        raise ValueError(f"{path} does not exist; check the path.")
    if kind is None:
        raise ValueError(f"{path} is not a PNG, JPEG, TIFF or OME-Zarr; convert it to one of them.")
    try:
        return _READERS[kind].read(path, labels)
    except Exception as error:  # decoders raise all kinds of errors on damaged files
        raise ValueError(f"{path} cannot be read. {error}") from error


def read_record(path: Path) -> dict[str, Any] | None:
    """Return the record in a file that this package wrote; None for any other."""
    with suppress(Exception):
        return _READERS[kind_of(path) or ""].read_record(path)
    return None
