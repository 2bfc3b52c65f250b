"""Leica LIF. Each series, and each tile of a mosaic, is an image."""

from pathlib import Path
from typing import Any

import numpy as np

from ...core.jit import Array
from ..lazy import Planes
from ..picture import Channel, Picture
from . import library

_COLOURS = {
    "red": "FF0000",
    "green": "00FF00",
    "blue": "0000FF",
    "cyan": "00FFFF",
    "magenta": "FF00FF",
    "yellow": "FFFF00",
    "gray": "FFFFFF",
}
_APART = "M"  # stands for any axis that OME has no place for


def _open(path: Path) -> Any:
    return library("liffile", "LIF").LifFile(path)


class _Series(Planes):
    def __init__(self, path: Path, number: int, image: Any) -> None:
        super().__init__(tuple(image.shape), image.dtype, len(image.frames.frame_shape))
        self._path, self._number, self.names = path, number, tuple(image.dims)

    def open(self) -> Any:
        return _open(self._path)

    def plane(self, handle: Any, index: tuple[int, ...], box: tuple[slice, ...]) -> Array:
        return handle.images[self._number].frame(**dict(zip(self.names, index)))[box]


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
            data = _Series(path.resolve(), number, image)
            picture = Picture(data, _letters(data.names), flavour="ome", name=image.name)
            picture.shown = "rgb" if "S" in picture.axes else "grey"
            _describe(image, dict(zip(picture.axes, data.names)), picture)
            pictures += picture.split(_APART)
    return pictures


def _letters(names: tuple[str, ...]) -> str:
    """Name the axes. Those of a plane count as Y and X, and a sweep of wavelengths as channels."""
    plane = [name for name in names if name != "S"][-2:]
    letters = {name: name for name in "TZCS"} | dict(zip(plane, "YX"))
    if "C" not in names and (
        sweep := next((n for n in names if n in "λΛ" and n not in plane), None)
    ):
        letters[sweep] = "C"
    return "".join(letters.get(name, _APART) for name in names)


def _describe(image: Any, names: dict[str, str], picture: Picture) -> None:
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
    picture.na, picture.immersion, pinhole = (
        float(settings.get(key) or 0) or None
        for key in ("NumericalAperture", "RefractionIndex", "PinholeAiry")
    )
    if names.get("C", "C") == "C":
        tables = (each.get("LUTName", "").lower() for each in xml.iter("ChannelDescription"))
        picture.channels = [
            Channel(colour=_COLOURS.get(t, ""), kind=kind, pinhole=pinhole) for t in tables
        ]
        del picture.channels[picture.length("C") :]
    else:
        for wavelength in np.round(1e9 * coords[names["C"]], 1).tolist():
            channel = Channel(f"{wavelength:g} nm", kind=kind, pinhole=pinhole)
            setattr(channel, "emission" if names["C"] == "λ" else "excitation", wavelength)
            picture.channels.append(channel)
    picture.notes["Leica's other settings"] = True
