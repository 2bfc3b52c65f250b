"""Leica LIF. Each series, and each tile of a mosaic, is an image."""

import itertools
from dataclasses import replace
from pathlib import Path

import numpy as np
from liffile import LifFile, LifImageABC

from ...core.jit import Array
from ..handles import handle_of
from ..lazy import Planes
from ..picture import VENDORS_OWN, Channel, Picture

_COLOURS = {
    "red": "FF0000",
    "green": "00FF00",
    "blue": "0000FF",
    "cyan": "00FFFF",
    "magenta": "FF00FF",
    "yellow": "FFFF00",
    "gray": "FFFFFF",
}
_PINHOLE_WAVELENGTH = "EmissionWavelengthForPinholeAiryCalculation"
_APART = "M"  # stands for any axis that OME has no place for


def _open(path: Path) -> LifFile:
    """Open a file with each series under a name of its own. liffile keeps one series of a name."""
    file = LifFile(path)
    for folder in file.xml_element.iter("Children"):
        taken: set[str] = set()
        for element in folder.iterfind("Element"):
            name = element.get("Name", "")
            names = itertools.chain([name], (f"{name} ({n})" for n in itertools.count(2)))
            element.set("Name", next(each for each in names if each not in taken))
            taken.add(element.get("Name"))
    return file


class _Series(Planes):
    def __init__(self, path: Path, number: int, image: LifImageABC) -> None:
        shape, plane = tuple(image.shape), image.frames.frame_shape
        super().__init__(handle_of(path), shape, image.dtype, len(plane))
        self._number, self.names = number, tuple(image.dims)

    def open(self, path: Path) -> LifFile:
        return _open(path)

    def plane(self, file: LifFile, index: tuple[int, ...], box: tuple[slice, ...]) -> Array:
        return file.images[self._number].frame(**dict(zip(self.names, index)))[box]


def read(path: Path, labels: bool) -> list[Picture]:
    """Open each series."""
    pictures = []
    with _open(path) as file:
        for number, image in enumerate(file.images):
            if image.is_flim or not image.ndim > 1:
                raise ValueError(
                    f"Its series {image.name} is no image; export the others from LAS X."
                )
            block = image.memory_block
            if block.size < image.nbytes or block.offset + block.size > path.stat().st_size:
                raise ValueError(f"Its series {image.name} is cut short; copy it again.")
            data = _Series(path, number, image)
            picture = Picture(data, _letters(data.names), flavour="ome")
            picture.name = image.path.replace("/", " ")  # with its well or folder
            picture.shown = "rgb" if "S" in picture.axes else "grey"
            _describe(image, dict(zip(picture.axes, data.names)), picture)
            sections = not picture.axes.rstrip("S").endswith("YX")
            pictures += [p.in_order("TZCYXS") if sections else p for p in picture.split(_APART)]
    return pictures


def _letters(names: tuple[str, ...]) -> str:
    """Name the axes. A lone section counts as Y and X, and a sweep of wavelengths as channels."""
    plane = ["Y", "X"] if {"Y", "X"} <= set(names) else [n for n in names if n != "S"][-2:]
    letters = {name: name for name in "TZCS"} | dict(zip(plane, "YX"))
    if "C" not in names and (
        sweep := next((n for n in names if n in "λΛ" and n not in plane), None)
    ):
        letters[sweep] = "C"
    return "".join(letters.get(name, _APART) for name in names)


def _describe(image: LifImageABC, names: dict[str, str], picture: Picture) -> None:
    coords, xml = image.coords, image.xml_element
    for letter in "TZYX":
        if len(values := coords.get(names.get(letter), ())) > 1 and names[letter] in "TZYX":
            step = abs(float(values[-1] - values[0])) / (len(values) - 1)
            picture.measure(letter, *((step, "s") if names[letter] == "T" else (1e6 * step, "um")))
    kind = "widefield"
    if (settings := xml.find(".//ATLConfocalSettingDefinition")) is not None:
        kind = "confocal"
    elif (settings := xml.find(".//ATLCameraSettingDefinition")) is None:
        settings, kind = {}, ""
    numbers = "NumericalAperture", "RefractionIndex", "PinholeAiry", _PINHOLE_WAVELENGTH
    picture.na, picture.immersion, pinhole, reference = (
        float(settings.get(key) or 0) or None for key in numbers
    )
    own = Channel(kind=kind, pinhole=pinhole, pinhole_wavelength=reference)
    if settings.get("IsSTEDActive") == "1":
        own.unmodelled = "STED"
    if (plane := names["X"] + names["Y"]) != "XY":
        own.unmodelled = f"an {plane} scan"
    if names.get("C", "C") == "C":
        tables = (each.get("LUTName", "").lower() for each in xml.iter("ChannelDescription"))
        picture.channels = [replace(own, colour=_COLOURS.get(table, "")) for table in tables]
        del picture.channels[picture.length("C") :]
    else:
        for wavelength in np.round(1e9 * coords[names["C"]], 1).tolist():
            channel = replace(own, name=f"{wavelength:g} nm")
            setattr(channel, "emission" if names["C"] == "λ" else "excitation", wavelength)
            picture.channels.append(channel)
    picture.notes["Leica" + VENDORS_OWN] = True
