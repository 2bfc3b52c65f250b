"""A plan as a dask graph: a task for each piece and pass."""

import os
import uuid
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import dask.array as da
import dask.core
import numpy as np
from dask.base import clone_key
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph
from dask.optimization import cull
from distributed import futures_of, get_worker

from ..core.jit import Array
from .arrays import Block, is_dask
from .layout import Piece
from .plan import Plan
from .progress import Tracker
from .resources import GATE
from .work import Work


@dataclass(frozen=True)
class _Context:
    """What every task of a graph shares."""

    work: Work
    tracker: Tracker
    workers: int
    need: int
    budget: int
    process: int

    def call(
        self, function: Callable[..., Any], blocks: Sequence[Any], known: Mapping[str, Any]
    ) -> Any:
        with GATE.holding(self.need, self.budget):
            data = [block.read() if isinstance(block, Block) else block for block in blocks]
            return function(list(map(np.asarray, data)), known, self.tracker, self._threads())

    def _threads(self) -> int:
        """Return 1 where a cluster or process pool has already given each task its core."""
        try:
            get_worker()
        except ValueError:
            return self.workers if os.getpid() == self.process else 1
        return 1


def _measure(
    survey: str, piece: Piece, names: Sequence[str], context: _Context, blocks: Any, known: Any
) -> Any:
    measure = partial(context.work.measure, survey, piece)
    return context.call(measure, blocks, dict(zip(names, known)))


def _solve(piece: Piece, names: Sequence[str], context: _Context, blocks: Any, known: Any) -> Array:
    result, _ = context.call(partial(context.work.solve, piece), blocks, dict(zip(names, known)))
    context.tracker.advance(solved=1)
    return np.ascontiguousarray(result)


def _nothing(*surveyed: Any) -> None:
    """Stand for the end of a pass."""


class _Graph:
    """The passes of a plan, added one after the other."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._name = f"{type(plan.work.job).__name__.strip('_').lower()}-{uuid.uuid4().hex}"
        self._settled: dict[str, dict[Any, Any]] = {}
        self._context = f"context-{self._name}"
        abreast = min(len(plan.pieces), plan.budget // plan.need)
        threads = max(1, plan.workers // abreast)
        context = _Context(plan.work, plan.tracker, threads, plan.need, plan.budget, os.getpid())
        layer = {self._context: (partial(_identity, context),)}
        self._last = Delayed(
            self._context, HighLevelGraph({self._context: layer}, {self._context: set()})
        )

    def _reads(self, pieces: Sequence[Piece]) -> tuple[list[list[Any]], list[Any]]:
        """Return, for each piece, the keys or blocks of its data; and the arrays behind them."""
        indices = [self._plan.indices(piece) for piece in pieces]
        columns, arrays = [], []
        for i, source in enumerate(self._plan.sources):
            wanted = [index[i] for index in indices]
            if not is_dask(source):
                columns.append([Block.of(source, index) for index in wanted])
                continue
            if self._settled and not futures_of(source):
                # Each pass reads anew, after the one before. If they shared their reads,
                # dask would hold the whole stack in memory from the first pass to the last.
                source = _afresh(source, self._last)
            gathered, keys = _gather(source, wanted)
            columns.append(keys)
            arrays.append(gathered)
        return [list(row) for row in zip(*columns)], arrays

    def _task(self, function: Callable[..., Any], piece: Piece, blocks: list[Any]) -> Any:
        known = self._plan.known(self._settled, piece)
        return (partial(function, piece, tuple(known)), self._context, blocks, list(known.values()))

    def survey(self, survey: str) -> None:
        """Add the pass that measures a survey."""
        name, work = f"{survey}-{self._name}", self._plan.work
        groups = self._plan.batches(survey, self._plan.pieces)
        pieces = [piece for batches in groups.values() for batch in batches for piece in batch]
        reads, arrays = self._reads(pieces)
        blocks = iter(reads)
        layer: dict[Any, Any] = {}

        def add(task: Any) -> tuple[str, int]:
            key = (name, len(layer))
            layer[key] = task
            return key

        def merged(batch: Sequence[Piece]) -> tuple[str, int]:
            parts = [add(self._task(partial(_measure, survey), p, next(blocks))) for p in batch]
            return add((partial(work.merge, survey), parts))

        keys = {
            group: add((partial(work.finish, survey), [merged(batch) for batch in batches]))
            for group, batches in groups.items()
        }
        layer[name] = (_nothing, list(keys.values()))
        self._last = Delayed(name, self._on_top(name, layer, arrays))
        self._settled[survey] = keys

    def result(self) -> Any:
        """Add the pass that solves, and return its array."""
        plan, layout = self._plan, self._plan.layout
        shape = plan.work.result_shape(layout.shape)
        chunk = [1 if axis in layout.looped_axes else n for axis, n in enumerate(shape)]
        for axis, n in zip(layout.spatial_axes, plan.tile):
            chunk[axis] = n
        reads, arrays = self._reads(plan.pieces)
        layer = {}
        for piece, blocks in zip(plan.pieces, reads):
            where = (s.start // n for s, n in zip(layout.index(piece.frame, piece.core), chunk))
            layer[(self._name, *where)] = self._task(_solve, piece, blocks)
        return da.Array(
            self._on_top(self._name, layer, arrays),
            self._name,
            da.core.normalize_chunks(tuple(chunk), shape),
            meta=np.empty((0,) * len(shape), plan.work.dtype),
        )

    def _on_top(self, name: str, layer: dict[Any, Any], arrays: list[Any]) -> Any:
        graph = HighLevelGraph.from_collections(name, layer, [self._last, *arrays])
        earlier = [self._context, *(f"{survey}-{self._name}" for survey in self._settled)]
        graph.dependencies[name] |= set(earlier)
        return graph


def _identity(value: Any) -> Any:
    return value


def _afresh(source: Any, after: Delayed) -> Any:
    """Return a copy of a dask array that shares no task with it, and starts only `after`.

    dask's own `bind` leaves the tasks behind a slice shared.
    """
    tasks, needs = cull(dict(source.__dask_graph__()), source.__dask_keys__())
    keys = {key: clone_key(key, after.key) for key in tasks}
    layer = {
        keys[key]: (
            partial(_redo, key, task, needs[key]),
            [keys[k] for k in needs[key]] or [after.key],
        )
        for key, task in tasks.items()
    }
    name = clone_key(source.name, after.key)
    graph = HighLevelGraph.from_collections(name, layer, [after])
    return da.Array(graph, name, source.chunks, meta=source)


def _redo(key: Any, task: Any, needs: Sequence[Any], values: Sequence[Any]) -> Any:
    return dask.core.get({key: task}, [key], dict(zip(needs, values)))[0]


def _gather(source: Any, indices: Sequence[tuple[slice, ...]]) -> tuple[Any, list[Any]]:
    """Rearrange a dask array so that each index, overlapping or not, is one chunk of it."""
    spans = [
        sorted({(i[axis].start, i[axis].stop) for i in indices}) for axis in range(source.ndim)
    ]
    for axis, parts in enumerate(spans):
        if sum(stop - start for start, stop in parts) != source.shape[axis]:
            cuts = [source[(slice(None),) * axis + (slice(*part),)] for part in parts]
            source = da.concatenate(cuts, axis)
    chunks = tuple(tuple(stop - start for start, stop in parts) for parts in spans)
    source = source.rechunk(chunks, method="tasks")
    places = [{part: i for i, part in enumerate(parts)} for parts in spans]
    return source, [
        (source.name, *(place[s.start, s.stop] for place, s in zip(places, index)))
        for index in indices
    ]


def lazy_result(plan: Plan) -> Any:
    """Return the result of a plan as a dask array, reading nothing yet."""
    plan.inspect()
    graph = _Graph(plan)
    for survey in plan.passes:
        graph.survey(survey)
    return plan.squeeze(graph.result())
