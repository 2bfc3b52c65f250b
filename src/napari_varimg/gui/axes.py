"""The controls that say which axes are space, channels and frames."""

import math
from collections.abc import Iterable

import numpy as np
from magicgui.widgets import ComboBox
from napari import Viewer
from napari.layers import Image

from ..layers._geometry import Geometry, level_data
from ..layers._origin import GROUP, axis_letters, channels_of, is_photograph
from ..stack import units
from ..stack.layout import Region
from .controls import choice, inputs, toggle


class Axes:
    """The axes of the layer in the drop-down list `image`. How it is displayed does not count."""

    def __init__(self, viewer: Viewer, image: ComboBox, volumes: bool) -> None:
        self._viewer, self._image = viewer, image
        self.allows_volumes, self.offers_time = volumes, False  #: as the method is now set
        self.frames = choice(
            "frames", "Run on", {"The whole stack": "all", "The current slice": "current"}
        )
        self.volumes = choice("volumes", "Treat as", {"Planes": False, "Volumes": True})
        self.channel_axis = choice("channel_axis", "Channel axis", self._channel_choices)
        self.all_channels = toggle("all_channels", "All channels")
        self.level = choice("level", "Resolution", self._level_choices)
        self.neighbours = toggle("neighbours", "Use neighbouring frames")
        self.main = [self.neighbours, self.volumes, self.all_channels, self.level, self.frames]
        self.finer = [self.channel_axis]
        self.widgets = [*self.main, *self.finer]
        self._group: str | None = None

    @property
    def _layer(self) -> Image:
        return self._image.value

    @property
    def is_ready(self) -> bool:
        """Whether a layer is chosen, and the viewer's axes include its own."""
        return self._layer in self._viewer.layers and self._viewer.dims.ndim >= self._layer.ndim

    def name(self, axis: int) -> str:
        """Return an axis's label, or else where it is on screen."""
        label, ndim = self._layer.axis_labels[axis], self._layer.ndim
        if not label.removeprefix("axis ").lstrip("-").isdigit():
            return label
        letter = self.letters[axis]
        return letter if letter != "Q" else "Slider" if ndim == 3 else f"Slider {axis + 1}"

    @property
    def letters(self) -> str:
        """The axes as files name them."""
        return axis_letters(self._layer.axis_labels, self._layer.units)

    def _channel_choices(self, widget: ComboBox) -> list[tuple[str, int | None]]:
        layer = self._layer
        if layer is None or layer.rgb or layer.ndim < 3:
            return [("None", None)]
        sizes = enumerate(level_data(layer, 0).shape)
        return [("None", None), *((f"{self.name(a)} ({n})", a) for a, n in sizes if n <= 64)]

    def _level_choices(self, widget: ComboBox) -> list[tuple[str, int]]:
        shapes = [] if self._layer is None else self._layer.level_shapes[1:]
        return [("Full", 0), *((_size(shape), level) for level, shape in enumerate(shapes, 1))]

    def reset(self) -> None:
        """Offer what suits the chosen layer."""
        self.channel_axis.reset_choices()
        self.level.reset_choices()
        group = self._layer.metadata.get(GROUP) if self._layer is not None else None
        if group != self._group:
            self._group, self.all_channels.value = group, group is not None

    def refresh(self) -> None:
        """Show only the controls that have something to offer."""
        chosen = self._layer is not None
        self.volumes.visible = chosen and self.can_be_volume
        # A file has said which of its axes are channels.
        self.channel_axis.visible = len(self.channel_axis.choices) > 1 and not self._group
        self.all_channels.visible = chosen and len(self._channels) > 1
        self.neighbours.visible = chosen and self._film_axis is not None
        self.level.visible = len(self.level.choices) > 1
        self.frames.visible = chosen and self.count > 1

    @property
    def _channels(self) -> list[Image]:
        return channels_of(self._layer, inputs(self._viewer, Image)[::-1])

    @property
    def sources(self) -> list[Image]:
        """The layers to process."""
        if self._layer is None:
            return []
        return self._channels if self.all_channels.value else [self._layer]

    @property
    def _free_axes(self) -> list[int]:
        """The layer's axes but the channels: time first, then the unnamed ones, then Z, Y and X."""
        letters = self.letters
        axes = [axis for axis in range(len(letters)) if axis != self.channel_axis.value]
        return sorted(axes, key=lambda axis: "CTQZYX".index(letters[axis]))

    @property
    def can_be_volume(self) -> bool:
        """Whether the method and the layer both allow three spatial axes."""
        return self.allows_volumes and len(self._free_axes) > 2

    @property
    def spatial(self) -> tuple[int, ...]:
        """The axes of one frame."""
        count = 3 if self.allows_volumes and self.volumes.value else 2
        return tuple(sorted(self._free_axes[-count:]))

    @property
    def has_depth(self) -> bool:
        """Whether the layer's names or its scale suggest that its planes are those of a volume."""
        if self._layer is None or len(axes := self._free_axes[-3:]) < 3:
            return False
        grid, letter = self.grid, self.letters[axes[0]]
        depth, _, width = grid.spacing(axes)
        alike = grid.is_length(axes[0]) == grid.is_length(axes[-1])
        return letter == "Z" or (
            letter == "Q" and alike and depth != 1 and 0.5 < depth / width < 30
        )

    @property
    def looped(self) -> list[int]:
        """The axes along which frames are stacked."""
        return sorted(set(self._free_axes) - set(self.spatial))

    @property
    def time(self) -> int | None:
        """The looped axis that is named time, or else the first one that has no name."""
        looped = [] if self._layer is None else [a for a in self.looped if self.shape[a] > 1]
        deep = self._free_axes[-3:][:1] if looped and self.has_depth else []
        named = [a for kind in "TQ" for a in looped if self.letters[a] == kind and a not in deep]
        return next(iter(named), None)

    @property
    def is_time_lapse(self) -> bool:
        """Whether an axis that is looped over is known to be time."""
        return self.time is not None and self.letters[self.time] == "T"

    @property
    def is_measured(self) -> bool:
        """Whether the layer's pixels have a size in a unit of length."""
        return self.grid.is_length(self._free_axes[-1])

    @property
    def noun(self) -> str:
        """What the parts of the stack are called."""
        if len(self.spatial) == 3:
            return "volume"
        return "plane" if self.has_depth else "frame" if self.count > 1 else "image"

    @property
    def _film_axis(self) -> int | None:
        return self.time if self.offers_time and len(self.spatial) == 2 else None

    @property
    def spans_frames(self) -> bool:
        """Whether several frames are displayed at once."""
        dims = self._viewer.dims
        shown = {axis - dims.ndim + self._layer.ndim for axis in dims.displayed}
        return any(self.shape[axis] > 1 for axis in shown.intersection(self.looped))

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
        index = self.grid.nearest(self._viewer.dims)
        return tuple(index[axis] for axis in self.looped)

    def on_screen(self) -> Region:
        """Return the part of that frame which is displayed."""
        layer, dims, shape = self._layer, self._viewer.dims, self.shape
        zoom = np.divide(shape[: layer.ndim], layer.level_shapes[layer.data_level][: layer.ndim])
        here, region = self.grid.nearest(dims), []
        for axis in self.spatial:
            start, stop = here[axis], here[axis] + 1
            if axis + dims.ndim - layer.ndim in dims.displayed:
                low, high = layer.corner_pixels[:, axis]
                start = min(int(low * zoom[axis]), shape[axis] - 1)
                stop = min(math.ceil((high + 1) * zoom[axis]), shape[axis])
            region.append(slice(start, stop))
        return tuple(region)

    def chosen(self) -> tuple[int, ...] | None:
        """Return the frame to run on, or None for all."""
        return self.current() if self.frames.value == "current" and self.count > 1 else None

    def options(self) -> dict[str, object]:
        """Return the axis keywords that differ from what `apply` would assume."""
        usual = self.spatial == tuple(sorted(self._free_axes)[-2:])
        options: dict[str, object] = {} if usual else {"spatial_axes": self.spatial}
        if self.channel_axis.value is not None:
            options |= {"channel_axis": self.channel_axis.value, "spatial_axes": self.spatial}
        if self.neighbours.value and self._film_axis is not None:
            options["time_axis"] = self._film_axis
        return options

    def pixel_size(self) -> tuple[tuple[float, ...], str]:
        """Return a frame's pixel size, in micrometres if it is a length, and its axes' names."""
        grid, spatial = self.grid, self.spatial
        names = ["Z" if (name := self.name(a)).startswith("Slider") else name for a in spatial]
        sizes = grid.spacing(spatial, "um" if grid.is_length(spatial[-1]) else None)
        timed = (
            f"{n} in {units.symbol(str(grid.units[a]))}" if units.seconds(grid.units[a]) else n
            for a, n in zip(spatial, names)
        )
        return sizes, ", ".join(timed)

    def summary(self) -> str:
        """Say in one line what a run covers."""
        shape, count, axis = self.shape, self.count, self.channel_axis.value
        kind = self.noun
        text = f"{count} {kind}{'s' * (count > 1)}"
        if self.chosen() is not None:
            text = f"1 {kind} (of {count})"
        channels = (3 if self._layer.rgb else 1 if axis is None else shape[axis]) * len(
            self.sources
        )
        is_print = kind == "image" and is_photograph(self._layer)  # whose width is named first
        size = _size(shape[axis] for axis in self.spatial[:: -1 if is_print else 1])
        text += f" of {size}, {channels} channel{'s' * (channels > 1)}"
        if (time := self.time) is not None and (seconds := units.seconds(self.grid.units[time])):
            text += f", every {seconds * self.grid.spacing([time])[0]:.4g} s"
        return text


def _size(shape: Iterable[int]) -> str:
    return " x ".join(map(str, shape))
