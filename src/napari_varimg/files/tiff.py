"""TIFF: plain, ImageJ hyperstacks and OME."""

import itertools
import json
import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile
import zarr

from ..core.jit import Array
from .picture import Picture, check_claim, check_loadable

_LOADED = 64 << 20  # bytes; larger images are read on demand
_TILE = 1024
_MARK = "varimg: "
_MICROMETRES = {2: 25400, 3: 10000, 4: 1000, 5: 1}  # in each ResolutionUnit
_UNITS = {
    "micrometer": ("µm", "um", "micron", "microns", "\\u00B5m"),
    "nanometer": ("nm",),
    "millimeter": ("mm",),
    "centimeter": ("cm",),
    "meter": ("m",),
    "inch": ("in",),
    "second": ("s", "sec"),
    "millisecond": ("ms",),
    "minute": ("min",),
    "hour": ("h",),
}


def _long_unit(symbol: str) -> str:
    return next((name for name, symbols in _UNITS.items() if symbol in symbols), symbol)


def _symbol(unit: str) -> str:
    return _UNITS.get(unit, (unit,))[0]


class OnDemand:
    """A TIFF's first image, read as it is sliced. It can be sent to other processes."""

    def __init__(self, path: Path, series: Any) -> None:
        self._path, self._plain = path.resolve(), series.dataoffset is not None
        self.shape, self.dtype, self.ndim = series.shape, series.dtype, series.ndim
        self.chunks = (1,) * (self.ndim - len(series.keyframe.chunks)) + series.keyframe.chunks
        self._opened: Any = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_opened": None}

    def __getitem__(self, index: Any) -> Array:
        if self._plain:  # mapped anew each time, so that pages do not pile up in this process
            return np.array(tifffile.memmap(self._path, mode="r")[index])
        if self._opened is None:
            self._opened = zarr.open(tifffile.imread(self._path, aszarr=True, level=0), mode="r")
        return self._opened[index]


def _record(tiff: Any) -> dict[str, Any] | None:
    text = tiff.pages.first.tags.valueof("HostComputer", "")
    with suppress(ValueError):
        return json.loads(text.removeprefix(_MARK)) if text.startswith(_MARK) else None
    return None


def read_record(path: Path) -> dict[str, Any] | None:
    """Return a file's record without decoding its pixels."""
    with tifffile.TiffFile(path) as tiff:
        return _record(tiff)


def read(path: Path, labels: bool) -> Picture:
    """Read the first image of a TIFF. For `labels`, a palette's indices are kept."""
    with tifffile.TiffFile(path) as tiff:
        if not tiff.series:
            raise ValueError("It holds no image; export it again.")
        series, page = tiff.series[0], tiff.series[0].keyframe
        if (
            max(np.add(page.dataoffsets, page.databytecounts), default=0)
            > page.parent.filehandle.size
        ):
            raise ValueError("It is cut short; copy or export it again.")
        size = check_claim(series.shape, series.dtype, path.stat().st_size)
        if series.dataoffset is None:
            check_loadable(math.prod(page.chunks) * series.dtype.itemsize)
        data = series.asarray() if size <= _LOADED else OnDemand(path, series)
        picture = Picture(data, series.axes, profile=page.iccprofile, record=_record(tiff))
        picture.alpha = "S" in series.axes and page.extrasamples[-1:] in ((1,), (2,))
        # In ImageJ a palette only colours the measured values.
        if page.photometric == tifffile.PHOTOMETRIC.PALETTE and not (labels or tiff.is_imagej):
            check_loadable(3 * size)
            colours = page.colormap.T >> (8 if page.colormap.max() > 255 else 0)
            picture.data, picture.axes = colours.astype(np.uint8)[data[...]], series.axes + "S"
        elif page.photometric == tifffile.PHOTOMETRIC.MINISWHITE and series.dtype.kind == "u":
            check_loadable(size)
            picture.data = (2**page.bitspersample - 1 - data[...]).astype(series.dtype)
        elif page.photometric == tifffile.PHOTOMETRIC.SEPARATED:
            raise ValueError("It is a CMYK TIFF; convert it to RGB first.")
        if tiff.is_ome:
            _read_ome(tiff.ome_metadata, picture)
        else:
            _read_resolution(page, tiff, picture)
        return picture


def _read_ome(xml: str, picture: Picture) -> None:
    picture.flavour = "ome"
    pixels = ElementTree.fromstring(xml).find(".//{*}Pixels")
    if pixels is None:
        return
    for axis, key in _OME_SIZES.items():
        if axis in picture.axes and float(pixels.get(key, 0)) > 0:
            picture.sizes[axis] = float(pixels.attrib[key])
            picture.units[axis] = _long_unit(pixels.get(f"{key}Unit", "s" if axis == "T" else "µm"))
    names = [channel.get("Name", "") for channel in pixels.iterfind("{*}Channel")]
    picture.channel_names = names if all(names) else []


_OME_SIZES = {"T": "TimeIncrement", **{axis: f"PhysicalSize{axis}" for axis in "ZYX"}}


def _read_resolution(page: Any, tiff: Any, picture: Picture) -> None:
    notes = tiff.imagej_metadata or (tiff.shaped_metadata or [{}])[0]
    picture.flavour = "imagej" if tiff.is_imagej else ""
    unit, factor = _long_unit(notes.get("unit", "")), _MICROMETRES.get(int(page.resolutionunit))
    if factor and not (unit and tiff.is_imagej):
        unit = "micrometer"
    else:
        factor = 1
    sizes = {"Z": notes.get("spacing"), "T": notes.get("finterval")}
    if (
        "XResolution" in page.tags
        and min(page.resolution) > 0
        and (unit or page.resolution != (1, 1))
    ):
        sizes |= {axis: factor / density for axis, density in zip("XY", page.resolution)}
    for axis, size in sizes.items():
        if axis in picture.axes and isinstance(size, int | float) and size > 0:
            picture.sizes[axis] = float(size)
            own = notes.get("tunit", "s") if axis == "T" else notes.get(f"{axis.lower()}unit", unit)
            if own:
                picture.units[axis] = _long_unit(own)


def write(path: Path, picture: Picture, ome: bool) -> None:
    """Write a TIFF of the picture's flavour where it can hold the data, a piece at a time."""
    data, axes, sizes, units = picture.data, picture.axes, picture.sizes, picture.units
    samples = data.shape[axes.index("S")] if "S" in axes else 1
    rgb = samples - picture.alpha == 3
    imagej = not ome and picture.flavour == "imagej" and data.dtype.char in "BHhf"
    imagej = imagej and (samples == 1 or (rgb and data.dtype == np.uint8))
    metadata: dict[str, Any] = {"axes": axes}
    if ome:
        free = iter(letter for letter in "ZTC" if letter not in axes)
        metadata["axes"] = "".join(a if a in "TCZYXS" else next(free, "Q") for a in axes)
        metadata["Description"] = _MARK + json.dumps(picture.record)
        for axis, size in sizes.items():
            if axis in units or size != 1:  # OME reads a size without a unit as micrometres
                metadata[_OME_SIZES[axis]] = size
            if axis in units:
                metadata[f"{_OME_SIZES[axis]}Unit"] = _symbol(units[axis])
        if picture.channel_names and "C" in axes:
            metadata["Channel"] = {"Name": picture.channel_names}
    else:
        metadata["Info"] = _MARK + json.dumps(picture.record)
        metadata |= {
            key: sizes[a] for a, key in (("Z", "spacing"), ("T", "finterval")) if a in sizes
        }
        keys = {"X": "unit", "Z": "zunit", "T": "tunit"}
        metadata |= {
            key: _symbol(units[a]).replace("µ", "u") for a, key in keys.items() if a in units
        }
    per_cm = units.get("X") == "micrometer" and not imagej
    page = data.shape[-3:] if axes.endswith("S") else data.shape[-2:]
    tiled = math.prod(page) * data.dtype.itemsize > _LOADED and not imagej
    tifffile.imwrite(
        path,
        _parts(data, len(page), tiled),
        shape=data.shape,
        dtype=data.dtype,
        bigtiff=data.nbytes > 2**32 - 2**26 and not imagej,
        imagej=imagej,
        ome=ome,
        metadata=metadata,
        photometric="rgb" if rgb else "minisblack",
        planarconfig=None if samples == 1 else "contig" if axes.endswith("S") else "separate",
        extrasamples=["unspecified"] * (samples - 2 * rgb - 1 - picture.alpha)
        + ["unassalpha"] * picture.alpha,
        tile=(_TILE, _TILE) if tiled else None,
        resolution=tuple((10000 if per_cm else 1) / sizes.get(axis, 1) for axis in "XY"),
        resolutionunit="CENTIMETER" if per_cm else "NONE",
        iccprofile=picture.profile,
        extratags=[("HostComputer", "s", 0, _MARK + json.dumps(picture.record), True)],
    )


def _parts(data: Any, page_ndim: int, tiled: bool) -> Iterator[Array]:
    """Yield the pages, or their tiles, in the file's order."""
    height, width = data.shape[-page_ndim:][:2]
    for page in np.ndindex(data.shape[:-page_ndim]):
        if not tiled:
            yield np.asarray(data[page])
            continue
        for y, x in itertools.product(range(0, height, _TILE), range(0, width, _TILE)):
            yield np.asarray(data[(*page, slice(y, y + _TILE), slice(x, x + _TILE))])
