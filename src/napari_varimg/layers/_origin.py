"""What a layer remembers of its file, and which layers are the channels of one image."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from ..files.picture import Channel, Picture, axis_letter, completed_axes
from ..stack import units
from ._geometry import Geometry, has_pixels, is_rgb

#: The keys of a layer's metadata: its record, its `Origin`, and what its image's channels share.
RECORD, ORIGIN, GROUP = "varimg", "varimg_origin", "varimg_image"


@dataclass(frozen=True)
class Origin:
    """What a file says about a layer."""

    picture: Picture  #: without its pixels
    channel: Channel
    number: int  #: of that channel in the file
    image: str = ""  #: what the channels of one image share

    def shares_file_with(self, other: object) -> bool:
        """Tell whether another layer's origin is a channel of the same image."""
        return isinstance(other, Origin) and other.image == self.image


def optics(layer: Any) -> dict[str, Any]:
    """Return the arguments of `psf.microscope` that a layer's file gives."""
    origin = layer.metadata.get(ORIGIN)
    return origin.picture.optics(origin.channel) if isinstance(origin, Origin) else {}


def identity(layer: Any) -> str:
    """Return what a layer has in common with the other channels of its file's image, if any."""
    return layer.metadata.get(GROUP) or str(layer.unique_id)


def channels_of(layer: Any, layers: Iterable[Any]) -> list[Any]:
    """Return, of these layers, those that are channels of the same image as `layer`.

    Channels that napari has split are told by lying alike, in colours of their own that add up.
    """

    def kind(each: Any) -> tuple[Any, ...]:
        placed = each.level_shapes[0], Geometry.of(each).to_world
        return each.metadata.get(GROUP), RECORD in each.metadata, *(a.tolist() for a in placed)

    grey = [x for x in layers if has_pixels(x) and hasattr(x, "rgb") and not is_rgb(x)]
    alike = [x for x in grey if layer in grey and kind(x) == kind(layer)]
    mixed = sum(x.blending != "additive" for x in alike) < 2
    coloured = len({x.colormap.name for x in alike}) == len(alike)
    return alike if alike and (GROUP in layer.metadata or (mixed and coloured)) else [layer]


def axis_letters(labels: Iterable[str], axis_units: Iterable[Any]) -> str:
    """Name a layer's axes as files do, by their labels, units and places. Q is unknown."""
    named = zip(map(axis_letter, labels), map(units.seconds, axis_units))
    return completed_axes("T" if letter == "Q" and is_time else letter for letter, is_time in named)
