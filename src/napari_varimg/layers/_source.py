"""An Image layer at one moment: its data, how it looks, and what it says about itself."""

import copy
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ..calls.axes import in_order
from ..calls.description import Description
from ..stack.arrays import Stack
from ._geometry import Geometry, conversion, is_rgb, level_data
from ._looks import Limits
from ._origin import RECORD, Origin, axis_letters, origin_of

if TYPE_CHECKING:
    from napari.layers import Image

LOOKS = ("colormap", "blending", "gamma", "opacity", "interpolation2d", "rendering")
_UPRIGHT = 1e-3  # pixels for each plane; less of a shear is rounding


@dataclass(frozen=True)
class Source:
    """What a run needs of its layer, so that it can go on whatever becomes of that."""

    name: str
    data: Stack
    grid: Geometry
    description: Description
    origin: Origin | None
    looks: dict[str, object]
    limits: Limits  #: of its contrast
    limits_range: Limits

    @classmethod
    def of(cls, layer: "Image", level: int) -> "Source":
        """Take a layer at one resolution."""
        known = describe(layer, level)
        return cls(
            str(layer.name),
            level_data(layer, level),
            Geometry.of(layer, level),
            replace(known, record=copy.deepcopy(known.record)),
            origin_of(layer),
            {name: getattr(getattr(layer, "__wrapped__", layer), name) for name in LOOKS},
            tuple(layer.contrast_limits),
            tuple(layer.contrast_limits_range),
        )

    @property
    def rgb(self) -> bool:
        """Whether its last axis is colour."""
        return self.description.is_colour


def describe(layer: "Image", level: int = 0) -> Description:
    """Return what a layer, and the file that it came from, say about it."""
    from ..files.described import stated, with_record  # slow to import

    grid, rgb, origin = Geometry.of(layer, level), is_rgb(layer), origin_of(layer)
    letters = axis_letters(grid.placement["axis_labels"], grid.units)
    across = letters.index("X")
    unit, measured = grid.units[across], grid.is_length(across)
    sizes = dict(enumerate(grid.spacing(range(len(letters)), unit)))
    # napari has no way to say that a size is unknown, but to leave it at one pixel.
    unset = {a for a, size in sizes.items() if size == 1 and str(grid.units[a]) == "pixel"}
    if measured or len(unset) == len(sizes):
        sizes = {axis: size for axis, size in sizes.items() if axis not in unset}
    shear, volume = None, in_order(letters)[-3:]
    if len(volume) == 3 and volume[0] in sizes:
        deeper, *plane = grid.steps(unit)[volume]
        step = np.linalg.lstsq(np.transpose(plane), deeper)[0]
        if np.abs(step).max() > _UPRIGHT:
            shear = (round(float(step[0]), 6), round(float(step[1]), 6))
            sizes[volume[0]] = float(f"{np.linalg.norm(deeper - step @ plane):.9g}")
    known = replace(
        stated(origin.picture, [origin.channel]) if origin else Description("", ()),
        axes=letters + "S" * rgb,
        shape=tuple(level_data(layer, level).shape),
        channel_axis=len(letters) if rgb else None,
        sizes=sizes,
        micrometres=float(f"{conversion(unit, 'um'):.9g}") if measured else None,
        shear=shear,
    )
    return with_record(known, layer.metadata.get(RECORD))
