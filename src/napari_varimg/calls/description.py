"""What a file, a layer or a record says about an image."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from ..core.findings import Finding
from ..core.ops.srgb import Encoding
from ..methods._json import Json, plain
from .shading import Fields

#: Arguments of `psf.microscope`, by their names.
Optics = Mapping[str, Json]

_RECORDED = "axes shape channel_axis sizes micrometres optics shear encoding"


@dataclass(frozen=True)
class Description:
    """All but the pixels. What is not known is None or empty, and never guessed."""

    #: A letter for each axis: T, C, Z, Y, X, S for the samples of a pixel, others for the rest.
    axes: str
    shape: tuple[int, ...]
    channel_axis: int | None = None
    sizes: Mapping[int, float] = field(default_factory=dict)  #: of a pixel, by axis, in one unit
    micrometres: float | None = None  #: in that unit, if it is a measured length
    optics: Sequence[Optics] = ()  #: of each channel, or one for all
    #: For a slanted stack: how many pixels each plane starts further along y and x.
    shear: tuple[float, float] | None = None
    encoding: Encoding | None = None
    white: float | None = None  #: of floats that were made from a photograph's integers
    doubts: Sequence[Finding] = ()  #: about what its file says or lacks
    blur_doubts: Sequence[Finding] = ()  #: that count if it is deconvolved
    optics_doubts: Sequence[Finding] = ()  #: that count if its PSF is computed from its optics
    fields: Fields | None = None  #: of uneven light, from all the images that it was recorded with
    record: Json = None  #: of what this package did to make it

    @property
    def is_colour(self) -> bool:
        """Whether its last axis is red, green and blue, and perhaps alpha."""
        return self.axes[-1] == "S" and self.shape[-1] in (3, 4)

    def spacing(self, axes: Sequence[int]) -> list[float] | None:
        """Return the pixel size along these axes, if all are known."""
        return [self.sizes[a] for a in axes] if set(axes) <= self.sizes.keys() else None

    @property
    def written(self) -> Json:
        """What a replay needs of it."""
        known = {name: getattr(self, name) for name in _RECORDED.split()}
        return plain(
            {name: value for name, value in known.items() if value or value == 0 or name == "shape"}
        )

    @classmethod
    def from_json(cls, fields: Json) -> "Description":
        """Undo `written`."""
        sizes = {int(axis): float(size) for axis, size in fields.get("sizes", {}).items()}
        known: Json = {name: fields[name] for name in _RECORDED.split() if name in fields}
        return replace(cls(**known), shape=tuple(known["shape"]), sizes=sizes)

    def like(self, shape: Sequence[int]) -> "Description":
        """Describe a bare array that is laid out as this image was.

        It may be grey where this was colour or the opposite, and have more or fewer leading axes.
        """
        was_colour = self.axes[-1] == "S"
        alike = len(shape) == len(self.axes) and (
            shape[-1] in (3, 4, *self.shape[-1:]) if was_colour else self.axes[-1] != "X"
        )
        if alike or tuple(shape) == self.shape:
            return replace(self, shape=tuple(shape))
        colour = len(shape) > 2 and shape[-1] in (3, 4)
        own, count = self.axes.removesuffix("S"), len(shape) - colour
        shift = count - len(own)
        axes = ("Q" * shift + own)[-count:] + "S" * colour
        return replace(
            self,
            axes=axes,
            shape=tuple(shape),
            channel_axis=len(shape) - 1 if colour else self._moved_channels(shift, len(own)),
            sizes={a + shift: size for a, size in self.sizes.items() if a + shift >= 0},
        )

    def _moved_channels(self, shift: int, count: int) -> int | None:
        axis = self.channel_axis
        return axis + shift if axis is not None and -shift <= axis < count else None
