"""Writing a TIFF a piece at a time, in the flavour that holds the most."""

import itertools
import json
import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from PIL.ExifTags import Base

from ...core.jit import Array
from ..lazy import load
from ..picture import COMMENT, EXIF, LUT, MICROMETRES_PER_INCH, PROFILE, Picture
from . import imagej, ome, tags
from .reading import MARK

_TILE = 1024
_LEAST, _MOST = 1e-5, 1e8  # micrometres to a pixel that a resolution in centimetres can express
_LARGEST_PAGE = 64 << 20  # bytes; larger ones are tiled
_LARGEST_FILE = 2**32 - 2**26  # bytes of pixels that offsets of 32 bits leave room for
_PHOTOMETRIC = {"grey": "minisblack", "inverted": "miniswhite", "rgb": "rgb", "cmyk": "separated"}
_COLOURS = {"rgb": 3, "cmyk": 4}
_OME_TYPES = ["bool", "int8", "int16", "int32", "uint8", "uint16", "uint32", "float32", "float64"]


def _flavour(picture: Picture, name: str) -> str:
    dtype, axes = picture.data.dtype, picture.axes
    fits = dtype.name in _OME_TYPES and "Q" not in _named_for_ome(axes)
    if ".ome." in name.lower() or (picture.flavour == "ome" and fits):
        return "ome"
    colours = "S" not in axes or (picture.shown == "rgb" and picture.length("S") == 3)
    if picture.flavour == "imagej" and dtype.char in "BHhf" and colours:
        return "imagej"
    return "ome" if fits and picture.flavour not in ("plain", "photo") else "plain"


def _named_for_ome(axes: str) -> str:
    """Name the axes as OME does: unknown ones take the free places among Z, T and C."""
    free = iter(letter for letter in "ZTC" if letter not in axes)
    return "".join(a if a in "TCZYXSAPHE" else next(free, "Q") for a in reversed(axes))[::-1]


def _for_ome(picture: Picture) -> Picture:
    named = replace(picture, axes=_named_for_ome(picture.axes))
    return named if named.axes.replace("S", "").endswith("YX") else named.in_order("YXS")


def check(path: Path, picture: Picture) -> None:
    """Refuse an image that the format cannot hold."""
    if _flavour(picture, path.name) == "ome" and picture.data.dtype.name not in _OME_TYPES:
        raise ValueError(f"OME-TIFF cannot hold {picture.data.dtype}; choose another dtype.")
    if _flavour(picture, path.name) == "ome" and "Q" in _named_for_ome(picture.axes):
        raise ValueError(f"OME-TIFF cannot hold the axes {picture.axes}; write a plain .tif.")


def write(path: Path, picture: Picture, name: str) -> set[str]:
    """Write the file that will be called `name`, and return what it holds."""
    flavour, line = _flavour(picture, name), MARK + json.dumps(picture.record)
    if flavour != "plain":
        picture = _for_ome(picture) if flavour == "ome" else picture.in_order("TZCYXS")
    data, axes, notes = picture.data, picture.axes, picture.notes
    is_large = math.prod(data.shape) * data.dtype.itemsize > _LARGEST_FILE
    big, shot = is_large and flavour != "imagej", notes.get(EXIF)
    shot = shot.as_big() if shot and big else shot
    order = shot.layout.order if shot else "<"
    options, held = _samples(picture)
    extra: list[tags.Tag] = [("HostComputer", "s", 0, line, True), *tags.of(picture, shot)]
    held |= tags.HELD
    if flavour != "ome":
        held |= {"pixel size", "z spacing", "frame interval", *picture.unknown_units}
    options["metadata"] = {"axes": axes}
    if flavour == "imagej":
        own, also = imagej.notes_of(picture, line)
        held |= also
        if (
            "S" in axes and data.dtype.char != "B"
        ):  # ImageJ reads these, but tifffile does not offer them
            text = {k: v for k, v in own.items() if not k[0].isupper()}
            description = tifffile.imagej_description(data.shape, axes, rgb=True, **text)
            options |= {"metadata": None, "description": description}
            extra += tifffile.imagej_metadata_tag(own, order)
        else:
            options |= {"imagej": True, "metadata": own | {"axes": axes}}
    elif flavour == "plain":
        own = notes.get(tags.SHAPED, {}) | imagej.size_notes(picture)
        caption = notes.get(tags.DESCRIPTION, "").encode()
        caption = caption or (shot.text(Base.ImageDescription) if shot else b"")
        if COMMENT in notes and not caption.strip():
            caption, held = notes[COMMENT].encode("latin-1"), held | {COMMENT}
        options |= {"description": caption or None, "metadata": {"axes": axes, **own, "Info": line}}
        if shot and axes in ("YX", "YXS") and tags.SHAPED not in notes and _is_metric(picture):
            options["metadata"] = None  # which photo programs would show as the caption
        held |= {tags.DESCRIPTION, tags.SHAPED}
    if shot and (software := shot.text(Base.Software)):
        options["software"] = software
    # ImageJ's files of over 4 GB have one page, which the other planes just follow.
    if picture.compression != "none" and not (is_large and not big):
        options |= {
            "compression": "zlib" if picture.compression == "deflate" else picture.compression,
            "predictor": data.dtype.kind in "ui" and data.dtype.itemsize < 8,
        }
    page = data.shape[-3:] if axes.endswith("S") else data.shape[-2:]
    tiled = math.prod(page) * data.dtype.itemsize > _LARGEST_PAGE and flavour != "imagej"
    with tifffile.TiffWriter(
        path,
        byteorder=order,
        bigtiff=big,
        ome=flavour == "ome",
        imagej=options.pop("imagej", False),
    ) as tiff:
        if shot:  # at its own offsets, on which the maker's note may count
            tiff.filehandle.write(shot.block[tiff.filehandle.tell() :])
        tiff.write(
            _parts(data, len(page), tiled),
            shape=data.shape,
            dtype=data.dtype,
            tile=(_TILE, _TILE) if tiled else None,
            iccprofile=notes.get(PROFILE),
            extratags=extra,
            **_resolution(picture, flavour),
            **options,
        )
    if flavour == "ome":
        held |= ome.describe(path, picture, line)
    if shot:
        tags.link(path, shot)
    return held


def _is_metric(picture: Picture) -> bool:
    """Tell whether the resolution tags alone can say all that is known of the pixel size."""
    sized = picture.sizes.keys() & set("XY")
    return all(_LEAST < (picture.micrometres(a) or 0) < _MOST for a in "XY") or not sized


def _resolution(picture: Picture, flavour: str) -> dict[str, object]:
    """Return the resolution: to the inch for a print, and to the centimetre for a measurement."""
    sizes, unit = np.array([picture.sizes.get(a, 1) for a in "XY"]), "NONE"
    if flavour != "imagej" and "X" in picture.sizes and _is_metric(picture):
        sizes = np.array([picture.micrometres(a) for a in "XY"], float)
        unit, length = (
            ("CENTIMETER", 1e4) if picture.is_calibrated else ("INCH", MICROMETRES_PER_INCH)
        )
        sizes /= length
    return {"resolution": tuple(np.minimum(1 / sizes, 2**32 - 1).tolist()), "resolutionunit": unit}


def _samples(picture: Picture) -> tuple[dict[str, Any], set[str]]:
    """Return the options that say what the values mean, and what they hold."""
    count, held = picture.length("S"), {"inverted display"}
    opacity = ["assocalpha" if picture.premultiplied else "unassalpha"] * picture.alpha
    options = {
        "photometric": _PHOTOMETRIC[picture.shown],
        "planarconfig": None
        if count == 1
        else "contig"
        if picture.axes.endswith("S")
        else "separate",
        "extrasamples": ["unspecified"] * (count - _COLOURS.get(picture.shown, 1) - picture.alpha)
        + opacity,
    }
    table, dtype = picture.notes.get(LUT), picture.data.dtype
    if table is not None and dtype.kind == "u" and table.shape[1] == 256**dtype.itemsize:
        options |= {"photometric": "palette", "colormap": table}
        held |= {LUT, "channel colours"}
    return options, held


def _parts(data: Any, page_ndim: int, tiled: bool) -> Iterator[Array]:
    """Yield the pages, or their tiles, in the file's order."""
    height, width = data.shape[-page_ndim:][:2]
    for page in itertools.product(*map(range, data.shape[:-page_ndim])):
        if not tiled:
            yield load(data, page)
            continue
        for y, x in itertools.product(range(0, height, _TILE), range(0, width, _TILE)):
            yield load(data, (*page, slice(y, y + _TILE), slice(x, x + _TILE)))
