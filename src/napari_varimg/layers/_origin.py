"""What a layer remembers of its file, and which layers are the channels of one image."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from ..calls.description import Optics
from ..calls.record import flattened
from ..files.axes import axis_letter, completed_axes
from ..files.picture import Channel, Picture
from ..stack import units
from ._geometry import Geometry, has_pixels, is_rgb

if TYPE_CHECKING:
    from napari.layers import Image, Layer
    from pint import Unit

#: The keys of a layer's metadata: its record, its `Origin`, and what its image's channels share.
RECORD, ORIGIN, GROUP = "varimg", "varimg_origin", "varimg_image"


@dataclass(frozen=True)
class Origin:
    """What a file says about a layer."""

    picture: Picture  #: without its pixels
    channel: Channel
    number: int  #: of that channel in the file
    image: str = ""  #: what the channels of one image share
    path: Path | None = None

    def shares_file_with(self, other: object) -> bool:
        """Tell whether another layer's origin is a channel of the same image."""
        return isinstance(other, Origin) and other.image == self.image


def origin_of(layer: "Layer") -> Origin | None:
    """Return what a layer's file says about it, if this package read it."""
    return origin if isinstance(origin := layer.metadata.get(ORIGIN), Origin) else None


def optics(layer: "Layer") -> Optics:
    """Return the arguments of `psf.microscope` that a layer's file gives."""
    return origin.picture.optics(origin.channel) if (origin := origin_of(layer)) else {}


def channel_name(layer: "Layer") -> str:
    """Return what to call a layer among the channels of its image."""
    origin = origin_of(layer)
    return (origin.channel.name or f"Channel {origin.number + 1}") if origin else str(layer.name)


def is_photograph(layer: "Image") -> bool:
    """Tell a layer that is made for the eye from one that holds a measurement."""
    return is_rgb(layer) or bool((origin := origin_of(layer)) and origin.picture.carries_curve)


def alike(layer: "Image", layers: Iterable["Image"]) -> list["Image"]:
    """Return, of these layers, the recordings that have the channel and the frames of `layer`."""

    def kind(each: "Image") -> tuple[object, ...]:
        origin, steps = origin_of(each), len(flattened(each.metadata.get(RECORD)))
        channel = origin and (origin.number, origin.channel.name)
        return *each.level_shapes[0][: each.ndim][-2:], each.rgb, each.dtype, channel, steps

    own = kind(layer)
    return [each for each in layers if kind(each) == own]


def identity(layer: "Layer") -> str:
    """Return what a layer has in common with the other channels of its file's image, if any."""
    return layer.metadata.get(GROUP) or str(layer.unique_id)


def channels_of(layer: "Layer", layers: Iterable["Layer"]) -> list["Layer"]:
    """Return, of these layers, those that are channels of the same image as `layer`.

    Channels that napari has split are told by lying alike, in colours of their own that add up.
    """

    def kind(each: "Layer") -> tuple[object, ...]:
        placed = each.level_shapes[0], Geometry.of(each).to_world
        return RECORD in each.metadata, *(a.tolist() for a in placed)

    grey = [x for x in layers if has_pixels(x) and hasattr(x, "rgb") and not is_rgb(x)]
    group, own = layer.metadata.get(GROUP), layer in grey and kind(layer)
    same = [x for x in grey if x.metadata.get(GROUP) == group and kind(x) == own]
    mixed = sum(x.blending != "additive" for x in same) < 2
    coloured = len({x.colormap.name for x in same}) == len(same)
    return same if same and (GROUP in layer.metadata or (mixed and coloured)) else [layer]


def axis_letters(labels: Iterable[str], axis_units: Iterable["Unit"]) -> str:
    """Name a layer's axes as files do, by their labels, units and places. Q is unknown."""
    named = zip(map(axis_letter, labels), map(units.seconds, axis_units))
    return completed_axes("T" if letter == "Q" and is_time else letter for letter, is_time in named)
