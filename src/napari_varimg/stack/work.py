"""The work on one piece. It holds no data, so it can run on any thread or machine."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..core.jit import Array
from ..core.run import Run
from .job import Frame, FrameError, Job, Outcome, Survey, pass_through
from .layout import Layout, Piece, overlay_frame
from .progress import Share, Tracker
from .values import Scale, extremes, widest

_SMALL_FRAME = 1 << 21  # pixels; larger frames take their channels in turn, to spare memory


@dataclass(frozen=True)
class Work:
    """A job, bound to the layout and types of one image.

    `blocks` are always the piece's part of the image, then that of each overlay.
    """

    job: Job
    layout: Layout
    overlay_axes: Mapping[str, tuple[int, ...]]
    source_dtype: np.dtype
    dtype: np.dtype
    scale: Scale | None

    @cached_property
    def surveys(self) -> dict[str, Survey]:
        """The job's surveys, after that of the data's range unless it is given."""
        if self.scale is not None:
            return self.job.surveys()
        return {"range": Survey(self._extremes, widest, "scope", self._range), **self.job.surveys()}

    def _extremes(self, frame: Frame) -> tuple[float, float]:
        return extremes(frame.raw, self.job.ignored(frame.overlays), frame.run)

    def _range(self, ends: tuple[float, float], frame_shape: tuple[int, ...]) -> Scale:
        return Scale.measured(*ends, self.source_dtype)

    def result_shape(self, shape: Sequence[int]) -> tuple[int, ...]:
        """Return the shape of the result for a block. A selection keeps one channel for now."""
        single = self.layout.channel_axis if self.job.output == "selected" else None
        return tuple(1 if axis == single else n for axis, n in enumerate(shape))

    def inspect(self, piece: Piece, overlays: Sequence[Array]) -> None:
        """Let the job refuse the overlays of a whole frame."""
        with self._naming(piece):
            self.job.inspect(self.overlays(piece, overlays))

    def measure(
        self,
        name: str,
        piece: Piece,
        blocks: Sequence[Array],
        known: Mapping[str, Any],
        tracker: Tracker,
        workers: int,
    ) -> list[Any]:
        """Return a piece's part of a survey: one value, or one for each channel."""
        frame = self._frame(piece, blocks, known, np.empty(0), Run(workers, Share(tracker, 0)))
        by_channel = self.job.by_channel and name != "range"
        return self._each(self.surveys[name].measure, frame, known, by_channel, tracker)

    def merge(self, name: str, parts: Sequence[list[Any]]) -> list[Any]:
        """Pool what `measure` or `merge` returned."""
        return [self.surveys[name].merge(list(channel)) for channel in zip(*parts)]

    def finish(self, name: str, parts: Sequence[list[Any]]) -> list[Any]:
        """Pool the last parts of a survey into the values that pieces get as `known`."""
        finish = self.surveys[name].finish
        return [finish(value, self.layout.frame_shape) for value in self.merge(name, parts)]

    def solve(
        self,
        piece: Piece,
        blocks: Sequence[Array],
        known: Mapping[str, Any],
        tracker: Tracker,
        workers: int,
        out: Array | None = None,
    ) -> tuple[Array, Outcome]:
        """Return the result for the core of a piece. `out` may hold it if it has no margin."""
        if out is None:
            out = np.empty(self.result_shape(blocks[0].shape), self.dtype)
        planes, channels = self.layout.channels_first(out), self.layout.channels
        frame = self._frame(
            piece, blocks, known, planes[:channels], Run(workers, Share(tracker, 0))
        )
        if len(planes) > channels:
            alpha = self.layout.channels_first(blocks[0])[channels:]
            pass_through(alpha, planes[channels:], frame.enhances, frame.run)

        def solve(part: Frame) -> Outcome:
            self.job.solve(part)
            return part.outcome

        total = Outcome(piece.frame)
        for outcome in self._each(solve, frame, known, self.job.by_channel, tracker):
            total.strengths |= outcome.strengths
            total.clipped += outcome.clipped
            total.converged &= outcome.converged
        for channel in sorted(total.strengths):
            tracker.advance(strength=total.strengths[channel])
        return out[self.layout.index((0,) * len(piece.frame), frame.core)], total

    def _each(
        self,
        function: Callable[[Frame], Any],
        frame: Frame,
        known: Mapping[str, Any],
        by_channel: bool,
        tracker: Tracker,
    ) -> list[Any]:
        """Call `function` on the frame, or on each of its channels."""
        count = len(frame.raw) if by_channel else 1
        shared = {"range": frame["range"]} if by_channel else {}

        def call(channel: int, run: Run) -> Any:
            listener = Share(tracker, 1 / count)
            run = replace(run, listener=listener)
            run.tick()
            if by_channel:
                own = {name: values[channel] for name, values in known.items() if name != "range"}
                part = frame.single(channel, own | shared, run)
            else:
                part = replace(frame, run=run)
            result = function(part)
            part.outcome.converged = listener.converged
            run.tick(1.0)
            return result

        with self._naming(frame.piece):
            abreast = count if frame.raw[0].size < _SMALL_FRAME else 1
            return frame.run.share(call, range(count), abreast)

    def _frame(
        self, piece: Piece, blocks: Sequence[Array], known: Mapping[str, Any], out: Array, run: Run
    ) -> Frame:
        values = {name: channels[0] for name, channels in known.items()}
        return Frame(
            raw=self.layout.channels_first(blocks[0])[: self.layout.channels],
            overlays=self.overlays(piece, blocks[1:]),
            piece=piece,
            whole=self.layout.frame_shape,
            run=run,
            surveys=self.surveys,
            known=values if self.scale is None else {**values, "range": self.scale},
            out=out,
            enhances=self.job.output == "enhanced",
        )

    def overlays(self, piece: Piece, blocks: Sequence[Array]) -> dict[str, Array]:
        """Give the overlays' blocks the piece's spatial shape."""
        return {
            name: overlay_frame(block, axes, self.layout, piece.outer)
            for (name, axes), block in zip(self.overlay_axes.items(), blocks)
        }

    @contextmanager
    def _naming(self, piece: Piece) -> Iterator[None]:
        """Say in which frame of a stack the data was refused."""
        try:
            yield
        except FrameError as error:
            if self.layout.frames == 1:
                raise
            where = piece.frame[0] if len(piece.frame) == 1 else piece.frame
            raise type(error)(f"Frame {where}: {error}") from None
