"""The controls that say which axes are space, channels and frames."""

import math
from typing import Any

from ..layers._geometry import Geometry, level_data
from .controls import choice


class Axes:
    """Follows the displayed axes of the layer in the drop-down list `image`."""

    def __init__(self, viewer: Any, image: Any, volumes: bool) -> None:
        self._viewer, self._image, self._allows_volumes = viewer, image, volumes
        self.frames = choice("frames", "Run on", {"All frames": "all", "Current frame": "current"})
        self.volumes = choice("volumes", "Treat as", {"Planes": False, "Volumes": True})
        self.channel_axis = choice("channel_axis", "Channels", self._channel_choices)
        self.level = choice("level", "Resolution", self._level_choices)
        self.widgets = [self.volumes, self.channel_axis, self.level, self.frames]

    @property
    def _layer(self) -> Any:
        return self._image.value

    def _channel_choices(self, widget: Any) -> list[tuple[str, int | None]]:
        layer = self._layer
        if layer is None or layer.rgb or layer.ndim < 3:
            return [("None", None)]
        sizes = zip(layer.axis_labels, level_data(layer, 0).shape)
        axes = [(f"Axis {label} ({n})", axis) for axis, (label, n) in enumerate(sizes) if n <= 64]
        return [("None", None), *axes]

    def _level_choices(self, widget: Any) -> list[tuple[str, int]]:
        shapes = [] if self._layer is None else self._layer.level_shapes[1:]
        return [("Full", 0), *((_size(shape), level) for level, shape in enumerate(shapes, 1))]

    def reset(self) -> None:
        """Offer what suits the chosen layer."""
        self.channel_axis.reset_choices()
        self.level.reset_choices()

    def refresh(self) -> None:
        """Show only the controls that have something to offer."""
        chosen = self._layer is not None
        self.volumes.visible = chosen and self._allows_volumes and len(self._free_axes) > 2
        self.channel_axis.visible = len(self.channel_axis.choices) > 1
        self.level.visible = len(self.level.choices) > 1
        self.frames.visible = chosen and self.count > 1

    @property
    def _free_axes(self) -> list[int]:
        """The layer's axes but the channels, in the viewer's order: the displayed ones last."""
        ndim, order = self._layer.ndim, self._viewer.dims.order
        axes = [axis - len(order) + ndim for axis in order] if len(order) >= ndim else range(ndim)
        return [axis for axis in axes if axis >= 0 and axis != self.channel_axis.value]

    @property
    def spatial(self) -> tuple[int, ...]:
        """The axes of one frame."""
        return tuple(
            sorted(self._free_axes[-3 if self._allows_volumes and self.volumes.value else -2 :])
        )

    @property
    def has_depth(self) -> bool:
        """Whether the layer's scale suggests that its planes are those of a volume."""
        if self._layer is None or len(axes := self._free_axes[-3:]) < 3:
            return False
        depth, _, width = self.grid.spacing(tuple(axes))
        units = self._layer.units[axes[0]], self._layer.units[axes[-1]]
        timed = self._layer.axis_labels[axes[0]].lower() in ("t", "time")
        return units[0] == units[1] and not timed and depth != 1 and 0.5 < depth / width < 30

    @property
    def looped(self) -> list[int]:
        """The axes along which frames are stacked."""
        return sorted(set(self._free_axes) - set(self.spatial))

    @property
    def grid(self) -> Geometry:
        """The pixels to process."""
        return Geometry.of(self._layer, self.level.value)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the data to process."""
        return tuple(level_data(self._layer, self.level.value).shape)

    @property
    def count(self) -> int:
        """The number of frames."""
        return math.prod(self.shape[axis] for axis in self.looped)

    def current(self) -> tuple[int, ...]:
        """Return the frame on screen."""
        index = self.grid.nearest(self._viewer.dims.point)
        return tuple(index[axis] for axis in self.looped)

    def chosen(self) -> tuple[int, ...] | None:
        """Return the frame to run on, or None for all."""
        return self.current() if self.frames.value == "current" and self.count > 1 else None

    def options(self) -> dict[str, Any]:
        """Return the axis keywords that differ from what `apply` would assume."""
        usual = self.spatial == tuple(sorted(self._free_axes)[-2:])
        options = {} if usual else {"spatial_axes": self.spatial}
        if self.channel_axis.value is not None:
            options |= {"channel_axis": self.channel_axis.value, "spatial_axes": self.spatial}
        return options

    def summary(self) -> str:
        """Say in one line what a run covers."""
        shape, count, axis = self.shape, self.count, self.channel_axis.value
        kind = "volume" if len(self.spatial) == 3 else "frame"
        text = f"{count} {kind}{'s' * (count > 1)}"
        if self.chosen() is not None:
            text = f"1 {kind} (of {count})"
        channels = 3 if self._layer.rgb else 1 if axis is None else shape[axis]
        size = _size(shape[axis] for axis in self.spatial)
        return f"{text} of {size}, {channels} channel{'s' * (channels > 1)}"


def _size(shape: Any) -> str:
    return " x ".join(map(str, shape))
