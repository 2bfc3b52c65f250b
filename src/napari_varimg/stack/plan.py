"""A checked request, cut into pieces."""

import itertools
import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from . import checks, resources, tiles
from .arrays import Block, is_lazy
from .job import Job
from .layout import Layout, Overlay, Piece, Region
from .progress import Callback, Tracker
from .report import RunReport
from .values import Scale, output_dtype
from .work import Work
from .workpiece import Survey

Scope = Literal["frame", "stack"]

_SMALL_FRAME = 1 << 21  # pixels; larger frames take their channels in turn, to spare memory
MAX_PIECES = 10**7


@dataclass(frozen=True)
class Options:
    """The keywords that every method hands to the frame loop unread."""

    scope: Scope
    data_range: Any
    dtype: Any
    workers: int | None
    memory: Any
    progress: Callback | None


class Plan:
    """Everything about a call but its execution."""

    def __init__(
        self, job: Job, image: Any, layout: Layout, overlays: Mapping[str, Any], options: Options
    ) -> None:
        checks.choice("scope", options.scope, Scope)
        self.image, self.layout, self.options = image, layout, options
        self.overlays = {
            name: Overlay.of(name, value, layout)
            for name, value in overlays.items()
            if value is not None
        }
        self.workers = resources.worker_count(options.workers)
        self.work = Work(
            job,
            layout,
            {name: overlay.axes for name, overlay in self.overlays.items()},
            image.dtype,
            output_dtype(options.dtype, image.dtype),
            Scale.given(options.data_range, image.dtype),
        )
        self.report = RunReport(math.prod(layout.shape), self.work.dtype.name)
        whole = self.memory(layout.frame_shape)
        small = whole * min(self.workers, layout.frames) < resources.SURELY_FREE
        self.budget = resources.stated_budget(options.memory) or (
            resources.SURELY_FREE if small else resources.budget()
        )
        self.margin, self.tile = self._cut(job)
        self.need = self.memory(tiles.with_margin(self.tile, self.margin, layout.frame_shape))
        self.tiled = self.tile != layout.frame_shape
        count = layout.frames * math.prod(-(-n // t) for n, t in zip(layout.frame_shape, self.tile))
        if count > MAX_PIECES:
            raise resources.TooLargeError(
                f"The image has {count:,} frames or tiles, over the limit of {MAX_PIECES:,}; "
                "check spatial_axes, or process it in parts."
            )
        if job.by_channel and math.prod(self.tile) < _SMALL_FRAME:
            abreast = min(layout.channels, self.budget // (self.need * min(self.workers, count)))
            self.work = replace(self.work, channels_abreast=max(abreast, 1))
            self.need *= self.work.channels_abreast
        self._shared = {survey.key for survey in self.work.surveys if self.spans_stack(survey)}
        #: The surveys that span several pieces, and so need a pass over the data.
        self.passes = [
            survey
            for survey in self.work.surveys
            if self.tiled or (layout.frames > 1 and self.spans_stack(survey))
        ]
        self.tracker = Tracker(options.progress, layout.frames, len(self.passes) * count, count)

    def _cut(self, job: Job) -> tuple[tuple[int, ...] | None, tuple[int, ...]]:
        """Return the margin and the tile: with the safe margin, unless that wastes much."""
        shape = self.layout.frame_shape
        least, safe = (_per_axis(margin, shape) for margin in (job.margin, job.safe_margin))
        if safe != least:
            with suppress(resources.TooLargeError):
                tile = tiles.choose_tile(shape, safe, self.memory, self.budget)
                if math.prod(tiles.with_margin(tile, safe, shape)) < 3 * math.prod(tile):
                    return safe, tile
        return least, tiles.choose_tile(shape, least, self.memory, self.budget)

    def memory(self, shape: tuple[int, ...]) -> int:
        """Return the bytes needed for a piece of this shape."""
        held = self.image.dtype.itemsize + self.work.dtype.itemsize
        channels = self.layout.channels
        return self.work.job.memory(shape, channels) + math.prod(shape) * channels * held

    @property
    def is_lazy(self) -> bool:
        """Whether any input is read on demand."""
        return any(map(is_lazy, self.sources))

    @property
    def sources(self) -> list[Any]:
        """The image, then the overlays."""
        return [self.image, *(overlay.array for overlay in self.overlays.values())]

    @property
    def result_bytes(self) -> int:
        """The size of the whole result."""
        return math.prod(self.work.result_shape(self.layout.shape)) * self.work.dtype.itemsize

    @property
    def fits(self) -> bool:
        """Whether the whole result fits in memory."""
        return (
            self.result_bytes < resources.SURELY_FREE or self.result_bytes < resources.free_memory()
        )

    @cached_property
    def pieces(self) -> list[Piece]:
        """Every frame or tile."""
        return self.pieces_of(itertools.product(*map(range, self.layout.stack_shape)))

    def pieces_of(self, frames: Iterable[tuple[int, ...]]) -> list[Piece]:
        """Return the pieces of some frames."""
        shape = self.layout.frame_shape
        regions = [(r, tiles.widen(r, self.margin, shape)) for r in tiles.cut(shape, self.tile)]
        return [Piece(frame, *region) for frame in frames for region in regions]

    def indices(self, piece: Piece) -> list[Region]:
        """Return the slices that a piece reads from each source."""
        index = self.layout.index(piece.frame, piece.outer)
        return [index, *(overlay.part(index) for overlay in self.overlays.values())]

    def blocks(self, piece: Piece) -> list[Block]:
        """Return what a piece reads from each source."""
        return list(map(Block.of, self.sources, self.indices(piece)))

    def spans_stack(self, survey: Survey[Any, Any]) -> bool:
        """Tell whether all frames share a survey."""
        return (self.options.scope if survey.reach == "scope" else survey.reach) == "stack"

    def group(self, survey: Survey[Any, Any], piece: Piece) -> tuple[int, ...]:
        """Return what the pieces that share a survey's value have in common."""
        return () if self.spans_stack(survey) else piece.frame

    def known(self, settled: Mapping[str, Mapping[Any, Any]], piece: Piece) -> dict[str, Any]:
        """Pick a piece's values from the surveys that are done."""
        return {
            k: groups[() if k in self._shared else piece.frame] for k, groups in settled.items()
        }

    def inspect(self) -> None:
        """Refuse unusable masks and markers before any work, if they are in memory."""
        if self.overlays and not any(map(is_lazy, self.sources[1:])):
            whole = tuple(slice(0, n) for n in self.layout.frame_shape)
            seen = None
            for frame in np.ndindex(self.layout.stack_shape):
                piece = Piece(frame, whole, whole)
                if (indices := self.indices(piece)[1:]) != seen:
                    self.work.inspect(piece, [a[i] for a, i in zip(self.sources[1:], indices)])
                seen = indices

    def squeeze(self, result: Any) -> Any:
        """Drop the channel axis from a selection."""
        if self.work.job.output == "selected" and self.layout.channel_axis is not None:
            return result.squeeze(self.layout.channel_axis)
        return result


def _per_axis(margin: Any, shape: tuple[int, ...]) -> tuple[int, ...] | None:
    return (margin,) * len(shape) if isinstance(margin, int) else margin
