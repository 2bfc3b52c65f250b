"""A plan's result in memory: all of it, one region, or a measurement."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from ..core.jit import Array
from . import loop, resources, tiles
from .job import Measurement
from .layout import Piece, Region
from .plan import Plan
from .progress import Tracker
from .workpiece import MarginError, Survey

Value = TypeVar("Value")


def compute(plan: Plan) -> Array:
    """Return the whole result."""
    if not plan.fits:
        raise resources.TooLargeError(
            f"The result needs {resources.describe(plan.result_bytes)} of memory, more than is "
            "free; pass a dask or zarr array to get a lazy result, or use the command line."
        )
    plan.inspect()
    out = np.empty(plan.work.result_shape(plan.layout.shape), plan.work.dtype)
    plan.report.pieces = [report for _, report in loop.solve(plan, loop.Threads(plan), out)]
    job = plan.work.job
    if np.ma.isMaskedArray(plan.image) and job.output != "selected" and not job.fills:
        return np.ma.masked_array(out, np.ma.getmask(plan.image).copy())
    return plan.squeeze(out)


def measure(plan: Plan, job: Measurement[Value]) -> Value:
    """Return what a plan's job measures, over all frames."""
    plan.inspect()
    surveys = plan.work.surveys
    plan.tracker = Tracker(
        plan.options.progress, plan.layout.frames, len(surveys) * len(plan.pieces) - 1, 1
    )
    settled = loop.settle(plan, loop.Threads(plan), surveys, plan.pieces)
    plan.tracker.advance(solved=1)
    return plan.known(settled, plan.pieces[0])[job.result.key][0]


@dataclass(frozen=True)
class _Window:
    """A sink for the part of a result that starts at `corner`."""

    array: Array
    corner: Sequence[int]

    def __setitem__(self, index: Region, block: Array) -> None:
        self.array[tuple(slice(s.start - c, s.stop - c) for s, c in zip(index, self.corner))] = (
            block
        )


def compute_region(plan: Plan, frame: tuple[int, ...], region: Region | None = None) -> Array:
    """Return the result in a region of one frame, with the looped axes kept at length 1.

    Statistics are still those of the whole frame, or of the stack.
    """
    shape = plan.layout.frame_shape
    whole = tuple(slice(0, n) for n in shape)
    region = region or whole
    index = plan.layout.index(frame, region)
    out = np.empty(plan.work.result_shape(_sizes(index)), plan.work.dtype)
    sink = _Window(out, [part.start for part in index])
    pieces = [Piece(frame, region, tiles.widen(region, plan.margin, shape))]
    if plan.memory(_sizes(pieces[0].outer)) > plan.budget:
        cut = (
            p._replace(core=tuple(map(_overlap, region, p.core))) for p in plan.pieces_of([frame])
        )
        pieces = [piece for piece in cut if min(_sizes(piece.core)) > 0]
    try:
        _fill(plan, pieces, sink)
    except MarginError:
        if plan.tiled or pieces[0].outer == whole:
            raise
        _fill(plan, [Piece(frame, region, whole)], sink)
    plan.report.samples = out.size
    return plan.squeeze(out)


def _fill(plan: Plan, pieces: list[Piece], sink: _Window) -> None:
    surveys = _needed(plan, pieces[0])
    frames = plan.layout.frames if any(map(plan.spans_stack, surveys)) else 1
    surveyed = len(surveys) * frames * len(plan.pieces_of([pieces[0].frame]))
    plan.tracker = Tracker(plan.options.progress, 1, surveyed, len(pieces))
    solved = loop.solve(plan, loop.Threads(plan), sink, pieces, surveys)
    plan.report.pieces = [report for _, report in solved]


def _needed(plan: Plan, piece: Piece) -> list[Survey[Any, Any]]:
    """Return the surveys that a piece cannot measure by itself."""
    work = plan.work
    if _sizes(piece.outer) != plan.layout.frame_shape:
        return work.surveys
    overlays = work.overlays(piece, [block.read() for block in plan.blocks(piece)[1:]])
    return [s for s in plan.passes if s.key == work.range.key or work.job.borrows(overlays)]


def _sizes(region: Region) -> tuple[int, ...]:
    return tuple(part.stop - part.start for part in region)


def _overlap(a: slice, b: slice) -> slice:
    return slice(max(a.start, b.start), min(a.stop, b.stop))
