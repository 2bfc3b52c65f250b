"""A result on its way to disk.

It grows in a hidden folder beside its destination, and takes its name only when it is complete.
The folder holds `run.json` (the format, settings and memory budget), `done.jsonl` (a line for
each finished piece) and `data.zarr`, so that a run that was stopped can carry on.
"""

import json
import math
import shutil
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from ..core.findings import Finding, warning
from ..core.jit import Array
from ..core.run import Run
from ..methods import _record
from ..stack import loop, visit
from ..stack.output import pass_through
from ..stack.plan import Plan
from ..stack.report import Report
from . import formats, handles, omezarr, resume
from .lazy import load
from .picture import Picture, ome_order

FORMAT = 3
_CHUNK_BYTES = 16 << 20


@dataclass(frozen=True)
class _Sink:
    """Stores blocks in a zarr array whose axes are in another order, with their alpha."""

    array: Any
    order: Sequence[int]
    source: Picture | None  #: that has the alpha, if the blocks lack it

    def __call__(self, index: tuple[slice, ...], block: Array) -> None:
        place = [slice(part.start, part.start + n) for part, n in zip(index, block.shape)]
        if self.source is not None:
            axis = self.source.axes.index("S")
            place[axis] = slice(block.shape[axis], None)
            block = np.concatenate([block, like(load(self.source.data, place), block)], axis)
            place[axis] = slice(None)
        self.array[tuple(place[i] for i in self.order)] = block.transpose(self.order)


def like(alpha: Array, block: Array) -> Array:
    """Convert opacity to another type, where opaque is another number."""
    if alpha.dtype == block.dtype:
        return alpha
    out = np.empty(alpha.shape, block.dtype)
    pass_through(alpha[None], out[None], True, Run())
    return out


class OutputFile:
    """Where one result goes. `settings` is its record before the run."""

    def __init__(self, path: Path, settings: dict[str, Any]) -> None:
        self.path, self._settings = path, json.loads(json.dumps(settings))
        self._folder = path.absolute().with_name(f".{path.name}.partial")
        self._journal = self._folder / "done.jsonl"
        self._writer = formats.writer_of(path)

    def _same(self, record: dict[str, Any] | None) -> bool:
        """Tell whether a record has these settings. The version of the package may differ."""
        if record is None:
            return False
        own = _record.as_requested(self._settings) | {"version": 0}
        return {"linked": own.get("linked"), **_record.as_requested(record), "version": 0} == {
            "linked": None,
            **own,
        }

    def _unfinished(self) -> dict[str, Any] | None:
        with suppress(OSError, ValueError):
            return json.loads((self._folder / "run.json").read_text())
        return None

    @property
    def is_done(self) -> bool:
        """Whether the destination already holds this very result."""
        return self.path.exists() and self._same(formats.read_record(self.path))

    def _resumable(self) -> dict[str, Any] | None:
        run = self._unfinished()
        return run if run and run["format"] <= FORMAT and self._same(run["settings"]) else None

    @property
    def budget(self) -> int | None:
        """The memory budget of the run to carry on, on which its tiles depend."""
        run = self._resumable()
        return run["budget"] if run and run["tiled"] else None

    def check(self, overwrite: bool, remedy: str) -> None:
        """Refuse to replace other work without leave, or ever to replace a folder of files."""
        if self.path.is_dir() and not formats.is_zarr(self.path):
            raise FileExistsError(
                f"{self.path} is a folder that holds no zarr; choose another name."
            )
        if overwrite or self.is_done:
            return
        if self.path.exists():
            raise FileExistsError(f"{self.path} exists, from other settings or input; {remedy}.")
        if self._unfinished() and not self._resumable():
            raise FileExistsError(f"{self.path} was begun with other settings or input; {remedy}.")

    def write(
        self,
        plan: Plan,
        source: Picture,
        used: dict[str, Any],
        executor: loop.Executor | None = None,
    ) -> None:
        """Run what is left of the plan, by default on this machine, and publish it.

        The plan covers all of `source`, or all but its alpha. `used` holds the arguments that were taken
        from the source, for the record.
        """
        lacks_alpha = plan.layout.shape != source.data.shape
        shape = source.data.shape if lacks_alpha else plan.result_shape(plan.layout.shape)
        result = replace(source, data=np.broadcast_to(np.zeros((), plan.dtype), shape), coarser=[])
        result.is_labels = plan.dtype.kind != "f" and plan.job.output == "selected"
        if plan.job.output != "restored":
            result.channels = [replace(channel, window=None) for channel in source.channels]
        self._writer.check(self.path, result)
        order = ome_order(source.axes)[0] if self._writer is omezarr else list(range(len(shape)))
        visit.inspect(plan)
        array, done = self._begin(plan, result, order)
        left = [i for i in range(len(plan.places)) if i not in done]
        plan.tracker.advance(len(done), len(done))
        sink = _Sink(array, order, source if lacks_alpha else None)
        executor = executor or loop.Executor(checkpoints=True)
        solved = loop.solve(plan, executor, sink, [plan.places[i] for i in left])
        with self._journal.open("a") as journal:
            for number, (_, report) in zip(left, solved):
                print("\n" + json.dumps([number, asdict(report)]), end="", file=journal, flush=True)
                done[number] = report
        plan.summary.reports = list(done.values())
        record = _record.completed(self._settings, plan.summary, used, source.record)
        held = self._publish(replace(result, data=array, record=record))
        plan.summary.notes += formats.losses(self.path, result, held)

    @property
    def has_progress(self) -> bool:
        """Whether any finished piece is kept."""
        return bool(resume.journal(self._journal))

    def discard(self) -> None:
        """Remove the unfinished work."""
        shutil.rmtree(self._folder, ignore_errors=True)

    def _begin(
        self, plan: Plan, result: Picture, order: list[int]
    ) -> tuple[Any, dict[int, Report]]:
        """Return the array to fill, and the pieces that are already in it."""
        store, run = self._folder / "data.zarr", self._resumable()
        if run and run["tile"] == list(plan.tile) and store.exists():
            array, done = (
                zarr.open_array(store / omezarr.LEVEL, mode="r+"),
                resume.journal(self._journal),
            )
            own = (run["format"], run["settings"]["version"]) == (FORMAT, self._settings["version"])
            if own or resume.agrees(plan, array, order, sorted(done)):
                return array, done
        if run:
            plan.summary.notes.append(warning("redone"))
        self.discard()
        self._folder.mkdir(parents=True)
        chunks = _chunks(plan, result.data)
        array = omezarr.create(store, result, chunks, order, self._writer is omezarr)
        run = {"format": FORMAT, "settings": self._settings, "budget": plan.budget}
        run |= {"tile": plan.tile, "tiled": plan.tiled}
        (self._folder / "run.json").write_text(json.dumps(run))
        return array, {}

    def _publish(self, picture: Picture) -> set[str]:
        if self._writer is omezarr:
            held = omezarr.describe(staged := self._folder / "data.zarr", picture)
        else:
            held = self._writer.write(staged := self._folder / "file", picture, self.path.name)
        _put_in_place(staged, self.path)
        return held


def _put_in_place(staged: Path, path: Path) -> None:
    """Give a finished file its name, and remove the folder in which it grew."""
    handles.replace(path, staged)
    shutil.rmtree(staged.parent, ignore_errors=True)


def save(path: Path, picture: Picture) -> list[Finding]:
    """Write a picture that is already computed. Return what the file lacks, if any."""
    writer = formats.writer_of(path)
    writer.check(path, picture)
    OutputFile(path, {}).check(True, "")
    # Not from tempfile: on Windows, a file keeps the owner-only rights of such a folder.
    folder = handles.hidden_beside(path)
    folder.mkdir()
    try:
        held = writer.write(staged := folder / "file", picture, path.name)
        _put_in_place(staged, path)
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
