"""What a TIFF's tags say about its images."""

import json
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import COMPRESSION, PHOTOMETRIC

from ...calls.record import Record
from ..lazy import load
from ..limits import check_loadable
from ..picture import LUT, Channel, Compression, Picture, hex_colour
from . import imagej, ome, tags
from .series import complaints, images_of, master_of, open_tiff

MARK = "varimg: "
_MICROMETRES = {2: 25400, 3: 10000, 4: 1000, 5: 1}  # in each ResolutionUnit
_SHOWN: dict[int, Any] = {
    PHOTOMETRIC.MINISBLACK: "grey",
    PHOTOMETRIC.PALETTE: "grey",
    PHOTOMETRIC.MINISWHITE: "inverted",
    PHOTOMETRIC.RGB: "rgb",
    PHOTOMETRIC.SEPARATED: "cmyk",
}
_COMPRESSIONS: dict[int, Compression] = {
    COMPRESSION.NONE: "none",
    COMPRESSION.LZW: "lzw",
    COMPRESSION.ZSTD: "zstd",
}
_JPEG = 6, 7  # compressions that are decoded from YCbCr


def _record(tiff: tifffile.TiffFile) -> Record | None:
    text = tiff.pages.first.tags.valueof("HostComputer", "")
    with suppress(ValueError):
        return json.loads(text.removeprefix(MARK)) if text.startswith(MARK) else None
    return None


def read_record(path: Path) -> Record | None:
    """Return a file's record without decoding its pixels."""
    with tifffile.TiffFile(path) as tiff:
        return _record(tiff)


def read(path: Path, labels: bool) -> list[Picture]:
    """Open every series, stage position and odd page of a TIFF."""
    pictures = []
    with complaints() as heard, open_tiff(path, master := master_of(path)) as tiff:
        described = ome.parse(tiff.ome_metadata) if tiff.is_ome else None
        for number, series, (data, *coarser), files in list(images_of(tiff, path, master, heard)):
            picture = Picture(
                data, series.axes, flavour="plain", coarser=coarser, record=_record(tiff)
            )
            picture.linked = files if files != [path.resolve()] else []
            _read_tags(series.keyframe, picture)
            if tiff.is_imagej and series.kind != "generic":
                imagej.read(tiff.imagej_metadata, series.keyframe, picture)
            else:
                _read_plain(tiff, series.keyframe, picture)
            _read_microscope(tiff, picture)
            positions = "R" * (series.kind == "mmstack") + "PM" * (series.kind == "lsm")
            for place, each in enumerate(picture.split(positions)):
                if series.kind in ("ome", "mmstack") and tiff.is_ome:
                    each = replace(each, notes=dict(each.notes), sizes=dict(each.sizes))
                    first = (
                        ome.number_of(described, tiff, series) if series.kind == "ome" else number
                    )
                    ome.read(described, first + place, each)
                each = _as_meant(each, series.keyframe, labels)
                pictures.append(each.upright(series.keyframe.tags.valueof("Orientation")))
    return pictures


def _read_tags(page: tifffile.TiffPage, picture: Picture) -> None:
    decoded = page.photometric == PHOTOMETRIC.YCBCR and page.compression in _JPEG
    if not decoded and page.photometric not in _SHOWN:
        kind = getattr(page.photometric, "name", page.photometric)
        raise ValueError(f"Its colours are {kind}; convert it to RGB or grey first.")
    picture.shown = "rgb" if decoded else _SHOWN[page.photometric]
    picture.alpha = "S" in picture.axes and page.extrasamples[-1:] in ((1,), (2,))
    picture.premultiplied = picture.alpha and page.extrasamples[-1] == 1
    picture.compression = _COMPRESSIONS.get(page.compression, "deflate")
    tags.read(page, picture)


def _read_plain(tiff: tifffile.TiffFile, page: tifffile.TiffPage, picture: Picture) -> None:
    shaped = dict((tiff.shaped_metadata or [{}])[0])
    if extra := {
        k: v for k, v in shaped.items() if k not in (*imagej.SIZE_KEYS, "shape", "axes", "Info")
    }:
        picture.notes[tags.SHAPED] = extra
    factor = _MICROMETRES.get(int(page.resolutionunit))
    imagej.read_sizes(shaped, None if factor or tiff.is_ome else page, picture)
    if factor and "XResolution" in page.tags and not tiff.is_ome:
        for letter, density in zip("XY", page.resolution):
            picture.measure(letter, density and factor / density, "um")


def _read_microscope(tiff: tifffile.TiffFile, picture: Picture) -> None:
    """Take what MetaMorph, Zeiss's LSM, ScanImage and Micro-Manager say in tags of their own."""
    if tiff.is_stk and (stk := tiff.stk_metadata).get("SpatialCalibration"):
        unit = stk.get("CalibrationUnits") or "um"
        for letter in "XY":
            picture.measure(letter, stk.get(f"{letter}Calibration"), unit)
        picture.measure("Z", abs(float(np.ravel(stk.get("ZDistance", 0))[0])), unit)
    if tiff.is_lsm:
        lsm = tiff.lsm_metadata
        for letter in "XYZ":
            picture.measure(letter, 1e6 * float(lsm[f"VoxelSize{letter}"]), "um")
        picture.measure("T", float(lsm["TimeIntervall"]), "s")
        found = lsm.get("ChannelColors") or {}
        pairs = zip(found.get("ColorNames", ()), found.get("Colors", ()))
        picture.channels = [Channel(name, hex_colour(*colour[:3])) for name, colour in pairs]
    if tiff.is_scanimage:
        page = tiff.pages.first
        texts = page.software, page.tags.valueof("Artist", ""), page.description
        picture.notes[tags.SHAPED] = {"ScanImage": [text for text in texts if text]}
        settings = (tiff.scanimage_metadata or {}).get("FrameData", {})
        if isinstance(rate := settings.get("SI.hRoiManager.scanFrameRate"), int | float):
            averaged = settings.get("SI.hScan2D.logAverageFactor", 1)
            picture.measure("T", rate and averaged / rate, "s")
    if tiff.is_mmstack:
        summary = tiff.micromanager_metadata.get("Summary", {})
        picture.flavour = "ome"
        picture.channels = [Channel(str(name)) for name in summary.get("ChNames", ())]
        picture.measure("Z", abs(summary.get("z-step_um") or 0), "um")
        picture.measure("T", summary.get("Interval_ms"), "ms")


def _as_meant(picture: Picture, page: tifffile.TiffPage, labels: bool) -> Picture:
    """Tell a table that colours measured values from a palette that is the picture."""
    measured = picture.flavour != "plain"
    if page.photometric == PHOTOMETRIC.PALETTE and not labels:
        table = page.colormap >> (8 if page.colormap.max() > 255 else 0)
        gradual = page.bitspersample >= 8 and np.abs(np.diff(table.astype(int))).mean() < 4
        if measured or gradual or page.bitspersample > 8:
            picture.notes[LUT] = page.colormap
            if not picture.channels and table[:, -1].any() and not table[:, 0].any():
                picture.channels = [Channel(colour=hex_colour(*table[:, -1]))]
        else:
            check_loadable(3 * int(np.prod(picture.data.shape)))
            colours = table.T.astype(np.uint8)[load(picture.data).view(np.uint8)]
            return replace(picture, data=colours, coarser=[], axes=picture.axes + "S", shown="rgb")
    if picture.data.dtype.kind != "u" or not isinstance(page.bitspersample, int):
        return picture
    white = 2**page.bitspersample - 1
    if labels and picture.shown == "inverted" and not measured:  # a mask is as it looks
        return picture.mapped(lambda level: white - level, shown="grey")
    if white < 255 and not labels and page.photometric != PHOTOMETRIC.PALETTE:
        return picture.mapped(lambda level: np.rint(level * (255 / white)).astype(np.uint8))
    return picture
