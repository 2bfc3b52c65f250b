"""Finding every image in a TIFF, and making sure that none of it is missing."""

import logging
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile
import zarr

from ...core.jit import Array
from ..lazy import OnDemand, Opened
from ..picture import check_claim, check_loadable

_CUT_SHORT = "It is cut short or damaged; copy or export it again."
_DAMAGE = re.compile("invalid (page )?offset|corrupted|failed to read|missing")
# Notes are no pixels, and a file that is missing matters only to the images that need it.
_HARMLESS = re.compile("micromanager_metadata|OME series")


@contextmanager
def complaints() -> Iterator[list[str]]:
    """Collect what tifffile logs on this thread, because it reads on where a file is damaged."""
    heard: list[str] = []
    thread, logger = threading.get_ident(), logging.getLogger("tifffile")

    def listen(record: logging.LogRecord) -> bool:
        heard.extend([record.getMessage()] * (record.thread == thread))
        return record.thread != thread

    logger.addFilter(listen)
    try:
        yield heard
    finally:
        logger.removeFilter(listen)


def _files_named_in(xml: str) -> list[str]:
    return [
        e.attrib["FileName"] for e in ElementTree.fromstring(xml).iterfind(".//{*}UUID[@FileName]")
    ]


def open_tiff(path: Path) -> Any:
    """Open a TIFF with the OME-XML of its companion, or a companion with its first TIFF."""
    if path.suffix.lower() == ".ome":
        xml = path.read_text("utf-8")
        if not (names := _files_named_in(xml)):
            raise ValueError("It names no TIFF file; export it again.")
        return tifffile.TiffFile(path.with_name(names[0]), omexml=xml)
    tiff = tifffile.TiffFile(path)
    if not (tiff.is_ome and "BinaryOnly" in tiff.ome_metadata):
        return tiff
    with tiff:
        link = ElementTree.fromstring(tiff.ome_metadata).find("{*}BinaryOnly")
    if link is None:
        return tifffile.TiffFile(path)
    master = path.with_name(Path(link.attrib["MetadataFile"]).name)
    if not master.exists():
        raise ValueError(f"Its metadata is in {master.name}, which is missing; copy that too.")
    if master.suffix.lower() != ".ome":  # with its XML alone, this file would stand in for it
        return tifffile.TiffFile(master)
    return tifffile.TiffFile(path, omexml=master.read_text("utf-8"))


def _all_series(tiff: Any) -> list[Any]:
    """Return tifffile's series, then the pages that it overlooks or takes for a pyramid."""
    series = list(tiff.series)
    if any(each.kind not in ("generic", "uniform", "shaped", "imagej", "ome") for each in series):
        return series
    levels = [level for each in series for level in each.levels if not level.keyframe.is_subifd]
    # Without a mark, a smaller page is an image of its own.
    series += [
        level
        for each in series
        for level in each.levels[1:]
        if each.kind == "generic" and not (level.keyframe.is_reduced or level.keyframe.is_subifd)
    ]
    if not any(each.is_multifile for each in series):
        for index in range(sum(len(level) for level in levels), len(tiff.pages)):
            page = tiff.pages.get(index).aspage()
            series.append(
                tifffile.TiffPageSeries([page], page.shape, page.dtype, page.axes, kind="generic")
            )
    return series


def _pages(series: Any) -> list[Any]:
    """Return a series' pages; only the first if the others just follow it."""
    return [series.keyframe] if series.dataoffset is not None else list(series.pages)


def _files(series: Any, tiff: Any) -> list[Path]:
    """Return the files of a series, which must hold all of its pixels."""
    pages = _pages(series)
    if any(page is None for page in pages):
        folder = Path(tiff.filehandle.dirname)
        names = _files_named_in(tiff.ome_metadata) if tiff.is_ome else []
        absent = [name for name in dict.fromkeys(names) if not (folder / name).exists()]
        cause = (
            f"{', '.join(absent[:5])} must be beside it" if absent else "copy or export it again"
        )
        raise ValueError(
            f"{sum(p is None for p in pages)} of its {len(pages)} planes are missing; {cause}."
        )
    for page in pages:
        end = max(np.add(page.dataoffsets, page.databytecounts), default=0)
        if (
            max(end, (series.dataoffset or -series.nbytes) + series.nbytes)
            > page.parent.filehandle.size
        ):
            raise ValueError(_CUT_SHORT)
    return list(dict.fromkeys(Path(page.parent.filehandle.path).resolve() for page in pages))


def images_of(
    tiff: Any, path: Path, heard: list[str]
) -> Iterator[tuple[int, Any, OnDemand, list[Path]]]:
    """Yield the number, series, pixels and files of each image that has a part in this file.

    `heard` are the complaints since it was opened.
    """
    found = _all_series(tiff)
    promised = (tiff.imagej_metadata or {}).get("images", 1) if not tiff.is_ome else 1
    for number, series in enumerate(found):
        present = [page.parent.filehandle.path for page in _pages(series) if page is not None]
        foreign = path.suffix.lower() != ".ome" and path.resolve() not in map(
            Path.resolve, map(Path, set(present))
        )
        if (foreign and series.kind == "ome") or (
            number and series.keyframe.is_reduced
        ):  # or a thumbnail
            continue
        files = _files(series, tiff)
        check_claim(series.shape, series.dtype, sum(file.stat().st_size for file in files))
        if series.dataoffset is None:
            check_loadable(int(np.prod(series.keyframe.chunks)) * series.dtype.itemsize)
        yield number, series, _pixels(path.resolve(), number, series, files), files
    planes = sum(
        each.size // each.keyframe.imagewidth // each.keyframe.imagelength for each in found
    )
    damage = [text for text in heard if _DAMAGE.search(text) and not _HARMLESS.search(text)]
    if damage or planes < promised:
        raise ValueError(_CUT_SHORT)


def _pixels(path: Path, number: int, series: Any, files: list[Path]) -> OnDemand:
    page = series.keyframe
    chunks = ((1,) * series.ndim + page.shape)[-series.ndim :]
    if series.dataoffset is not None:
        stored = series.dtype.newbyteorder(page.parent.byteorder)
        return _Mapped(files[0], series.dataoffset, series.shape, stored, chunks)
    return _Decoded(path, number, series.shape, series.dtype, chunks)


class _Mapped(OnDemand):
    """Uncompressed pixels in one block. They are mapped anew each time, so that none pile up."""

    def __init__(self, path: Path, offset: int, shape: Any, stored: Any, chunks: Any) -> None:
        super().__init__(shape, stored, chunks)
        self._path, self._offset, self._stored = path, offset, stored

    def read(self, box: tuple[slice, ...]) -> Array:
        return np.array(np.memmap(self._path, self._stored, "r", self._offset, self.shape)[box])


class _Decoded(Opened):
    """Pixels that tifffile decodes, a strip or tile at a time."""

    def __init__(self, path: Path, number: int, shape: Any, dtype: Any, chunks: Any) -> None:
        super().__init__(shape, dtype, chunks)
        self._path, self._number = path, number

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_array": None}

    def open(self) -> Any:
        with complaints():
            tiff = open_tiff(self._path)
            self._array: Any = zarr.open(_all_series(tiff)[self._number].aszarr(level=0), mode="r")
        return tiff

    def read_from(self, handle: Any, box: tuple[slice, ...]) -> Array:
        return np.asarray(self._array[box])
