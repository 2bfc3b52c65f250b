"""Zeiss CZI. Each scene is an image, with its tiles put together."""

import itertools
from contextlib import suppress
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from ...core.jit import Array
from ..lazy import Planes
from ..picture import Channel, Picture, kind_of_microscope
from . import library

_STACKED = {"T": "T", "H": "P", "Z": "Z", "C": "C"}  # H is the phase, or Airyscan's detector
_TYPES = {
    "8": "uint8",
    "24": "uint8",
    "16": "uint16",
    "48": "uint16",
    "32Float": "f4",
    "96Float": "f4",
}
_IMAGE = "Metadata/Information/Image"


def _reader(path: Path) -> Any:
    return library("pylibCZIrw.czi", "CZI").CziReader(str(path))


class _Scene(Planes):
    def __init__(
        self,
        path: Path,
        scene: int | None,
        box: Any,
        ranges: dict[str, Any],
        fixed: dict[str, int],
        kind: str,
    ) -> None:
        self._path, self._scene, self._corner = path, scene, (box.x, box.y)
        self._ranges, self._fixed, self.colour = ranges, fixed, kind.startswith("Bgr")
        shape = (*map(len, ranges.values()), box.h, box.w, *[3] * self.colour)
        super().__init__(
            shape, _TYPES[kind.removeprefix("Gray").removeprefix("Bgr")], 2 + self.colour
        )

    def open(self) -> Any:
        return _reader(self._path)

    def plane(self, handle: Any, index: tuple[int, ...], box: tuple[slice, ...]) -> Array:
        (x, y), (rows, columns) = self._corner, box[:2]
        area = (
            x + columns.start,
            y + rows.start,
            columns.stop - columns.start,
            rows.stop - rows.start,
        )
        place = {name: values[i] for (name, values), i in zip(self._ranges.items(), index)}
        pixels = handle.read(roi=area, plane=self._fixed | place, scene=self._scene)
        return pixels[..., ::-1][..., box[2]] if self.colour else pixels[..., 0]


def read(path: Path, labels: bool) -> list[Picture]:
    """Open each scene, view and block. Channels of different types are images of their own."""
    reader = _reader(path)
    try:
        bounds, types = reader.total_bounding_box_no_pyramid, reader.pixel_types
        scenes = reader.scenes_bounding_rectangle_no_pyramid or {
            None: reader.total_bounding_rectangle_no_pyramid
        }
        metadata = ElementTree.fromstring(reader.raw_metadata)
    finally:
        reader.close()
    ranges = {name: range(*ends) for name, ends in bounds.items() if name not in "XYS"}
    apart = {name: values for name, values in ranges.items() if name not in _STACKED}
    names = [
        each.get("Name") or "" for each in metadata.iterfind(f"{_IMAGE}/Dimensions/S/Scenes/Scene")
    ]
    pictures = []
    for (scene, box), kind in itertools.product(scenes.items(), dict.fromkeys(types.values())):
        channels = [c for c, own in types.items() if own == kind]
        every: dict[str, Any] = ranges | {"C": channels}
        stacked = {name: every[name] for name in _STACKED if len(every.get(name, ())) > 1}
        single = {name: values[0] for name, values in every.items()}
        for place in itertools.product(*apart.values()):
            data = _Scene(
                path.resolve(), scene, box, stacked, single | dict(zip(apart, place)), kind
            )
            axes = "".join(map(_STACKED.__getitem__, stacked)) + "YX" + "S" * data.colour
            picture = Picture(data, axes, shown="rgb" if data.colour else "grey", flavour="ome")
            picture.name = names[scene] if scene is not None and scene < len(names) else ""
            _describe(metadata, channels, picture)
            for letter, start in (("X", box.x), ("Y", box.y)) if len(scenes) > 1 else ():
                picture.offsets[letter] = start * picture.sizes.get(letter, 1)
            pictures.append(picture)
    return pictures


def _number(element: Any, path: str) -> float | None:
    with suppress(TypeError, ValueError):
        return float(element.findtext(path)) or None
    return None


def _describe(metadata: Any, channels: list[int], picture: Picture) -> None:
    for letter in "XYZ":
        size = _number(metadata, f"Metadata/Scaling/Items/Distance[@Id='{letter}']/Value")
        picture.measure(letter, size and float(f"{size * 1e6:.12g}"), "um")
    time = f"{_IMAGE}/Dimensions/T/Positions"
    picture.measure("T", _number(metadata, f"{time}/Interval/Increment"), "s")
    offsets = (metadata.findtext(f"{time}/List/Offsets") or "").split()
    picture.times = list(map(float, offsets)) if len(offsets) == picture.length("T") > 1 else []
    objective = "Metadata/Information/Instrument/Objectives/Objective"
    if (used := metadata.find(f"{_IMAGE}/ObjectiveSettings/ObjectiveRef")) is not None:
        chosen = f"{objective}[@Id={used.get('Id', '')!r}]"
        objective = chosen if metadata.find(chosen) is not None else objective
    picture.na = _number(metadata, f"{objective}/LensNA")
    picture.immersion = _number(metadata, f"{objective}/ImmersionRefractiveIndex") or _number(
        metadata, f"{_IMAGE}/ObjectiveSettings/RefractiveIndex"
    )
    described, shown = (
        dict(enumerate(metadata.iterfind(f"{parent}/Channels/Channel")))
        for parent in (f"{_IMAGE}/Dimensions", "Metadata/DisplaySetting")
    )
    for c in channels:
        own, look = (found.get(c, ElementTree.Element("Channel")) for found in (described, shown))
        colour = (look.findtext("Color") or own.findtext("Color") or "")[-6:].upper()
        channel = Channel(
            own.get("Name", ""), colour, kind=kind_of_microscope(own.findtext("AcquisitionMode"))
        )
        channel.emission, channel.excitation, channel.pinhole = (
            _number(own, key)
            for key in ("EmissionWavelength", "ExcitationWavelength", "PinholeSizeAiry")
        )
        picture.channels.append(channel)
    picture.notes["Zeiss's other settings"] = True
