"""A result on its way to disk.

It grows in a hidden folder beside its destination, and takes its name only when it is complete.
The folder holds `run.json` (the format, settings and memory budget), `done.jsonl` (a line for
each finished piece) and `data.zarr`, so that a run that was stopped can carry on.
"""

import itertools
import json
import math
import shutil
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np
import zarr

from ..calls import history, record
from ..calls.call import Bound
from ..calls.record import Record
from ..core.findings import Finding, warning
from ..core.jit import Array
from ..core.run import Run
from ..methods._json import Json
from ..stack import loop, visit
from ..stack.output import pass_through
from ..stack.plan import Plan
from ..stack.report import Report
from . import formats, handles, omezarr, resume
from .axes import ome_order
from .claim import Claim, Taken, claimed
from .described import result_of
from .lazy import load
from .picture import Picture

FORMAT = 4
_DATA = "data.zarr"
_CHUNK_BYTES = 16 << 20


@dataclass(frozen=True)
class _Sink:
    """Stores blocks in a zarr array whose axes are in another order, with their alpha."""

    array: zarr.Array
    claim: Claim
    order: Sequence[int]
    source: Picture | None  #: that has the alpha, if the blocks lack it

    def __call__(self, index: tuple[slice, ...], block: Array) -> None:
        place = [slice(part.start, part.start + n) for part, n in zip(index, block.shape)]
        if self.source is not None:
            axis = self.source.axes.index("S")
            place[axis] = slice(block.shape[axis], None)
            block = np.concatenate([block, like(load(self.source.data, place), block)], axis)
            place[axis] = slice(None)
        self.claim.confirm()
        self.array[tuple(place[i] for i in self.order)] = block.transpose(self.order)

    def holds(self, index: tuple[slice, ...]) -> bool:
        """Tell whether every chunk of a block is on disk. One that is not would read as black."""
        spans = (
            range(index[axis].start // n, -(-min(index[axis].stop, size) // n))
            for axis, n, size in zip(self.order, self.array.chunks, self.array.shape)
        )
        level, key = self.claim.folder / _DATA / omezarr.LEVEL, self.array.metadata.encode_chunk_key
        return all((level / key(chunk)).is_file() for chunk in itertools.product(*spans))


def like(alpha: Array, block: Array) -> Array:
    """Convert opacity to another type, where opaque is another number."""
    if alpha.dtype == block.dtype:
        return alpha
    out = np.empty(alpha.shape, block.dtype)
    pass_through(alpha[None], out[None], True, Run())
    return out


class OutputFile:
    """Where one result goes. `origin` says what it is made from, and `asked` is its record before the run."""

    def __init__(self, path: Path, asked: Record, origin: Record) -> None:
        self.path, self._origin = path, origin
        self._settings = json.loads(json.dumps(asked | origin))
        self._folder = path.absolute().with_name(f".{path.name}.partial")
        self._journal = self._folder / "done.jsonl"
        self._writer = formats.writer_of(path)

    def _same(self, other: Record | None) -> bool:
        """Tell whether a record has these settings. The version of the package may differ."""
        with suppress(history.DamagedRecord):
            calls, origin = history.identity(self._settings)
            linked = {"linked": origin["linked"]} if "linked" in origin else {}  # 0.1 lacked them
            theirs = history.identity(other or {})
            return (theirs[0], linked | theirs[1]) == (calls, origin)
        return False

    def _unfinished(self) -> Json:
        with suppress(OSError, ValueError):
            return json.loads((self._folder / "run.json").read_text())
        return None

    @property
    def is_done(self) -> bool:
        """Whether the destination already holds this very result."""
        return self.path.exists() and self._same(formats.read_record(self.path))

    def _resumable(self) -> Json:
        run = self._unfinished()
        return run if run and run["format"] <= FORMAT and self._same(run["settings"]) else None

    @property
    def budget(self) -> int | None:
        """The memory budget of the run to carry on, on which its tiles depend."""
        run = self._resumable()
        return run["budget"] if run and run["tiled"] else None

    def check(self, overwrite: bool, remedy: str) -> None:
        """Refuse to replace other work without leave, or ever to replace a folder of files."""
        _check_replaceable(self.path)
        if overwrite or self.is_done:
            return
        if self.path.exists():
            raise FileExistsError(f"{self.path} exists, from other settings or input; {remedy}.")
        if self._unfinished() and not self._resumable():
            raise FileExistsError(f"{self.path} was begun with other settings or input; {remedy}.")

    def write(
        self,
        bound: Bound,
        source: Picture,
        executor: loop.Executor | None = None,
        resumable: bool = True,
    ) -> None:
        """Run what is left of the plan, by default on this machine, and publish it.

        The plan covers all of `source`, or all but its alpha. Work that could be carried on is kept
        after an error, if it is `resumable`.
        """
        with claimed(self._folder, self.path) as claim:
            try:
                self._fill(claim, bound, source, executor)
            except BaseException as error:
                # A full disk, a lost cluster or a stop passes; damaged data would only fail again.
                passes = (
                    executor
                    or isinstance(error, OSError | MemoryError)
                    or not isinstance(error, Exception)
                )
                claim.confirm()
                if not (resumable and passes and resume.journal(self._journal)):
                    claim.clear()
                raise
            claim.clear()

    def _fill(
        self, claim: Claim, bound: Bound, source: Picture, executor: loop.Executor | None
    ) -> None:
        plan, result = bound.plan, result_of(bound, source)
        lacks_alpha = plan.layout.shape != source.data.shape and plan.output != "selected"
        shape = source.data.shape if lacks_alpha else plan.result_shape(plan.layout.shape)
        result.data = np.broadcast_to(np.zeros((), plan.dtype), shape)
        result.alpha &= plan.output != "selected"
        self._writer.check(self.path, result)
        order = ome_order(source.axes)[0] if self._writer is omezarr else list(range(len(shape)))
        visit.inspect(plan)
        array, done = self._begin(claim, plan, result, order)
        sink = _Sink(array, claim, order, source if lacks_alpha else None)

        def is_stored(number: int) -> bool:
            return sink.holds(plan.layout.index(*plan.places[number][:2]))

        done = {i: report for i, report in done.items() if i < len(plan.places) and is_stored(i)}
        left = [i for i in range(len(plan.places)) if i not in done]
        plan.tracker.advance(len(done), len(done))
        executor = executor or loop.Executor(checkpoints=True)
        solved = loop.solve(plan, executor, sink, [plan.places[i] for i in left])
        with self._journal.open("a") as journal:
            for number, (_, report) in zip(left, solved):
                print("\n" + json.dumps([number, asdict(report)]), end="", file=journal, flush=True)
                done[number] = report

        def confirm() -> None:
            claim.confirm()
            if not all(map(is_stored, done)):
                raise Taken(f"Part of the unfinished work on {self.path} was deleted; run again.")

        plan.summary.reports = list(done.values())
        made = replace(result, data=array, record=record.after(bound, self._origin))
        confirm()
        if self._writer is omezarr:
            held = omezarr.describe(staged := self._folder / _DATA, made)
        else:
            held = self._writer.write(staged := self._folder / "file", made, self.path.name)
        confirm()
        handles.replace(self.path, staged)
        plan.summary.notes += formats.losses(self.path, result, held)

    def _begin(
        self, claim: Claim, plan: Plan, result: Picture, order: list[int]
    ) -> tuple[zarr.Array, dict[int, Report]]:
        """Return the array to fill, and the pieces that are already in it."""
        store, run = self._folder / _DATA, self._resumable()
        if (
            run
            and run["tile"] == list(plan.tile)
            and (store / omezarr.LEVEL / "zarr.json").exists()
        ):
            array, done = _opened(store), resume.journal(self._journal)
            own = (run["format"], run["settings"]["version"]) == (FORMAT, self._settings["version"])
            if own or resume.agrees(plan, array, order, sorted(done)):
                return array, done
        if run:
            plan.summary.notes.append(warning("redone"))
        claim.clear()
        omezarr.create(store, result, _chunks(plan, result.data), order, self._writer is omezarr)
        run = {"format": FORMAT, "settings": self._settings, "budget": plan.budget}
        run |= {"tile": plan.tile, "tiled": plan.tiled}
        (self._folder / "run.json").write_text(json.dumps(run))
        return _opened(store), {}


def _opened(store: Path) -> zarr.Array:
    """Open the growing array so that a chunk of zeros is stored too, and can be told from a lost one."""
    array = zarr.open_array(store / omezarr.LEVEL, mode="r+")
    return zarr.Array(
        zarr.AsyncArray(array.metadata, array.store_path, {"write_empty_chunks": True})
    )


def _check_replaceable(path: Path) -> None:
    if path.is_dir() and not formats.is_zarr(path):
        raise FileExistsError(f"{path} is a folder that holds no zarr; choose another name.")


def save(path: Path, picture: Picture) -> list[Finding]:
    """Write a picture that is already computed. Return what the file lacks, if any."""
    writer = formats.writer_of(path)
    writer.check(path, picture)
    _check_replaceable(path)
    # Not from tempfile: on Windows, a file keeps the owner-only rights of such a folder.
    folder = handles.hidden_beside(path)
    folder.mkdir()
    try:
        held = writer.write(staged := folder / "file", picture, path.name)
        handles.replace(path, staged)
    finally:
        shutil.rmtree(folder, ignore_errors=True)
    return formats.losses(path, picture, held)


def _chunks(plan: Plan, result: Array) -> list[int]:
    """Return chunks of moderate size, none of which two pieces share."""
    layout = plan.layout
    chunks = [1 if axis in layout.looped_axes else n for axis, n in enumerate(result.shape)]
    for axis, n in zip(layout.spatial_axes, plan.tile):
        chunks[axis] = n
    while math.prod(chunks) * result.itemsize > _CHUNK_BYTES:
        free = [
            a
            for a, t in zip(layout.spatial_axes, plan.tile)
            if t == layout.shape[a] or chunks[a] % 2 == 0
        ]
        if max((chunks[a] for a in free), default=1) == 1:
            break
        axis = max(free, key=chunks.__getitem__)
        chunks[axis] = -(-chunks[axis] // 2)
    return chunks
