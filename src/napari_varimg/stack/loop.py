"""The frame loop: surveys pass over the pieces, then each piece is solved.

Whoever wants a result supplies the pieces, a sink for their pixels and an executor.
"""

import itertools
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, Protocol

import numpy as np

from ..core.jit import Array
from ..core.run import Run
from .arrays import Block
from .layout import Piece
from .plan import Plan
from .progress import Tracker
from .work import Known, Work
from .workpiece import Survey

#: What is done to a piece. It also gets the piece's data, the surveys, a tracker and its threads.
Step = Callable[[Piece, Sequence[Array], Known, Tracker, int], Any]
#: A step with all but the tracker and the threads.
Task = Callable[[Tracker, int], Any]
#: For each survey's key, its value for each group of pieces.
Settled = dict[str, dict[tuple[int, ...], Any]]

_BATCH = 64  # pieces whose parts of a survey are merged at a time
_CHECKPOINT_SECONDS = 1.0


class Executor(Protocol):
    """Where steps run. What it returns may stand for values that are computed later."""

    #: Whether it computes as the loop goes, so that one frame's surveys can be dropped after it.
    eager: bool

    def each(self, step: Step, pieces: Sequence[Piece], settled: Settled) -> Iterator[Any]:
        """Yield the step's result for each piece, in order."""

    def combine(self, function: Callable[[list[Any]], Any], parts: list[Any]) -> Any:
        """Return `function(parts)`."""


class Eager:
    """The part that all executors share which compute at once."""

    eager = True

    def __init__(self, plan: Plan) -> None:
        self.plan = plan

    def task(self, step: Step, piece: Piece, settled: Settled) -> Task:
        """Bind a step to a piece. Its data is read where the task runs."""
        plan = self.plan
        return partial(_with_data, step, piece, plan.blocks(piece), plan.known(settled, piece))

    def combine(self, function: Callable[[list[Any]], Any], parts: list[Any]) -> Any:
        """Return `function(parts)`."""
        return function(parts)


class Threads(Eager):
    """Runs steps here, as many at a time as the cores and the budget allow.

    With `checkpoints`, results come about every second, so that a caller can record them.
    """

    def __init__(self, plan: Plan, checkpoints: bool = False) -> None:
        super().__init__(plan)
        self._checkpoints = checkpoints

    def each(self, step: Step, pieces: Sequence[Piece], settled: Settled) -> Iterator[Any]:
        """Yield the step's result for each piece, in order."""
        plan, waiting = self.plan, iter(pieces)
        count = plan.workers * (1 if self._checkpoints else _BATCH)
        while batch := list(itertools.islice(waiting, count)):
            began = time.monotonic()
            yield from Run(plan.workers).share(
                lambda piece, run: self.task(step, piece, settled)(plan.tracker, run.workers),
                batch,
                plan.budget // plan.need,
            )
            if time.monotonic() - began < _CHECKPOINT_SECONDS / 2:
                count = min(2 * count, plan.workers * _BATCH)


def solve(
    plan: Plan,
    executor: Executor,
    sink: Any,
    pieces: Sequence[Piece] | None = None,
    surveys: Sequence[Survey[Any, Any]] | None = None,
) -> Iterator[tuple[Piece, Any]]:
    """Store pieces' results as `sink[index] = block`, and yield each piece with its report.

    Without a sink, it comes with its block instead. By default all pieces are solved, after the
    surveys that the plan cannot measure on the spot.
    """
    pieces = plan.pieces if pieces is None else pieces
    surveys = plan.passes if surveys is None else surveys
    if not pieces:
        return
    # Whatever precedes a survey of the whole stack is needed for every frame.
    shared = max((i + 1 for i, s in enumerate(surveys) if plan.spans_stack(s)), default=0)
    common = settle(plan, executor, surveys[:shared], plan.pieces if shared else [])
    singly = executor.eager and plan.tiled
    for _, members in itertools.groupby(pieces, lambda piece: singly and piece.frame):
        group = list(members)
        frames = plan.pieces_of(dict.fromkeys(piece.frame for piece in group))
        settled = settle(plan, executor, surveys[shared:], frames, common)
        yield from zip(group, executor.each(partial(_solve_into, plan.work, sink), group, settled))


def settle(
    plan: Plan,
    executor: Executor,
    surveys: Sequence[Survey[Any, Any]],
    pieces: Sequence[Piece],
    done: Settled | None = None,
) -> Settled:
    """Measure surveys on these pieces, each in a pass of its own, after those that are `done`."""
    settled = dict(done or {})
    cores = [piece._replace(outer=piece.core) for piece in pieces]
    for survey in surveys:
        parts = executor.each(partial(plan.work.measure, survey), cores, settled)
        values = {}
        for group, members in itertools.groupby(cores, partial(plan.group, survey)):
            own, merged = itertools.islice(parts, len(list(members))), []
            while batch := list(itertools.islice(own, _BATCH)):
                merged.append(executor.combine(partial(_merge, survey), batch))
            values[group] = executor.combine(partial(_finish, survey), merged)
        settled = settled | {survey.key: values}
    return settled


def _merge(survey: Survey[Any, Any], parts: list[list[Any]]) -> list[Any]:
    return [survey.merge(list(channel)) for channel in zip(*parts)]


def _finish(survey: Survey[Any, Any], parts: list[list[Any]]) -> list[Any]:
    return list(map(survey.finish, _merge(survey, parts)))


def _with_data(
    step: Step,
    piece: Piece,
    blocks: Sequence[Block],
    known: Mapping[str, Any],
    tracker: Tracker,
    workers: int,
) -> Any:
    return step(piece, [block.read() for block in blocks], known, tracker, workers)


def _solve_into(
    work: Work,
    sink: Any,
    piece: Piece,
    blocks: Sequence[Array],
    known: Known,
    tracker: Tracker,
    workers: int,
) -> Any:
    index = work.layout.index(piece.frame, piece.core)
    in_place = isinstance(sink, np.ndarray) and piece.core == piece.outer
    block, report = work.solve(
        piece, blocks, known, tracker, workers, sink[index] if in_place else None
    )
    if sink is not None and not in_place:
        sink[index] = block
    tracker.advance(solved=1)
    return np.ascontiguousarray(block) if sink is None else report
