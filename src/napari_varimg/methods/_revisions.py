"""Which results have changed since the first release, so that old and new are never mixed."""

from collections.abc import Sequence

from ..stack import loop
from ..stack.layout import Piece
from ..stack.plan import Plan
from ..stack.progress import Tracker
from ..stack.workpiece import Survey, Workpiece


def differs_from_first_release(plan: Plan, pieces: Sequence[Piece]) -> bool:
    """Tell whether version 0.1 gave any of these pieces another result than this one does."""
    job = plan.work.job

    def corrected(piece: Workpiece) -> bool:
        return job.corrected(piece)

    frames = plan.pieces_of(sorted({piece.frame for piece in pieces}))
    survey: Survey[bool, bool] = Survey(corrected, any, reach="frame")
    progress, plan.tracker = plan.tracker, Tracker(None, 1, 0, 1)
    try:
        settled = loop.settle(plan, loop.Threads(plan), [survey], frames)
    finally:
        plan.tracker = progress
    return any(map(any, settled[survey.key].values()))
