"""Showing one piece to a plan's job: to inspect it, to survey it, or to solve it.

`blocks` are the piece's part of the image, then that of each overlay. Nothing else of the data is
touched, so a visit can take place on any thread or machine.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from ..core.jit import Array
from ..core.run import Run
from ..wording import Refusal
from .arrays import hidden_as_nan, is_lazy
from .layout import Place, Region, overlay_frame
from .output import Output, pass_through
from .piece import Piece, Survey
from .plan import Plan
from .progress import Share
from .report import Report

T = TypeVar("T")
#: The values of the surveys that are done, by name: one, or one for each channel.
Known = Mapping[str, list[Any]]
#: Where pixels go: into an array, to a function of their index and block, or back to the caller.
Sink = Array | Callable[[Region, Array], None] | None


def inspect(plan: Plan) -> None:
    """Let the job refuse unusable masks and markers before any work, if they are in memory."""
    arrays, seen = plan.sources[1:], None
    if not arrays or any(map(is_lazy, arrays)):
        return
    whole = tuple(slice(0, n) for n in plan.layout.frame_shape)
    for place in (Place(frame, whole, whole) for frame in np.ndindex(plan.layout.stack_shape)):
        if (indices := plan.indices(place)[1:]) != seen:
            with _naming(plan, place):
                plan.job.inspect(overlays(plan, place, [a[i] for a, i in zip(arrays, indices)]))
        seen = indices


def measure(
    survey: Survey[Any, Any],
    plan: Plan,
    place: Place,
    blocks: Sequence[Array],
    known: Known,
    workers: int,
) -> list[Any]:
    """Return a piece's part of a survey: one value, or one for each channel."""
    piece = _piece(plan, place, blocks, known, workers)
    singly = plan.job.by_channel and not survey.whole_pixels
    return [part for part, _ in _each(survey.measure, plan, piece, known, singly)]


def solve(
    sink: Sink, plan: Plan, place: Place, blocks: Sequence[Array], known: Known, workers: int
) -> Report | tuple[Array, Report]:
    """Store the result for the core of a piece and return its report; without a sink, return both."""
    layout, index = plan.layout, plan.layout.index(place.frame, place.core)
    if in_place := isinstance(sink, np.ndarray) and place.core == place.outer:
        out = np.asarray(sink)[index]
    else:
        out = np.empty(plan.result_shape(blocks[0].shape), plan.dtype)
    planes, channels = layout.channels_first(out), layout.channels
    piece, enhances = _piece(plan, place, blocks, known, workers), plan.output == "enhanced"
    if len(planes) > channels:
        alpha = layout.channels_first(np.asarray(blocks[0]))[channels:]
        pass_through(alpha, planes[channels:], enhances, piece.run)
    hidden = _transparent(plan, blocks[0]) if plan.output != "selected" else None

    def solve_part(part: Piece) -> Report:
        own = Output(part, planes[part.channel : part.channel + len(part.raw)], enhances)
        plan.job.solve(part, own)
        if plan.job.amount < 1:
            own.blend(plan.job.amount)
        if hidden is not None:
            own.keep_at(hidden)
        return own.report

    total, singly = Report(place.frame), plan.job.by_channel
    for channel, (report, converged) in enumerate(_each(solve_part, plan, piece, known, singly)):
        report.converged = converged
        total.absorb(report, channel if singly else None)
    for _, strength in sorted(total.chosen.get("strength", {}).items()):
        plan.tracker.advance(strength=strength)
    block = out[layout.index((0,) * len(place.frame), piece.core)]
    if callable(sink):
        sink(index, block)
    elif sink is not None and not in_place:
        sink[index] = block
    plan.tracker.advance(solved=1)
    return (np.ascontiguousarray(block), total) if sink is None else total


def overlays(plan: Plan, place: Place, blocks: Sequence[Array]) -> dict[str, Array]:
    """Give the overlays' blocks the piece's spatial shape."""
    return {
        name: overlay_frame(np.ma.filled(block, 0), axes, plan.layout, place.outer)
        for (name, axes), block in zip(plan.overlay_axes.items(), blocks)
    }


def _transparent(plan: Plan, block: Array) -> Array | None:
    """Return the pixels whose alpha is 0, if any. A frame that is 0 throughout has no real alpha."""
    planes = plan.layout.channels_first(np.asarray(block))
    if len(planes) == plan.layout.channels or planes[-1].all():
        return None
    hidden = planes[-1] == 0
    return None if hidden.shape == plan.layout.frame_shape and hidden.all() else hidden


def _piece(plan: Plan, place: Place, blocks: Sequence[Array], known: Known, workers: int) -> Piece:
    raw, stored = (
        plan.layout.channels_first(block)[: plan.layout.channels]
        for block in (hidden_as_nan(blocks[0]), np.asarray(blocks[0]))
    )
    if (hidden := _transparent(plan, blocks[0])) is not None:
        raw = np.where(hidden, np.float32(np.nan), raw)
    return Piece(
        raw=raw,
        stored=stored,
        overlays=overlays(plan, place, blocks[1:]),
        place=place,
        whole=plan.layout.frame_shape,
        run=Run(workers, Share(plan.tracker, 0)),
        range=plan.scale or plan.range,
        known={name: channels[0] for name, channels in known.items()},
    )


def _each(
    function: Callable[[Piece], T], plan: Plan, piece: Piece, known: Known, by_channel: bool
) -> list[tuple[T, bool]]:
    """Call `function` on the piece, or on each of its channels. Tell too whether each converged."""
    count = len(piece.raw) if by_channel else 1

    def call(channel: int, run: Run) -> tuple[T, bool]:
        listener = Share(plan.tracker, 1 / count)
        run = replace(run, listener=listener)
        run.tick()
        if by_channel:
            own = {name: values[channel % len(values)] for name, values in known.items()}
            part = piece.single(channel, shared | own, run)
        else:
            part = replace(piece, run=run)
        result = function(part)
        run.tick(1.0)
        return result, listener.converged

    with _naming(plan, piece.place):
        shared = {s.name: piece[s] for s in plan.surveys if by_channel and s.whole_pixels}
        return piece.run.share(call, range(count), plan.channels_abreast)


@contextmanager
def _naming(plan: Plan, place: Place) -> Iterator[None]:
    """Note in which frame of a stack the data was refused."""
    try:
        yield
    except Refusal as refusal:
        if plan.layout.frames > 1:
            refusal.frame = place.frame[0] if len(place.frame) == 1 else place.frame
        raise
