"""The work on one piece. It holds no data, so it can run on any thread or machine."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..core.jit import Array
from ..core.run import Run
from .arrays import hidden_as_nan
from .job import Job
from .layout import Layout, Piece, overlay_frame
from .progress import Share, Tracker
from .report import PieceReport
from .values import Scale, extremes, widest
from .workpiece import FrameError, Survey, Workpiece, pass_through

#: The values of the surveys that are done, by key: one, or one for each channel.
Known = Mapping[str, list[Any]]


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
    channels_abreast: int = 1  #: how many the memory allows to be solved side by side

    @property
    def range(self) -> Survey[tuple[float, float], Scale]:
        """The survey of the data's range, for when it is not given."""
        return Survey(self._extremes, widest, self._scale, whole_pixels=True)

    @cached_property
    def surveys(self) -> list[Survey[Any, Any]]:
        """The job's surveys, after that of the data's range unless it is given."""
        return [*([self.range] if self.scale is None else []), *self.job.surveys()]

    def _extremes(self, piece: Workpiece) -> tuple[float, float]:
        return extremes(piece.raw, self.job.ignored(piece.overlays), piece.run)

    def _scale(self, ends: tuple[float, float]) -> Scale:
        return Scale.measured(*ends, self.source_dtype)

    def result_shape(self, shape: Sequence[int]) -> tuple[int, ...]:
        """Return the shape of the result for a block. A selection keeps one channel for now."""
        single = self.layout.channel_axis if self.job.output == "selected" else None
        return tuple(1 if axis == single else n for axis, n in enumerate(shape))

    def inspect(self, place: Piece, overlays: Sequence[Array]) -> None:
        """Let the job refuse the overlays of a whole frame."""
        with self._naming(place):
            self.job.inspect(self.overlays(place, overlays))

    def measure(
        self,
        survey: Survey[Any, Any],
        place: Piece,
        blocks: Sequence[Array],
        known: Known,
        tracker: Tracker,
        workers: int,
    ) -> list[Any]:
        """Return a piece's part of a survey: one value, or one for each channel."""
        piece = self._workpiece(place, blocks, known, np.empty(0), Run(workers, Share(tracker, 0)))
        by_channel = self.job.by_channel and not survey.whole_pixels
        return self._each(survey.measure, piece, known, by_channel, tracker)

    def solve(
        self,
        place: Piece,
        blocks: Sequence[Array],
        known: Known,
        tracker: Tracker,
        workers: int,
        out: Array | None = None,
    ) -> tuple[Array, PieceReport]:
        """Return the result for the core of a piece. `out` may hold it if it has no margin."""
        if out is None:
            out = np.empty(self.result_shape(blocks[0].shape), self.dtype)
        planes, channels = self.layout.channels_first(out), self.layout.channels
        run = Run(workers, Share(tracker, 0))
        piece = self._workpiece(place, blocks, known, planes[:channels], run)
        if len(planes) > channels:
            alpha = self.layout.channels_first(np.asarray(blocks[0]))[channels:]
            pass_through(alpha, planes[channels:], piece.enhances, run)

        def solve(part: Workpiece) -> PieceReport:
            self.job.solve(part)
            return part.report

        total = PieceReport(place.frame)
        for report in self._each(solve, piece, known, self.job.by_channel, tracker):
            total.absorb(report)
        for _, strength in sorted(total.chosen.get("strength", {}).items()):
            tracker.advance(strength=strength)
        return out[self.layout.index((0,) * len(place.frame), piece.core)], total

    def _each(
        self,
        function: Callable[[Workpiece], Any],
        piece: Workpiece,
        known: Known,
        by_channel: bool,
        tracker: Tracker,
    ) -> list[Any]:
        """Call `function` on the piece, or on each of its channels."""
        count = len(piece.raw) if by_channel else 1

        def call(channel: int, run: Run) -> Any:
            listener = Share(tracker, 1 / count)
            run = replace(run, listener=listener)
            run.tick()
            if by_channel:
                own = {key: values[channel % len(values)] for key, values in known.items()}
                part = piece.single(channel, shared | own, run)
            else:
                part = replace(piece, run=run)
            result = function(part)
            part.report.converged = listener.converged
            run.tick(1.0)
            return result

        with self._naming(piece.place):
            shared = {s.key: piece[s] for s in self.surveys if by_channel and s.whole_pixels}
            return piece.run.share(call, range(count), self.channels_abreast)

    def _workpiece(
        self, place: Piece, blocks: Sequence[Array], known: Known, out: Array, run: Run
    ) -> Workpiece:
        raw, stored = (
            self.layout.channels_first(block)[: self.layout.channels]
            for block in (hidden_as_nan(blocks[0]), np.asarray(blocks[0]))
        )
        return Workpiece(
            raw=raw,
            stored=stored,
            overlays=self.overlays(place, blocks[1:]),
            place=place,
            whole=self.layout.frame_shape,
            run=run,
            range=self.scale or self.range,
            known={key: channels[0] for key, channels in known.items()},
            out=out,
            enhances=self.job.output == "enhanced",
        )

    def overlays(self, place: Piece, blocks: Sequence[Array]) -> dict[str, Array]:
        """Give the overlays' blocks the piece's spatial shape."""
        return {
            name: overlay_frame(np.ma.filled(block, 0), axes, self.layout, place.outer)
            for (name, axes), block in zip(self.overlay_axes.items(), blocks)
        }

    @contextmanager
    def _naming(self, place: Piece) -> Iterator[None]:
        """Say in which frame of a stack the data was refused."""
        try:
            yield
        except FrameError as error:
            if self.layout.frames == 1:
                raise
            where = place.frame[0] if len(place.frame) == 1 else place.frame
            raise type(error)(f"Frame {where}: {error}") from None
