"""The frame loop: surveys pass over the pieces, then each piece is solved.

Whoever wants a result supplies the places, a sink for their pixels and an executor.
"""

import itertools
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

from ..core.jit import Array
from ..core.run import Run
from . import visit
from .arrays import Block
from .layout import Place
from .piece import Survey, Surveys
from .plan import Plan

#: `visit.measure` with its survey, or `visit.solve` with its sink.
Visit = Callable[[Plan, Place, Sequence[Array], visit.Known, int], Any]
#: For each survey's name, its value for each frame, or under () for all.
Settled = dict[str, dict[tuple[int, ...], Any]]

_BATCH = 64  # pieces that a thread gets at most before their results are taken
_MERGED = 4  # parts of a survey that are merged at a time; one may hold megabytes
_CHECKPOINT_SECONDS = 1.0


class Executor:
    """Makes the visits: here, as many at a time as the cores and the budget allow.

    With `checkpoints`, results come about every second, so that a caller can record them.
    A cluster and a dask graph take its place by overriding its methods.
    """

    #: Whether it computes as the loop goes, so that one frame's surveys can be dropped after it.
    eager = True

    def __init__(self, checkpoints: bool = False) -> None:
        self._checkpoints = checkpoints

    def each(
        self, plan: Plan, function: Visit, places: Sequence[Place], settled: Settled
    ) -> Iterator[Any]:
        """Yield the result of each visit, or what stands for it, in order."""
        waiting = iter(places)
        count = plan.workers * (1 if self._checkpoints else _MERGED)
        while batch := list(itertools.islice(waiting, count)):
            began = time.monotonic()
            yield from Run(plan.workers).share(
                lambda place, run: bound(plan, function, place, settled)(run.workers),
                batch,
                plan.budget // plan.need,
            )
            if time.monotonic() - began < _CHECKPOINT_SECONDS / 2:
                count = min(2 * count, plan.workers * _BATCH)

    def combine(self, function: Callable[[list[Any]], Any], parts: list[Any]) -> Any:
        """Return `function(parts)`, or what stands for it."""
        return function(parts)


def known(settled: Settled, place: Place) -> dict[str, Any]:
    """Pick a piece's values from the surveys that are done."""
    return {name: each[() if () in each else place.frame] for name, each in settled.items()}


def bound(plan: Plan, function: Visit, place: Place, settled: Settled) -> Callable[[int], Any]:
    """Return a visit that lacks only its number of threads. It reads its data where it runs."""
    return partial(_with_data, function, plan, place, plan.blocks(place), known(settled, place))


def solve(
    plan: Plan,
    executor: Executor,
    sink: visit.Sink,
    places: Sequence[Place] | None = None,
    surveys: Surveys | None = None,
) -> Iterator[tuple[Place, Any]]:
    """Store pieces' results in the sink, and yield each place with its report.

    Without a sink, the report comes after its block. By default all pieces are solved, after the
    surveys that the plan cannot measure on the spot.
    """
    places = plan.places if places is None else places
    surveys = plan.passes if surveys is None else surveys
    if not places:
        return
    # Whatever precedes a survey of the whole stack is needed for every frame.
    shared = max((i + 1 for i, s in enumerate(surveys) if plan.spans_stack(s)), default=0)
    common = settle(plan, executor, surveys[:shared], plan.places if shared else [])
    singly = executor.eager and plan.tiled
    for _, members in itertools.groupby(places, lambda place: singly and place.frame):
        group = list(members)
        frames = plan.places_in(dict.fromkeys(place.frame for place in group))
        settled = settle(plan, executor, surveys[shared:], frames, common)
        yield from zip(group, executor.each(plan, partial(visit.solve, sink), group, settled))


def settle(
    plan: Plan,
    executor: Executor,
    surveys: Surveys,
    places: Sequence[Place],
    done: Settled | None = None,
) -> Settled:
    """Measure surveys on these pieces, each in a pass of its own, after those that are `done`."""
    settled = dict(done or {})
    cores = [place._replace(outer=place.core) for place in places]
    for survey in surveys:
        parts = executor.each(
            plan, partial(visit.measure, survey), places if survey.with_margin else cores, settled
        )
        values, together = {}, plan.spans_stack(survey)
        for frame, members in itertools.groupby(() if together else p.frame for p in cores):
            merged = _pooled(executor, survey, parts, len(list(members)))
            values[frame] = executor.combine(partial(_finish, survey), merged)
        settled = settled | {survey.name: values}
    return settled


def _pooled(
    executor: Executor, survey: Survey[Any, Any], parts: Iterator[Any], count: int
) -> list[Any]:
    """Merge the next `count` parts down to a few of like weight, holding only a few at a time."""
    if count <= _MERGED:
        return list(itertools.islice(parts, count))
    groups = min(-(-count // _MERGED), _MERGED)
    sizes = ((count + i) // groups for i in range(groups))
    merge = partial(_merge, survey)
    return [executor.combine(merge, _pooled(executor, survey, parts, size)) for size in sizes]


def _merge(survey: Survey[Any, Any], parts: list[list[Any]]) -> list[Any]:
    return [survey.merge(list(channel)) for channel in zip(*parts)]


def _finish(survey: Survey[Any, Any], parts: list[list[Any]]) -> list[Any]:
    return list(map(survey.finish, _merge(survey, parts)))


def _with_data(
    function: Visit, plan: Plan, place: Place, blocks: list[Block], done: visit.Known, workers: int
) -> Any:
    return function(plan, place, [block.read() for block in blocks], done, workers)
