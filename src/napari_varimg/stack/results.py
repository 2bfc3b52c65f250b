"""A plan's result in memory: all of it, one region, what it removed, or the value of a survey."""

from typing import Any, TypeVar

import numpy as np

from ..core.jit import Array
from ..core.run import Run
from ..wording import TooLarge
from . import loop, resources, tiles, visit
from .arrays import hidden_as_nan
from .job import Removed
from .layout import Place, Region
from .piece import Survey, Surveys
from .plan import Plan
from .values import Scale, extremes, to_unit

Value = TypeVar("Value")


def compute(plan: Plan) -> Array:
    """Return the whole result."""
    if not plan.fits:
        raise TooLarge(
            "The result needs {size} of memory, more than is free; pass a dask or zarr array to "
            "get a lazy result, or use the command line.",
            size=resources.describe(plan.result_bytes),
        )
    visit.inspect(plan)
    out = np.empty(plan.result_shape(plan.layout.shape), plan.dtype)
    plan.summary.reports = [report for _, report in loop.solve(plan, loop.Executor(), out)]
    if (
        isinstance(plan.image, np.ma.MaskedArray)
        and plan.job.output != "selected"
        and not plan.job.fills
    ):
        return np.ma.masked_array(out, np.ma.getmask(plan.image).copy())
    return plan.squeeze(out)


def measure(plan: Plan, survey: Survey[Any, Value]) -> tuple[Value, Scale]:
    """Return a survey's value for the first frame, and the scale that it is on. Nothing is solved."""
    visit.inspect(plan)
    plan.tracker = plan.tracker.anew(
        plan.layout.frames, len(plan.surveys) * len(plan.places) - 1, 1
    )
    settled = loop.settle(plan, loop.Executor(), plan.surveys, plan.places)
    plan.tracker.advance(solved=1)
    known = loop.known(settled, plan.places[0])
    return known[survey.name][0], plan.scale or known[plan.range.name][0]


def compute_region(plan: Plan, frame: tuple[int, ...], region: Region | None = None) -> Array:
    """Return the result in a region of one frame, with the looped axes kept at length 1.

    Statistics are still those of the whole frame, or of the stack.
    """
    shape = plan.layout.frame_shape
    whole = tuple(slice(0, n) for n in shape)
    region = region or whole
    window = plan.layout.index(frame, region)
    out = np.empty(plan.result_shape(_sizes(window)), plan.dtype)

    def store(index: Region, block: Array) -> None:
        out[tuple(slice(i.start - w.start, i.stop - w.start) for i, w in zip(index, window))] = (
            block
        )

    places = [Place(frame, region, tiles.widen(region, plan.margin, shape))]
    if plan.layout.is_film:  # a frame has the neighbours that it has in the whole run
        windows = {(p.core[0].start, p.core[0].stop): p.outer[0] for p in plan.places_in([frame])}
        spans = ((_overlap(region[0], slice(*core)), outer) for core, outer in windows.items())
        places = [
            Place(frame, (core, *region[1:]), (outer, *places[0].outer[1:]))
            for core, outer in spans
            if core.start < core.stop
        ]
    if plan.memory(_sizes(places[0].outer)) > plan.budget:
        cut = (
            p._replace(core=tuple(map(_overlap, region, p.core))) for p in plan.places_in([frame])
        )
        places = [place for place in cut if min(_sizes(place.core)) > 0]
    try:
        _fill(plan, places, store)
    except TooLarge:  # the piece turned out to need more of its frame than its margin holds
        if plan.tiled or places[0].outer == whole:
            raise
        _fill(plan, [Place(frame, region, whole)], store)
    plan.summary.samples = out.size
    return plan.squeeze(out)


def removed(plan: Plan, source: Array, result: Array) -> Removed:
    """Compare a block of one frame with its result. Both keep every axis of the plan's image."""
    layout, run = plan.layout, Run(plan.workers)
    before, after = (
        layout.channels_first(hidden_as_nan(x))[: layout.channels] for x in (source, result)
    )
    scale = Scale.measured(*extremes(before, None, run), before.dtype)
    values, explained = to_unit(before, scale, run), to_unit(after, scale, run)
    valid = np.isfinite(values)
    values[~valid] = 0
    return plan.job.removed(values, valid, explained, plan.summary.psfs, run)


def _fill(plan: Plan, places: list[Place], sink: visit.Sink) -> None:
    surveys = _needed(plan, places[0])
    frames = plan.layout.frames if any(map(plan.spans_stack, surveys)) else 1
    surveyed = len(surveys) * frames * len(plan.places_in([places[0].frame]))
    plan.tracker = plan.tracker.anew(1, surveyed, len(places))
    solved = loop.solve(plan, loop.Executor(), sink, places, surveys)
    plan.summary.reports = [report for _, report in solved]


def _needed(plan: Plan, place: Place) -> Surveys:
    """Return the surveys that a piece cannot measure by itself."""
    if _sizes(place.outer) != plan.layout.frame_shape:
        return plan.surveys
    overlays = visit.overlays(plan, place, [block.read() for block in plan.blocks(place)[1:]])
    return [s for s in plan.passes if s.name == plan.range.name or plan.job.borrows(overlays)]


def _sizes(region: Region) -> tuple[int, ...]:
    return tuple(part.stop - part.start for part in region)


def _overlap(a: slice, b: slice) -> slice:
    return slice(max(a.start, b.start), min(a.stop, b.stop))
