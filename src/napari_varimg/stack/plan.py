"""A job, bound to one image and cut into pieces."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, Literal, NamedTuple

from numpy.typing import ArrayLike, DTypeLike

from ..core.jit import Array
from ..wording import TooLarge
from . import checks, resources, tiles
from .arrays import Block, Stack, is_lazy
from .job import Job, Result
from .layout import Layout, Overlay, Place, Region
from .piece import Piece, Survey, Surveys
from .progress import Callback, Tracker
from .report import Summary
from .values import Scale, extremes, output_dtype, widest

Scope = Literal["frame", "stack"]

_SMALL_FRAME = 1 << 21  # pixels; larger frames take their channels in turn, to spare memory
_MOST_WASTE = 3  # times a tile's own pixels may be read for the sake of the safe margin
MAX_PIECES = 10**7


class Options(NamedTuple):
    """The keywords that the frame loop takes from a method as they are."""

    scope: Scope = "frame"
    data_range: tuple[float, float] | None = None
    dtype: DTypeLike | None = None
    workers: int | None = None
    memory: int | str | None = None
    progress: Callback | None = None


class Plan:
    """Everything about a call but its execution. It travels to a cluster without its data."""

    def __init__(
        self,
        job: Job,
        image: Stack,
        layout: Layout,
        overlays: Mapping[str, ArrayLike | Stack | None],
        options: Options,
    ) -> None:
        scope, data_range, dtype, workers, memory, progress = options
        checks.choice("scope", scope, Scope)
        self.job, self.image, self.layout, self.scope = job, image, layout, scope
        self.overlays = {k: Overlay.of(k, v, layout) for k, v in overlays.items() if v is not None}
        self.overlay_axes = {name: overlay.axes for name, overlay in self.overlays.items()}
        self.workers = resources.worker_count(workers)
        self.source_dtype, self.dtype = image.dtype, output_dtype(dtype, image.dtype)
        self.scale = Scale.given(data_range, image.dtype)
        self.summary = Summary(math.prod(layout.shape), self.dtype.name, layout.channels)
        self.stated_budget = resources.stated_budget(memory)
        whole = self.memory(layout.frame_shape)
        small = whole * min(self.workers, layout.frames) < resources.SURELY_FREE
        self.budget = self.stated_budget or (resources.SURELY_FREE if small else resources.budget())
        self.margin, self.tile = self._cut()
        self.need = self.memory(tiles.with_margin(self.tile, self.margin, layout.frame_shape))
        self.tiled = self.tile != layout.frame_shape
        count = layout.frames * math.prod(-(-n // t) for n, t in zip(layout.frame_shape, self.tile))
        if count > MAX_PIECES:
            raise TooLarge(
                "The image has {count:,} frames or tiles, over the limit of {most:,}; check "
                "{spatial_axes}, or process it in parts.",
                count=count,
                most=MAX_PIECES,
            )
        self.channels_abreast = 1  #: how many the memory allows to be solved side by side
        if job.by_channel and math.prod(self.tile) < _SMALL_FRAME:
            room = self.budget // (self.need * min(self.workers, count))
            self.channels_abreast = max(min(layout.channels, room), 1)
            self.need *= self.channels_abreast
        #: The surveys that span several pieces, and so need a pass over the data.
        self.passes = [
            s for s in self.surveys if self.tiled or (layout.frames > 1 and self.spans_stack(s))
        ]
        self.tracker = Tracker(
            progress,
            layout.frames * (layout.frame_shape[0] if layout.is_film else 1),
            len(self.passes) * count,
            count,
        )

    def __getstate__(self) -> dict[str, Any]:
        left = {"image", "overlays", "summary", "places", "passes"}
        return {name: value for name, value in vars(self).items() if name not in left}

    def _cut(self) -> tuple[tuple[int, ...] | None, tuple[int, ...]]:
        """Return the margin and the tile: with the safe margin, unless that wastes much."""
        shape = self.layout.frame_shape
        least, safe = (_per_axis(m, shape) for m in (self.job.margin, self.job.safe_margin))
        if safe != least:
            with suppress(TooLarge):
                tile = tiles.choose_tile(shape, safe, self.memory, self.budget, self.job.window)
                if math.prod(tiles.with_margin(tile, safe, shape)) < _MOST_WASTE * math.prod(tile):
                    return safe, tile
        return least, tiles.choose_tile(shape, least, self.memory, self.budget, self.job.window)

    def memory(self, shape: tuple[int, ...]) -> int:
        """Return the bytes needed for a piece of this shape."""
        held, channels = self.source_dtype.itemsize + self.dtype.itemsize, self.layout.channels
        return self.job.memory(shape, channels) + math.prod(shape) * channels * held

    # The pieces

    @cached_property
    def places(self) -> list[Place]:
        """Where every frame or tile lies."""
        return self.places_in(itertools.product(*map(range, self.layout.stack_shape)))

    def places_in(self, frames: Iterable[tuple[int, ...]]) -> list[Place]:
        """Return where the pieces of some frames lie."""
        shape = self.layout.frame_shape
        regions = [(r, tiles.widen(r, self.margin, shape)) for r in tiles.cut(shape, self.tile)]
        return [Place(frame, *region) for frame in frames for region in regions]

    @property
    def sources(self) -> list[Stack]:
        """The image, then the overlays."""
        return [self.image, *(overlay.array for overlay in self.overlays.values())]

    @property
    def is_lazy(self) -> bool:
        """Whether any input is read on demand."""
        return any(map(is_lazy, self.sources))

    def indices(self, place: Place) -> list[Region]:
        """Return the slices that a piece reads from each source."""
        index = self.layout.index(place.frame, place.outer)
        return [index, *(overlay.part(index) for overlay in self.overlays.values())]

    def blocks(self, place: Place) -> list[Block]:
        """Return what a piece reads from each source."""
        return list(map(Block.of, self.sources, self.indices(place)))

    # The surveys

    @property
    def range(self) -> Survey[tuple[float, float], Scale]:
        """The survey of the data's range, for when it is not given."""
        return Survey("range", self._extremes, widest, self._measured, whole_pixels=True)

    @property
    def surveys(self) -> Surveys:
        """The job's surveys, after that of the data's range unless it is given."""
        return [*([self.range] if self.scale is None else []), *self.job.surveys()]

    def _extremes(self, piece: Piece) -> tuple[float, float]:
        return extremes(piece.raw, self.job.ignored(piece), piece.run)

    def _measured(self, ends: tuple[float, float]) -> Scale:
        return Scale.measured(*ends, self.source_dtype)

    def spans_stack(self, survey: Survey[Any, Any]) -> bool:
        """Tell whether all frames share a survey."""
        return (self.scope if survey.reach == "scope" else survey.reach) == "stack"

    # The result

    @property
    def output(self) -> Result:
        """What the result's values mean."""
        return self.job.output

    @property
    def is_fine(self) -> bool:
        """Whether the change shows only pixel for pixel."""
        return self.job.is_fine

    def result_shape(self, shape: Sequence[int]) -> tuple[int, ...]:
        """Return the shape of the result for a block. A selection keeps one channel for now."""
        single = self.layout.channel_axis if self.job.output == "selected" else None
        return tuple(1 if axis == single else n for axis, n in enumerate(shape))

    def squeeze(self, result: Array) -> Array:
        """Drop the channel axis from a selection."""
        if self.job.output == "selected" and self.layout.channel_axis is not None:
            return result.squeeze(self.layout.channel_axis)
        return result

    @property
    def result_bytes(self) -> int:
        """The size of the whole result."""
        return math.prod(self.result_shape(self.layout.shape)) * self.dtype.itemsize

    @property
    def fits(self) -> bool:
        """Whether the whole result fits in memory."""
        size = self.result_bytes
        return size < resources.SURELY_FREE or size < resources.free_memory()


def _per_axis(
    margin: int | tuple[int, ...] | None, shape: tuple[int, ...]
) -> tuple[int, ...] | None:
    return (margin,) * len(shape) if isinstance(margin, int) else margin
