"""A plan as a dask graph: a task for each piece and pass."""

import os
import threading
import uuid
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import dask.array as da
import dask.core
import numpy as np
from dask.base import clone_key
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph
from dask.optimization import cull
from distributed import futures_of, get_worker, warn

from ..core.jit import Array
from ..wording import PYTHON
from . import loop, visit
from .arrays import Block, in_memory, is_dask
from .layout import Place
from .plan import Plan
from .report import Report, Summary, is_upheld, kind_of
from .resources import holding

_announcing = threading.Lock()


def _is_local(process: int) -> bool:
    """Tell whether a task runs where its graph was made. Elsewhere it has been given one core."""
    try:
        get_worker()
    except ValueError:
        return os.getpid() == process
    return False


class _Herald:
    """Issues the warnings of the pieces as they are computed, each kind once in each process."""

    def __init__(self, plan: Plan) -> None:
        self._channels = plan.layout.channels
        self._frames: set[tuple[int, ...]] = set()
        self._sightings: Counter[str] = Counter()
        self._said: set[str] = set()

    def announce(self, report: Report, block: Array) -> None:
        """Warn of what a piece has found. A cluster passes that on to its clients."""
        found = Summary(block.size, block.dtype.name, self._channels, reports=[report]).warnings
        with _announcing:
            self._frames.add(report.frame)
            self._sightings.update(map(kind_of, found))
            new = [
                each
                for each in found
                if kind_of(each) not in self._said
                and is_upheld(each, self._sightings[kind_of(each)], len(self._frames))
            ]
            self._said.update(map(kind_of, new))
        for message in PYTHON.findings(new):
            warn(message)


def _call(
    function: loop.Visit,
    place: Place,
    names: Sequence[str],
    shared: tuple[Plan, int, int, _Herald],
    blocks: Sequence[Block | Array],
    known: Sequence[list[Any]],
) -> Array | list[Any]:
    plan, process, threads, herald = shared
    with holding(plan.need, plan.budget):
        data = [b.read() if isinstance(b, Block) else in_memory(b) for b in blocks]
        threads = threads if _is_local(process) else 1
        result = function(plan, place, data, dict(zip(names, known)), threads)
    if isinstance(result, list):  # the parts of a survey
        return result
    block, report = result
    herald.announce(report, block)
    return block


def _nothing(*surveyed: object) -> None:
    """Stand for the end of a pass."""


class _Graph(loop.Executor):
    """An executor that writes each pass down as a layer of tasks, and returns their keys."""

    eager = False

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._name = f"{type(plan.job).__name__.strip('_').lower()}-{uuid.uuid4().hex}"
        self._context = f"context-{self._name}"
        abreast = min(len(plan.places), plan.budget // plan.need)
        threads = max(1, plan.workers // abreast)
        layer = {self._context: (partial(_identity, (plan, os.getpid(), threads, _Herald(plan))),)}
        self._last = Delayed(
            self._context, HighLevelGraph({self._context: layer}, {self._context: set()})
        )
        self._passes = [self._context]
        self._layer: dict[Any, Any] = {}
        self._arrays: list[Any] = []
        self._unused: set[Any] = set()  #: the pooled values that no other task of the pass takes

    def each(
        self, plan: Plan, function: loop.Visit, places: Sequence[Place], settled: loop.Settled
    ) -> Iterator[Any]:
        """Begin a pass, and yield the key of each piece's task."""
        if self._layer:
            self._end_pass()
        for place, blocks in zip(places, self._reads(places)):
            known = loop.known(settled, place)
            call = partial(_call, function, place, tuple(known))
            yield self._add((call, self._context, blocks, list(known.values())))

    def combine(self, function: Callable[[list[Any]], Any], parts: list[Any]) -> Any:
        """Return the key of a task that pools others."""
        key = self._add((function, parts))
        self._unused -= set(parts)
        self._unused.add(key)
        return key

    @property
    def _pass(self) -> str:
        return f"pass{len(self._passes)}-{self._name}"

    def _add(self, task: Any) -> tuple[str, int]:
        key = (self._pass, len(self._layer))
        self._layer[key] = task
        return key

    def _end_pass(self) -> None:
        layer = self._layer | {self._pass: (_nothing, list(self._unused))}
        self._last = Delayed(self._pass, self._on_top(self._pass, layer))
        self._passes.append(self._pass)
        self._layer, self._arrays, self._unused = {}, [], set()

    def _reads(self, places: Sequence[Place]) -> list[list[Any]]:
        """Return, for each piece, the keys or blocks of its data."""
        indices = [self._plan.indices(place) for place in places]
        columns = []
        for i, source in enumerate(self._plan.sources):
            wanted = [index[i] for index in indices]
            if not is_dask(source):
                columns.append([Block.of(source, index) for index in wanted])
                continue
            if len(self._passes) > 1 and not futures_of(source):
                # Each pass reads anew, after the one before. If they shared their reads,
                # dask would hold the whole stack in memory from the first pass to the last.
                source = _afresh(source, self._last)
            gathered, keys = _gather(source, wanted)
            columns.append(keys)
            self._arrays.append(gathered)
        return [list(row) for row in zip(*columns)]

    def array(self, solved: list[tuple[Place, Any]]) -> Any:
        """Return the array whose chunks are the tasks of the last pass."""
        plan, layout = self._plan, self._plan.layout
        shape = plan.result_shape(layout.shape)
        chunk = [1 if axis in layout.looped_axes else n for axis, n in enumerate(shape)]
        for axis, n in zip(layout.spatial_axes, plan.tile):
            chunk[axis] = n
        layer = {}
        for place, key in solved:
            where = (s.start // n for s, n in zip(layout.index(place.frame, place.core), chunk))
            layer[(self._name, *where)] = self._layer[key]
        return da.Array(
            self._on_top(self._name, layer),
            self._name,
            da.core.normalize_chunks(tuple(chunk), shape),
            meta=np.empty((0,) * len(shape), plan.dtype),
        )

    def _on_top(self, name: str, layer: dict[Any, Any]) -> Any:
        graph = HighLevelGraph.from_collections(name, layer, [self._last, *self._arrays])
        graph.dependencies[name] |= set(self._passes)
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
    visit.inspect(plan)
    graph = _Graph(plan)
    return plan.squeeze(graph.array(list(loop.solve(plan, graph, None))))
