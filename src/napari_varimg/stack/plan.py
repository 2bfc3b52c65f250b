"""The frame loop: a checked request, cut into pieces, and the ways to run it."""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Literal

import numpy as np

from ..core.jit import Array
from ..core.run import Run
from . import checks, resources, tiles
from .arrays import Block, is_lazy
from .job import Job, Outcome
from .layout import Layout, Overlay, Piece, Region
from .progress import Progress, Tracker
from .report import Report
from .values import Scale, output_dtype
from .work import Work

Scope = Literal["frame", "stack"]
Callback = Callable[[Progress], Any]
#: A task takes the tracker and its number of threads.
Task = Callable[[Tracker, int], Any]
#: Runs tasks, and returns their results in order.
Executor = Callable[[Sequence[Task]], list[Any]]
#: For each survey, its value for each group of pieces.
Settled = dict[str, dict[tuple[int, ...], list[Any]]]

BATCH = 64  # pieces whose parts of a survey are merged at a time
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
        if options.progress is not None and not callable(options.progress):
            raise TypeError("progress must be a function of one argument, or None.")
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
        self.report = Report(math.prod(layout.shape), self.work.dtype.name)
        self.margin = None if job.margin is None else _per_axis(job.margin, layout.frame_shape)
        whole = self.memory(layout.frame_shape)
        small = whole * min(self.workers, layout.frames) < resources.SURELY_FREE
        self.budget = resources.stated_budget(options.memory) or (
            resources.SURELY_FREE if small else resources.budget()
        )
        self.tile = tiles.choose_tile(layout.frame_shape, self.margin, self.memory, self.budget)
        self.need = self.memory(tiles.with_margin(self.tile, self.margin, layout.frame_shape))
        self.tiled = self.tile != layout.frame_shape
        count = layout.frames * math.prod(-(-n // t) for n, t in zip(layout.frame_shape, self.tile))
        if count > MAX_PIECES:
            raise resources.TooLargeError(
                f"The image has {count:,} frames or tiles, over the limit of {MAX_PIECES:,}; "
                "check spatial_axes, or process it in parts."
            )
        #: The surveys that span several pieces, and so need a pass over the data.
        self.passes = [
            name
            for name in self.work.surveys
            if self.tiled or (layout.frames > 1 and self.spans_stack(name))
        ]
        self.tracker = Tracker(options.progress, layout.frames, len(self.passes) * count, count)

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

    def spans_stack(self, survey: str) -> bool:
        """Tell whether all frames share a survey."""
        reach = self.work.surveys[survey].reach
        return (self.options.scope if reach == "scope" else reach) == "stack"

    def group(self, survey: str, piece: Piece) -> tuple[int, ...]:
        """Return what the pieces that share a survey's value have in common."""
        return () if self.spans_stack(survey) else piece.frame

    def batches(self, survey: str, pieces: Sequence[Piece]) -> dict[Any, list[list[Piece]]]:
        """Return each group's pieces, without margins, in the batches that are merged."""
        groups: dict[Any, list[Piece]] = {}
        for piece in pieces:
            groups.setdefault(self.group(survey, piece), []).append(
                piece._replace(outer=piece.core)
            )
        return {
            group: [members[i : i + BATCH] for i in range(0, len(members), BATCH)]
            for group, members in groups.items()
        }

    def known(self, settled: Mapping[str, Mapping[Any, Any]], piece: Piece) -> dict[str, Any]:
        """Pick a piece's values from the surveys that are done."""
        return {name: groups[self.group(name, piece)] for name, groups in settled.items()}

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

    def execute(self, tasks: Sequence[Task]) -> list[Any]:
        """Run tasks on this machine, as many at a time as the cores and the budget allow."""
        return Run(self.workers).share(
            lambda task, run: task(self.tracker, run.workers), tasks, self.budget // self.need
        )

    def settle(
        self,
        pieces: Sequence[Piece],
        execute: Executor,
        passes: Sequence[str],
        done: Settled | None = None,
    ) -> Settled:
        """Measure the surveys named in `passes`, as far as these pieces need them, after `done`."""
        settled = dict(done or {})
        for name in passes:
            merged = {}
            members = self.pieces if self.spans_stack(name) else pieces
            for group, batches in self.batches(name, members).items():
                parts = [
                    self.work.merge(
                        name, execute([self._measuring(name, p, settled) for p in batch])
                    )
                    for batch in batches
                ]
                merged[group] = self.work.finish(name, parts)
            settled[name] = merged
        return settled

    def _measuring(self, name: str, piece: Piece, settled: Settled) -> Task:
        measure = partial(self.work.measure, name, piece)
        return partial(_with_data, measure, self.blocks(piece), self.known(settled, piece))

    def solving(self, piece: Piece, settled: Settled, target: Any) -> Task:
        """Return the task that stores a piece's result in `target`, and gives its outcome."""
        store = partial(_solve_into, self.work, piece, target)
        return partial(_with_data, store, self.blocks(piece), self.known(settled, piece))

    def compute(self) -> Array:
        """Return the whole result in memory."""
        if not self.fits:
            raise resources.TooLargeError(
                f"The result needs {resources.describe(self.result_bytes)} of memory, more than is "
                "free; pass a dask or zarr array to get a lazy result, or use the command line."
            )
        self.inspect()
        out = np.empty(self.work.result_shape(self.layout.shape), self.work.dtype)
        settled = self.settle(self.pieces, self.execute, self.passes)
        self.report.outcomes = self.execute([self.solving(p, settled, out) for p in self.pieces])
        return self.squeeze(out)

    def squeeze(self, result: Any) -> Any:
        """Drop the channel axis from a selection."""
        if self.work.job.output == "selected" and self.layout.channel_axis is not None:
            return result.squeeze(self.layout.channel_axis)
        return result


def _per_axis(margin: int | tuple[int, ...], shape: tuple[int, ...]) -> tuple[int, ...]:
    return (margin,) * len(shape) if isinstance(margin, int) else margin


def _with_data(
    function: Callable[..., Any],
    blocks: Sequence[Block],
    known: Mapping[str, Any],
    tracker: Tracker,
    workers: int,
) -> Any:
    return function([block.read() for block in blocks], known, tracker, workers)


def _solve_into(
    work: Work,
    piece: Piece,
    target: Any,
    blocks: Sequence[Array],
    known: Mapping[str, Any],
    tracker: Tracker,
    workers: int,
) -> Outcome:
    index = work.layout.index(piece.frame, piece.core)
    in_place = isinstance(target, np.ndarray) and piece.core == piece.outer
    block, outcome = work.solve(
        piece, blocks, known, tracker, workers, target[index] if in_place else None
    )
    if not in_place:
        target[index] = block
    tracker.advance(solved=1)
    return outcome
