"""Choosing the reader or writer for a path.

A format is a module with `read(path, labels)`, which returns every image in the file. One that is
written also has `check(path, picture)`, `write(path, picture, name)` and `read_record(path)`.
"""

import re
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from ..core.findings import Finding, note, warning
from .picture import CAMERAS_OWN, EXIF, MAKERS_NOTE, VENDORS_OWN, Picture


class Format(NamedTuple):
    """A kind of file."""

    name: str
    module: str
    extensions: tuple[str, ...]
    written_as: str = ""  #: the extension of its results, if it is only read
    several: bool = True  #: whether a file may hold several images, or be part of one
    deep: bool = True  #: whether it holds more than 8 bits a value

    @property
    def code(self) -> Any:
        """Its module, imported when first needed."""
        return import_module(f"{__package__}.{self.module}")


_RAW = (
    ".dng", ".cr2", ".cr3", ".crw", ".nef", ".nrw", ".arw", ".sr2", ".srf", ".raf", ".orf", ".rw2",
    ".rwl", ".pef", ".srw", ".3fr", ".iiq", ".erf", ".kdc", ".dcr", ".mef", ".mos", ".mrw",
)  # fmt: skip
_DEPTH = "the depth of 16 bits or more"
ZARR = Format("OME-Zarr", "omezarr", (".zarr",))
FORMATS = (
    Format("PNG", "photo", (".png", ".apng"), several=False),
    Format("JPEG", "photo", (".jpg", ".jpeg"), several=False, deep=False),
    Format("BMP", "photo", (".bmp",), several=False, deep=False),
    Format("WebP", "photo", (".webp",), several=False, deep=False),
    Format("TIFF", "tiff", (".tif", ".tiff", ".btf", ".tf8", ".tf2")),
    Format("STK", "tiff", (".stk",), ".ome.tif"),
    Format("LSM", "tiff", (".lsm",), ".ome.tif"),
    Format("OME companion", "tiff", (".ome",), ".ome.tif"),
    ZARR,
    Format("CZI", "vendors.czi", (".czi",), ".ome.tif"),
    Format("ND2", "vendors.nd2", (".nd2",), ".ome.tif"),
    Format("LIF", "vendors.lif", (".lif",), ".ome.tif"),
    Format("DeltaVision", "vendors.deltavision", (".dv", ".r3d"), ".ome.tif", several=False),
    Format("camera RAW", "cameras.raw", _RAW, ".tif", several=False),
    Format("HEIC", "cameras.heic", (".heic", ".heif", ".hif"), ".tif"),
)
NAMES = ", ".join(each.name for each in FORMATS)


def is_zarr(path: Path) -> bool:
    """Tell a zarr folder by its metadata file."""
    return any((path / name).is_file() for name in ("zarr.json", ".zgroup", ".zarray"))


def is_address(path: Path | str) -> bool:
    """Tell a URL from a path, which may start with the one letter of a drive."""
    return bool(re.match(r"[A-Za-z][A-Za-z0-9+]+:[/\\]", str(path))) and not Path(path).exists()


def kind_of(path: Path) -> Format | None:
    """Return a path's format, if it has a known one."""
    if is_zarr(path):
        return ZARR
    return next((each for each in FORMATS if path.suffix.lower() in each.extensions), None)


def writer_of(path: Path) -> Any:
    """Return the module that writes a path."""
    kind = kind_of(path)
    if kind is None or kind.written_as:
        raise ValueError(
            f"{path} has no extension that can be written; use .tif, .ome.tif, .ome.zarr, .png, "
            ".jpg, .webp or .bmp."
        )
    return kind.code


def split_name(path: Path) -> tuple[str, str]:
    """Return a path's stem and its extension, such as ".ome.tif"."""
    stem, inner = path.stem, Path(path.stem).suffix
    stem = stem[: -len(inner)] if inner.lower() in (".ome", ".companion") else stem
    return stem, path.name[len(stem) :]


def read_all(path: Path, labels: bool = False) -> list[Picture]:
    """Open every image of a file, or raise a ValueError that names it.

    For `labels`, a palette's indices are kept.
    """
    kind = kind_of(path)
    if is_address(path):
        raise ValueError(f"{path} is an address, and only files are read; download it first.")
    if not path.exists():
        raise ValueError(f"{path} does not exist; check the path.")
    if kind is None:
        raise ValueError(f"{path} is in no format that is read ({NAMES}); convert it to one.")
    try:
        pictures = kind.code.read(path, labels)
    except Exception as error:  # decoders raise all kinds of errors on damaged files
        cause = " ".join(str(error).split()) or f"It is damaged ({type(error).__name__})."
        raise ValueError(f"{path} cannot be read. {cause}") from error
    if not pictures:
        raise ValueError(f"{path} holds no image; export it again.")
    return pictures


def read(path: Path, labels: bool = False) -> Picture:
    """Open a file that holds one image."""
    pictures = read_all(path, labels)
    if len(pictures) > 1:
        raise ValueError(f"{path} holds {len(pictures)} images, but one is needed; save it alone.")
    return pictures[0]


def read_record(path: Path) -> dict[str, Any] | None:
    """Return the record in a file that this package wrote; None for any other."""
    with suppress(Exception):
        return writer_of(path).read_record(path)
    return None


def losses(path: Path, picture: Picture, held: set[str]) -> list[Finding]:
    """Name the metadata which a written file lacks, if it lacks any."""
    lost = [name for name in picture.contents() if name not in held]
    dtype, kind = picture.data.dtype, kind_of(path) or ZARR
    if kind.module == "photo" and dtype.itemsize > 1 and (dtype.kind == "f" or not kind.deep):
        lost.append(_DEPTH)
    if EXIF in lost and MAKERS_NOTE in lost:
        lost.remove(MAKERS_NOTE)
    # Whoever asks for a photograph as a JPEG knows that it has 8 bits.
    usual = {CAMERAS_OWN, *[_DEPTH, MAKERS_NOTE] * (kind.name == "JPEG")}
    level = note if all(x in usual or x.endswith(VENDORS_OWN) for x in lost) else warning
    return [level("not_held", file=path.name, lost=", ".join(lost))] if lost else []
