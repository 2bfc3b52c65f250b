"""One frame of a plan, or part of one, as it will be in the whole result."""

import numpy as np

from ..core.jit import Array
from . import tiles
from .job import MarginError, Outcome
from .layout import Piece, Region
from .plan import Plan
from .progress import Tracker


def compute_region(plan: Plan, frame: tuple[int, ...], region: Region | None = None) -> Array:
    """Return the result in a region, with the looped axes kept at length 1.

    Statistics are still those of the whole frame, or of the stack.
    """
    layout, work = plan.layout, plan.work
    shape = layout.frame_shape
    whole = tuple(slice(0, n) for n in shape)
    region = region or whole
    own = plan.pieces_of([frame])
    pieces = [Piece(frame, region, tiles.widen(region, plan.margin, shape))]
    if plan.memory(_sizes(pieces[0].outer)) > plan.budget:
        cores = (tuple(map(_overlap, region, piece.core)) for piece in own)
        pieces = [p._replace(core=core) for p, core in zip(own, cores) if min(_sizes(core)) > 0]
    passes = list(work.surveys)
    if pieces[0].outer == whole:
        overlays = work.overlays(own[0], [block.read() for block in plan.blocks(own[0])[1:]])
        passes = [name for name in plan.passes if name == "range" or work.job.borrows(overlays)]
    surveyed = sum(len(own) * (layout.frames if plan.spans_stack(name) else 1) for name in passes)
    plan.tracker = Tracker(plan.options.progress, 1, surveyed, len(pieces))
    settled = plan.settle(own, plan.execute, passes)

    def within(part: Region) -> Region:
        moved = (slice(p.start - r.start, p.stop - r.start) for p, r in zip(part, region))
        return layout.index((0,) * len(frame), tuple(moved))

    out = np.empty(work.result_shape(_sizes(within(region))), work.dtype)

    def solve(piece: Piece) -> Outcome:
        blocks, known = [block.read() for block in plan.blocks(piece)], plan.known(settled, piece)
        try:
            block, outcome = work.solve(piece, blocks, known, plan.tracker, plan.workers)
        except MarginError:
            if plan.tiled or piece.outer == whole:
                raise
            return solve(piece._replace(outer=whole))
        out[within(piece.core)] = block
        plan.tracker.advance(solved=1)
        return outcome

    plan.report.outcomes, plan.report.samples = list(map(solve, pieces)), out.size
    return plan.squeeze(out)


def _sizes(region: Region) -> tuple[int, ...]:
    return tuple(part.stop - part.start for part in region)


def _overlap(a: slice, b: slice) -> slice:
    return slice(max(a.start, b.start), min(a.stop, b.stop))
