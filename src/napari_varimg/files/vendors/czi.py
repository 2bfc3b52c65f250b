"""Zeiss CZI. Each scene is an image, with its tiles put together."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any
from xml.etree import ElementTree

from ...core.jit import Array
from ..extras import library
from ..handles import Handle, handle_of
from ..lazy import Planes
from ..picture import VENDORS_OWN, Channel, Picture
from .recorded import Recorded

if TYPE_CHECKING:
    from pylibCZIrw.czi import CziReader, Rectangle

_STACKED = {"T": "T", "H": "P", "Z": "Z", "C": "C"}  # H is the phase, or Airyscan's detector
_TYPES = {
    "8": "uint8",
    "24": "uint8",
    "16": "uint16",
    "48": "uint16",
    "32Float": "f4",
    "96Float": "f4",
}
_NEARLY = 0.98  # of the lens's aperture, from which an effective one is that, rounded
_IMAGE = "Metadata/Information/Image"


def _reader(path: Path) -> "CziReader":
    return library("CZI", "vendors", "pylibCZIrw.czi").CziReader(str(path))


class _Scene(Planes):
    def __init__(
        self,
        handle: Handle,
        box: "Rectangle",
        fixed: dict[str, int],
        ranges: dict[str, list[int]],
        kind: str,
    ) -> None:
        self._corner, self._fixed, self._ranges, self._kind = (box.x, box.y), fixed, ranges, kind
        self.colour = kind.startswith("Bgr")
        shape = (*map(len, ranges.values()), box.h, box.w, *[3] * self.colour)
        dtype = _TYPES[kind.removeprefix("Gray").removeprefix("Bgr")]
        super().__init__(handle, shape, dtype, 2 + self.colour)

    def open(self, path: Path) -> "CziReader":
        return _reader(path)

    def plane(self, file: "CziReader", index: tuple[int, ...], box: tuple[slice, ...]) -> Array:
        (x, y), (rows, columns) = self._corner, box[:2]
        area = (
            x + columns.start,
            y + rows.start,
            columns.stop - columns.start,
            rows.stop - rows.start,
        )
        place = {name: values[i] for (name, values), i in zip(self._ranges.items(), index)}
        pixels = file.read(area, self._fixed | place, self._fixed.get("S"), pixel_type=self._kind)
        return pixels[..., ::-1][..., box[2]] if self.colour else pixels[..., 0]


def _images(reader: "CziReader") -> Iterator[tuple[dict[str, int], str, Recorded]]:
    """Yield the numbers that set each image apart, its type of pixel, and its planes.

    They are taken from the list of blocks, since the library counts every axis from 0.
    """
    channels: dict[Any, set[tuple[int, ...]]] = defaultdict(set)

    def add(_: int, block: Any) -> bool:
        if block.logicalRect.w == block.physicalSize.w:  # not a level of the pyramid
            at = block.coordinate.to_dict()
            place = tuple(at.pop(name, 0) for name in _STACKED)
            apart = tuple(sorted(at.items(), key=lambda item: (item[0] != "S", item)))
            channels[apart, place[-1], block.pixelType.name].add(place)
        return True

    reader.enumerate_subblocks(add)
    images: dict[Any, set[tuple[int, ...]]] = defaultdict(set)
    for (apart, _, kind), places in sorted(channels.items()):
        extent = tuple(map(frozenset, zip(*places)))[:-1]
        images[apart, kind, extent] |= places
    for (apart, kind, _), places in images.items():
        yield dict(apart), kind, Recorded(tuple(_STACKED), places)


def read(path: Path, labels: bool) -> list[Picture]:
    """Open each scene, view and block. Channels of other types or extents are images of their own."""
    handle = handle_of(path)
    with closing(_reader(path)) as reader:
        images, scenes = list(_images(reader)), reader.scenes_bounding_rectangle_no_pyramid
        whole = reader.total_bounding_rectangle_no_pyramid
        metadata = ElementTree.fromstring(reader.raw_metadata)
    listed = metadata.iterfind(f"{_IMAGE}/Dimensions/S/Scenes/Scene")
    names = {int(each.get("Index", i)): each.get("Name", "") for i, each in enumerate(listed)}
    first = {name: min((r.values[name][0] for *_, r in images), default=0) for name in "TC"}
    pictures = []
    for apart, kind, recorded in images:
        values, box = recorded.values, scenes.get(apart.get("S"), whole)
        stacked = {name: own for name, own in values.items() if own[1:]}
        data = _Scene(handle, box, apart | {n: own[0] for n, own in values.items()}, stacked, kind)
        axes = "".join(map(_STACKED.__getitem__, stacked)) + "YX" + "S" * data.colour
        picture = Picture(data, axes, shown="rgb" if data.colour else "grey", flavour="ome")
        picture.name, picture.doubts = names.get(apart.get("S", -1), ""), recorded.doubts()
        frames, channels = ([i - first[name] for i in values[name]] for name in "TC")
        _describe(metadata, frames, channels, picture)
        recorded.space_out(picture)
        for letter, start in (("X", box.x), ("Y", box.y)) if len(scenes) > 1 else ():
            picture.offsets[letter] = start * picture.sizes.get(letter, 1)
        pictures.append(picture)
    return pictures


def _number(element: ElementTree.Element, path: str) -> float | None:
    with suppress(TypeError, ValueError):
        return float(element.findtext(path, "")) or None
    return None


def _describe(
    metadata: ElementTree.Element, frames: list[int], channels: list[int], picture: Picture
) -> None:
    for letter in "XYZ":
        size = _number(metadata, f"Metadata/Scaling/Items/Distance[@Id='{letter}']/Value")
        picture.measure(letter, size and float(f"{size * 1e6:.12g}"), "um")
    time = f"{_IMAGE}/Dimensions/T/Positions"
    picture.measure("T", _number(metadata, f"{time}/Interval/Increment"), "s")
    offsets = (metadata.findtext(f"{time}/List/Offsets") or "").split()
    picture.times = (
        [float(offsets[t]) for t in frames] if frames[1:] and offsets[frames[-1] :] else []
    )
    every = metadata.findall("Metadata/Information/Instrument/Objectives/Objective")
    used = [
        each.get("Id") for each in metadata.iterfind(f"{_IMAGE}/ObjectiveSettings/ObjectiveRef")
    ]
    picture.immersion = _number(metadata, f"{_IMAGE}/ObjectiveSettings/RefractiveIndex")
    if len(found := [each for each in every if each.get("Id") in used] or every) == 1:
        picture.na = _number(found[0], "LensNA")
        picture.immersion = _number(found[0], "ImmersionRefractiveIndex") or picture.immersion
    described, shown = (
        dict(enumerate(metadata.iterfind(f"{parent}/Channels/Channel")))
        for parent in (f"{_IMAGE}/Dimensions", "Metadata/DisplaySetting")
    )
    for c in channels:
        own, look = (found.get(c, ElementTree.Element("Channel")) for found in (described, shown))
        colour = (look.findtext("Color") or own.findtext("Color") or "")[-6:].upper()
        channel = Channel(own.get("Name", ""), colour)
        channel.emission, channel.excitation, channel.pinhole, channel.na = (
            _number(own, key)
            for key in (
                "EmissionWavelength",
                "ExcitationWavelength",
                "PinholeSizeAiry",
                "EffectiveNA",
            )
        )
        if channel.na and picture.na and channel.na > _NEARLY * picture.na:
            channel.na = None
        words = [own.findtext("AcquisitionMode")]
        if "airyscan" in (detector := own.findtext("ChannelType", "")).lower():
            words = [detector]
        if own.findtext("IlluminationType") == "Transmitted":
            words = ["transmitted light", own.findtext("ContrastMethod")]
        picture.channels.append(channel.recorded_as(*words))
    trail = (ElementTree.tostring(each, "unicode") for each in metadata.iter("AuditTrail"))
    picture.is_deconvolved = any("DeconvolutionApplication" in text for text in trail)
    picture.compression = (
        "deflate"
        if metadata.findtext(f"{_IMAGE}/OriginalCompressionMethod", "Uncompressed")
        != "Uncompressed"
        else "none"
    )
    picture.notes["Zeiss" + VENDORS_OWN] = True
