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

from ..core.jit import Array
from ..core.run import Run
from ..methods import _record, _revisions
from ..stack import loop
from ..stack.plan import Plan
from ..stack.report import PieceReport
from ..stack.workpiece import pass_through
from . import formats, omezarr, photo, tiff
from .picture import Picture, ome_order

FORMAT = 2
_REDONE = (
    "The unfinished run was redone from the start, because this version's automatic settings or "
    "tiles differ from those that it began with."
)
_CHUNK_BYTES = 16 << 20


@dataclass(frozen=True)
class _Sink:
    """Stores blocks in a zarr array whose axes are in another order, with their alpha."""

    array: Any
    order: Sequence[int]
    source: Picture

    def __setitem__(self, index: tuple[slice, ...], block: Array) -> None:
        place = [slice(part.start, part.start + n) for part, n in zip(index, block.shape)]
        if self.source.alpha:
            axis = self.source.axes.index("S")
            place[axis] = slice(block.shape[axis], None)
            block = np.concatenate(
                [block, _like(np.asarray(self.source.data[tuple(place)]), block)], axis
            )
            place[axis] = slice(None)
        self.array[tuple(place[i] for i in self.order)] = block.transpose(self.order)


def _like(alpha: Array, block: Array) -> Array:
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
        self._kind = formats.kind_of(path)
        if self._kind is None:
            raise ValueError(f"{path} has no known extension; use .tif, .png, .jpg or .ome.zarr.")

    def _same(self, record: dict[str, Any] | None) -> bool:
        """Tell whether a record has these settings. The version of the package may differ."""
        if record is None:
            return False
        return {**_record.as_requested(record), "version": 0} == {**self._settings, "version": 0}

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
        if self.path.is_dir() and not omezarr.is_zarr(self.path):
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

        The plan covers all of `source` but its alpha. `used` holds the arguments that were taken
        from the source, for the record.
        """
        shape = source.data.shape if source.alpha else plan.work.result_shape(plan.layout.shape)
        result = replace(source, data=np.broadcast_to(np.zeros((), plan.work.dtype), shape))
        if self._kind in ("png", "jpeg"):
            photo.check(result, self._kind == "jpeg")
        order = ome_order(source.axes)[0] if self._kind == "zarr" else list(range(len(shape)))
        plan.inspect()
        array, done = self._begin(plan, result, order)
        left = [i for i in range(len(plan.pieces)) if i not in done]
        plan.tracker.advance(len(done), len(done))
        sink = _Sink(array, order, source if source.alpha else Picture(None, ""))
        executor = executor or loop.Threads(plan, checkpoints=True)
        solved = loop.solve(plan, executor, sink, [plan.pieces[i] for i in left])
        with (self._folder / "done.jsonl").open("a") as journal:
            for number, (_, report) in zip(left, solved):
                print("\n" + json.dumps([number, asdict(report)]), end="", file=journal, flush=True)
                done[number] = report
        plan.report.pieces = list(done.values())
        record = _record.completed(self._settings, plan.report, used)
        self._publish(replace(result, data=array, record=record))

    def discard(self) -> None:
        """Remove the unfinished work."""
        shutil.rmtree(self._folder, ignore_errors=True)

    def _begin(
        self, plan: Plan, result: Picture, order: list[int]
    ) -> tuple[Any, dict[int, PieceReport]]:
        """Return the array to fill, and the pieces that are already in it."""
        store, run = self._folder / "data.zarr", self._resumable()
        if run and run["tile"] == list(plan.tile) and store.exists():
            done = self._journal()
            finished = [plan.pieces[i] for i in done]
            if run["format"] == FORMAT or not _revisions.differs_from_first_release(plan, finished):
                return zarr.open_array(store / omezarr.LEVEL, mode="r+"), done
        if run:
            plan.report.notes.append(_REDONE)
        self.discard()
        self._folder.mkdir(parents=True)
        chunks = _chunks(plan, result.data)
        array = zarr.open_group(store, mode="w", zarr_format=3).create_array(
            omezarr.LEVEL,
            shape=[result.data.shape[i] for i in order],
            chunks=[chunks[i] for i in order],
            dtype=result.data.dtype,
            dimension_names=list(ome_order(result.axes)[1].lower())
            if self._kind == "zarr"
            else None,
        )
        run = {"format": FORMAT, "settings": self._settings, "budget": plan.budget}
        run |= {"tile": plan.tile, "tiled": plan.tiled}
        (self._folder / "run.json").write_text(json.dumps(run))
        return array, {}

    def _journal(self) -> dict[int, PieceReport]:
        done = {}
        with suppress(FileNotFoundError):
            for line in (self._folder / "done.jsonl").read_text().splitlines():
                with suppress(ValueError):  # a line that was cut short
                    number, fields = json.loads(line)
                    if strengths := fields.pop("strengths", None):  # format 1
                        fields["chosen"] = {"strength": strengths}
                    done[number] = PieceReport.from_json({"chosen": {}} | fields)
        return done

    def _publish(self, picture: Picture) -> None:
        staged = self._folder / ("data.zarr" if self._kind == "zarr" else "file")
        if self._kind == "zarr":
            omezarr.describe(staged, picture)
            if self.path.exists():
                self.path.rename(self._folder / "replaced")
        elif self._kind == "tiff":
            tiff.write(
                staged, picture, picture.flavour == "ome" or ".ome." in self.path.name.lower()
            )
        else:
            (photo.write_png if self._kind == "png" else photo.write_jpeg)(staged, picture)
        staged.replace(self.path)
        self.discard()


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
