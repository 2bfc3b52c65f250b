"""Which axes are space, which is colour, and which are looped over."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from ..core.jit import Array
from ..wording import Keyword, Refusal
from . import checks
from .arrays import as_array

ChannelAxis = int | Literal["auto"] | None
Region = tuple[slice, ...]

MAX_CHANNELS = 256


class Place(NamedTuple):
    """Where a piece lies: a frame, or a tile of one."""

    frame: tuple[int, ...]  #: position along the looped axes
    core: Region  #: the pixels that it is responsible for
    outer: Region  #: those and the margin that it reads


@dataclass(frozen=True)
class Layout:
    """The roles of an image's axes."""

    shape: tuple[int, ...]
    channel_axis: int | None
    spatial_axes: tuple[int, ...]
    channels: int  #: without alpha
    is_film: bool = False  #: whether the first of `spatial_axes` is time

    @classmethod
    def of(
        cls,
        shape: Sequence[int],
        channel_axis: ChannelAxis,
        spatial_axes: Sequence[int] | None,
        ndims: Sequence[int] = (2,),
        time_axis: Any = None,
    ) -> "Layout":
        """Read the axis keywords. A frame has one of `ndims` axes, by default the first."""
        ndim = len(shape)
        if ndim < 2:
            raise Refusal(
                "{image} has shape {given}; give it at least two axes.", given=tuple(shape)
            )
        if spatial_axes is not None:
            if np.ndim(spatial_axes) != 1 or len(spatial_axes) not in ndims:
                wanted = " or ".join(map(str, ndims))
                raise Refusal(
                    "{spatial_axes} must list {n} axes here, not {given}.",
                    n=wanted,
                    given=spatial_axes,
                )
            spatial_axes = [_axis("spatial_axes", axis, ndim) for axis in spatial_axes]
        if isinstance(channel_axis, str) and channel_axis == "auto":
            colour = (
                ndim > 2
                and shape[-1] in (3, 4)
                and ndim - 1 not in (spatial_axes or ())
                and time_axis not in (-1, ndim - 1)
            )
            channel, channels = (ndim - 1, 3) if colour else (None, 1)
        elif channel_axis is None:
            channel, channels = None, 1
        else:
            channel = _axis("channel_axis", channel_axis, ndim)
            channels = shape[channel]
        if channels > MAX_CHANNELS:
            raise Refusal(
                "{channel_axis} has {n} channels, over the limit of {most}; name another axis, or "
                "None to loop over it.",
                n=channels,
                most=MAX_CHANNELS,
            )
        if spatial_axes is None:
            taken = channel, None if time_axis is None else _axis("time_axis", time_axis, ndim)
            spatial_axes = [axis for axis in range(ndim) if axis not in taken][-ndims[0] :]
            if len(spatial_axes) < ndims[0]:
                raise Refusal(
                    "A frame needs {wanted} axes here, but an image of shape {given} has {n} "
                    "besides its channels and time; check {channel_axis}, and {psf} or {time_axis} if any.",
                    wanted=ndims[0],
                    given=tuple(shape),
                    n=len(spatial_axes),
                )
        if len({*spatial_axes, channel}) <= len(spatial_axes):
            raise Refusal("{spatial_axes} and {channel_axis} name an axis twice; name each once.")
        return cls(tuple(shape), channel, tuple(spatial_axes), channels)

    def along(self, time_axis: Any) -> "Layout":
        """Return the layout whose frames are films of planes. Volumes go plane by plane."""
        axis = _axis("time_axis", time_axis, len(self.shape))
        if axis not in self.looped_axes:
            raise Refusal(
                "{time_axis} names an axis of space or colour; check it, {spatial_axes} and {channel_axis}."
            )
        return replace(self, spatial_axes=(axis, *self.spatial_axes[-2:]), is_film=True)

    @property
    def is_colour(self) -> bool:
        """Whether the channels lie as a photograph's do: three, along the last axis."""
        return self.channels == 3 and self.channel_axis == len(self.shape) - 1

    @property
    def plain_axes(self) -> tuple[int, ...]:
        """All axes but the channels."""
        return tuple(axis for axis in range(len(self.shape)) if axis != self.channel_axis)

    @property
    def looped_axes(self) -> tuple[int, ...]:
        """The axes along which frames are stacked."""
        return tuple(axis for axis in self.plain_axes if axis not in self.spatial_axes)

    @property
    def frame_shape(self) -> tuple[int, ...]:
        """The spatial shape of a frame."""
        return tuple(self.shape[axis] for axis in self.spatial_axes)

    @property
    def stack_shape(self) -> tuple[int, ...]:
        """The lengths of the looped axes."""
        return tuple(self.shape[axis] for axis in self.looped_axes)

    @property
    def frames(self) -> int:
        """The number of frames."""
        return math.prod(self.stack_shape)

    def index(self, frame: Sequence[int], region: Region) -> Region:
        """Return the slices that cut a region of one frame from the image, keeping every axis."""
        index = [slice(0, n) for n in self.shape]
        for axis, position in zip(self.looped_axes, frame):
            index[axis] = slice(position, position + 1)
        for axis, part in zip(self.spatial_axes, region):
            index[axis] = part
        return tuple(index)

    def channels_first(self, block: Array) -> Array:
        """View a block that `index` cut out as (channels, *space)."""
        channel = () if self.channel_axis is None else (self.channel_axis,)
        view = block.transpose(self.looped_axes + channel + self.spatial_axes)
        view = view[(0,) * len(self.looped_axes)]
        return view if channel else view[None]


def _axis(name: str, value: Any, ndim: int) -> int:
    return checks.integer(name, value, -ndim, ndim - 1) % ndim


class Overlay(NamedTuple):
    """A mask, markers or weights, and the image axis along which each of its axes lies."""

    array: Any
    axes: tuple[int, ...]

    @classmethod
    def of(cls, name: str, value: Any, layout: Layout) -> "Overlay":
        """Match an array's axes to the image's."""
        array = as_array(name, value)
        array = array.filled(0) if np.ma.isMaskedArray(array) else array
        space = tuple(sorted(layout.spatial_axes))
        plane = tuple(sorted(layout.spatial_axes[layout.is_film :]))
        orders = layout.plain_axes[-array.ndim :], space, tuple(range(len(layout.shape)))
        for axes in (*[plane] * layout.is_film, *orders):
            if len(axes) == array.ndim > 1 and all(
                n == layout.shape[axis] or (n == 1 and axis not in plane[-2:])
                for n, axis in zip(array.shape, axes)
            ):
                return cls(array, axes)
        wanted = tuple(layout.shape[axis] for axis in layout.plain_axes)
        raise Refusal(
            "{name} has shape {given}; give it the image's shape without channels, {wanted}, or "
            "the last axes of that.",
            name=Keyword(name),
            given=array.shape,
            wanted=wanted,
        )

    def part(self, index: Region) -> Region:
        """Translate slices of the image to slices of the overlay."""
        return tuple(
            index[axis] if n > 1 else slice(0, 1) for n, axis in zip(self.array.shape, self.axes)
        )


def overlay_frame(block: Array, axes: Sequence[int], layout: Layout, region: Region) -> Array:
    """Give a block of an overlay the spatial shape of `region`."""
    absent = tuple(axis for axis in range(len(layout.shape)) if axis not in axes)
    planes = layout.channels_first(np.expand_dims(block, absent))
    plane = planes[0] if len(planes) == 1 else planes.max(axis=0)
    shape = tuple(part.stop - part.start for part in region)
    return plane if plane.shape == shape else np.broadcast_to(plane, shape)
