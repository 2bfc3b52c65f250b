"""Finding every image in a TIFF, and making sure that none of it is missing."""

import logging
import math
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import tifffile
import zarr

from ...core.jit import Array
from ..handles import Handle, handle_of
from ..lazy import OnDemand, Shape
from ..limits import check_claim, check_loadable

_CHUNK_SIDE = 2048
_CUT_SHORT = "It is cut short or damaged; copy or export it again."
_DAMAGE = re.compile("invalid (page )?offset|corrupted|failed to read|missing")
# Notes are no pixels, and a file that is missing matters only to the images that need it.
_HARMLESS = re.compile("micromanager_metadata|GeoKeyDirectoryTag|OME series")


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


def open_tiff(path: Path, master: Path | None) -> tifffile.TiffFile:
    """Open a TIFF with the OME-XML of its companion, or a companion with its first TIFF."""
    if path.suffix.lower() == ".ome":
        xml = path.read_text("utf-8")
        if not (names := _files_named_in(xml)):
            raise ValueError("It names no TIFF file; export it again.")
        return tifffile.TiffFile(path.with_name(names[0]), omexml=xml)
    if master is None:
        return tifffile.TiffFile(path)
    if master.suffix.lower() != ".ome":  # with its XML alone, this file would stand in for it
        return tifffile.TiffFile(master)
    return tifffile.TiffFile(path, omexml=master.read_text("utf-8"))


def master_of(path: Path) -> Path | None:
    """Return the other file that holds a TIFF's OME-XML, if it has one."""
    if path.suffix.lower() == ".ome":
        return None
    with tifffile.TiffFile(path) as tiff:
        if not (tiff.is_ome and "BinaryOnly" in (xml := tiff.ome_metadata or "")):
            return None
    if (link := ElementTree.fromstring(xml).find("{*}BinaryOnly")) is None:
        return None
    master = path.with_name(Path(link.attrib["MetadataFile"]).name)
    if not master.exists():
        raise ValueError(f"Its metadata is in {master.name}, which is missing; copy that too.")
    return master


def _scanned(tiff: tifffile.TiffFile) -> list[tifffile.TiffPageSeries]:
    """Return ScanImage's pages. Its settings say what was planned, and a recording can end early."""
    settings, pages = (tiff.scanimage_metadata or {}).get("FrameData", {}), list(tiff.pages)
    channels = np.size(settings.get("SI.hChannels.channelSave", 1))
    planned = settings.get("SI.hStackManager.framesPerSlice", math.inf)
    frames, first = len(pages) // channels, tiff.pages.first
    is_stack = 0 < planned < frames and frames % planned == 0
    shape = (frames // int(planned), int(planned), channels) if is_stack else (1, frames, channels)
    whole, series = frames * channels, []
    for own, leading in ((pages[:whole], shape), (pages[whole:], (1, 1, len(pages) - whole))):
        sizes = {letter: n for letter, n in zip("ZTC", leading) if n > 1}
        layout = (*sizes.values(), *first.shape), first.dtype, "".join(sizes) + first.axes
        series += (
            [tifffile.TiffPageSeries(own, *layout, parent=tiff, kind="scanimage")] if own else []
        )
    return series


def _all_series(tiff: tifffile.TiffFile) -> list[tifffile.TiffPageSeries]:
    """Return tifffile's series, then the pages that it overlooks or takes for a pyramid."""
    if tiff.is_scanimage and (tiff.scanimage_metadata or {}).get("FrameData"):
        return _scanned(tiff)
    series = list(tiff.series)
    if any(
        each.kind not in ("generic", "uniform", "shaped", "imagej", "ome", "geotiff")
        for each in series
    ):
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


def _pages(series: tifffile.TiffPageSeries) -> list[tifffile.TiffPage]:
    """Return a series' pages; only the first if the others just follow it."""
    return [series.keyframe] if series.dataoffset is not None else list(series.pages)


def _files(series: tifffile.TiffPageSeries, tiff: tifffile.TiffFile) -> list[Path]:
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
    tiff: tifffile.TiffFile, path: Path, master: Path | None, heard: list[str]
) -> Iterator[tuple[int, tifffile.TiffPageSeries, list[OnDemand], list[Path]]]:
    """Yield the number, series, pyramid and files of each image that has a part in this file.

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
        handle = handle_of(path, [*files, master or path])
        levels = [_pixels(handle, number, *level) for level in _levels(series)]
        yield number, series, levels, files
    planes = sum(
        each.size // each.keyframe.imagewidth // each.keyframe.imagelength for each in found
    )
    damage = [text for text in heard if _DAMAGE.search(text) and not _HARMLESS.search(text)]
    if damage or planes < promised:
        raise ValueError(_CUT_SHORT)


def _pixels(handle: Handle, number: int, level: int, series: tifffile.TiffPageSeries) -> OnDemand:
    page = series.keyframe
    chunks = ((1,) * series.ndim + page.shape)[-series.ndim :]
    if series.dataoffset is not None:
        stored = series.dtype.newbyteorder(page.parent.byteorder)
        own = handle_of(Path(_pages(series)[0].parent.filehandle.path))
        return _Mapped(own, series.dataoffset, series.shape, stored, chunks)
    if page.is_tiled:  # a slide's page is far too large to be one chunk
        for axis, side in zip(map(series.axes.find, "YX"), (page.tilelength, page.tilewidth)):
            length = min(chunks[axis], side * max(_CHUNK_SIDE // side, 1))
            chunks = (*chunks[:axis], length, *chunks[axis + 1 :])
    return _Decoded(handle, (number, level), series.shape, series.dtype, chunks)


def _levels(series: tifffile.TiffPageSeries) -> list[tuple[int, tifffile.TiffPageSeries]]:
    """Return a series and the smaller copies that are marked as such, with their numbers."""
    return [
        (number, level)
        for number, level in enumerate(series.levels)
        if not number
        or (
            level.axes == series.axes
            and (series.kind != "generic" or level.keyframe.is_reduced or level.keyframe.is_subifd)
        )
    ]


class _Mapped(OnDemand):
    """Uncompressed pixels in one block. They are mapped anew each time, so that none pile up."""

    def __init__(
        self, handle: Handle, offset: int, shape: Shape, stored: np.dtype, chunks: Shape
    ) -> None:
        super().__init__(shape, stored, chunks)
        self._handle, self._offset, self._stored = handle, offset, stored

    def read(self, box: tuple[slice, ...]) -> Array:
        mapped = np.memmap(self._handle.path, self._stored, "r", self._offset, self.shape)
        return np.array(mapped[box])


class _OpenTiff:
    """An open file, and an array for each series and level that has been asked for."""

    def __init__(self, path: Path) -> None:
        with complaints():
            tiff = open_tiff(path, master_of(path))
            series = _all_series(tiff)
        self.close = tiff.close
        self.array = cache(
            lambda number, level: zarr.open(series[number].aszarr(level=level), mode="r")
        )


class _Decoded(OnDemand):
    """Pixels that tifffile decodes, a strip or tile at a time."""

    def __init__(
        self, handle: Handle, place: tuple[int, int], shape: Shape, dtype: np.dtype, chunks: Shape
    ) -> None:
        super().__init__(shape, dtype, chunks)
        self._handle, self._place = handle, place

    def read(self, box: tuple[slice, ...]) -> Array:
        with self._handle.opened(_OpenTiff) as file:
            return np.asarray(file.array(*self._place)[box])
