"""What a method tells the frame loop, and the frame that it gets to work on."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from ..core.jit import Array
from ..core.run import Run
from .layout import Piece, Region
from .values import Scale, convert, from_unit, to_unit


class FrameError(ValueError):
    """A frame's data cannot be used. The frame loop adds which frame it was."""


class MarginError(FrameError):
    """A piece turned out to need more of its frame than its margin holds."""


def _unchanged(value: Any, frame_shape: tuple[int, ...]) -> Any:
    return value


class Survey(NamedTuple):
    """A statistic that several tiles or frames share, so that it takes a pass of its own.

    Where one piece is all that it covers, it is measured on the spot instead.
    """

    measure: Callable[["Frame"], Any]
    merge: Callable[[list[Any]], Any]
    #: "frame" covers one frame's tiles, "stack" everything, "scope" what that keyword says.
    reach: Literal["frame", "scope", "stack"] = "scope"
    finish: Callable[[Any, tuple[int, ...]], Any] = _unchanged


class Job:
    """A method with its parameters, ready to run on any frame."""

    #: The input's units, black to white of the output type, or one boolean for each pixel.
    output: Literal["restored", "enhanced", "selected"] = "restored"

    @property
    def by_channel(self) -> bool:
        """Whether each channel is surveyed and solved alone."""
        return False

    @property
    def margin(self) -> int | tuple[int, ...] | None:
        """How many pixels a tile needs around it, or None if the frame cannot be tiled."""
        return None

    def memory(self, shape: tuple[int, ...], channels: int) -> int:
        """Return the bytes of working memory for a piece of this shape."""
        raise NotImplementedError

    def surveys(self) -> dict[str, Survey]:
        """Return the statistics that `solve` asks its frame for, each after those it uses."""
        return {}

    def ignored(self, overlays: Mapping[str, Array]) -> Array | None:
        """Return the pixels that must not count towards the data's range."""
        return None

    def inspect(self, overlays: Mapping[str, Array]) -> None:
        """Raise FrameError if the overlays of a whole frame cannot be used."""

    def borrows(self, overlays: Mapping[str, Array]) -> bool:
        """Tell whether a whole frame with these overlays uses the job's surveys at all."""
        return True

    def solve(self, frame: "Frame") -> None:
        """Read the frame and write its result."""
        raise NotImplementedError


@dataclass
class Outcome:
    """What there is to say about a solved piece besides its pixels."""

    frame: tuple[int, ...] = ()
    strengths: dict[int, float] = field(default_factory=dict)  #: those chosen, by channel
    clipped: int = 0
    converged: bool = True


@dataclass
class Frame:
    """A frame or tile as a job sees it. `frame[name]` is the value of a survey."""

    raw: Array  #: (channels, *space) in the data's type, without alpha
    overlays: Mapping[str, Array]
    piece: Piece
    whole: tuple[int, ...]  #: the spatial shape of the frame that the piece is from
    run: Run
    surveys: Mapping[str, Survey]
    known: dict[str, Any]
    out: Array  #: laid out like `raw`; empty during a survey
    enhances: bool
    outcome: Outcome = field(default_factory=Outcome)
    channel: int = 0  #: of the first plane in `raw`
    _memo: dict[str, Any] = field(default_factory=dict)

    def __getitem__(self, name: str) -> Any:
        if name not in self.known:
            survey = self.surveys[name]
            self.known[name] = survey.finish(survey.measure(self), self.whole)
        return self.known[name]

    @property
    def origin(self) -> tuple[int, ...]:
        """Where the piece starts in its frame."""
        return tuple(part.start for part in self.piece.outer)

    @property
    def is_whole(self) -> bool:
        """Whether the piece is a whole frame."""
        return self.raw.shape[1:] == self.whole

    @property
    def core(self) -> Region:
        """The piece without its margin."""
        return tuple(
            slice(part.start - start, part.stop - start)
            for part, start in zip(self.piece.core, self.origin)
        )

    def remember(self, name: str, compute: Callable[["Frame"], Any]) -> Any:
        """Return `compute(self)`, shared between the surveys and the solver of this piece."""
        if name not in self._memo:
            self._memo[name] = compute(self)
        return self._memo[name]

    def single(self, channel: int, known: dict[str, Any], run: Run) -> "Frame":
        """Return one channel as a frame of its own."""
        part = slice(channel, channel + 1)
        return replace(
            self,
            raw=self.raw[part],
            out=self.out[part],
            channel=channel,
            known=known,
            run=run,
            outcome=Outcome(),
            _memo={},
        )

    def read(self, scale: Scale | None = None) -> tuple[Array, Array | None]:
        """Return the values on the 0..1 scale, and which are valid unless all are.

        Missing values read as 0.
        """
        values = to_unit(self.raw, scale or self["range"], self.run)
        if self.raw.dtype.kind != "f" or (valid := np.isfinite(values)).all():
            return values, None
        values[~valid] = 0
        return values, valid

    def write(self, values: Array, where: Array | None = None, scale: Scale | None = None) -> None:
        """Store the result, given on the 0..1 scale. Outside `where` the input is kept."""
        if where is not None:
            self.keep()
            where = np.broadcast_to(where, values.shape)
        scale = Scale.full(self.out.dtype) if self.enhances else scale or self["range"]
        self.outcome.clipped += from_unit(values, scale, self.out, where, self.run)

    def keep(self) -> None:
        """Make the input the result."""
        self.outcome.clipped += pass_through(self.raw, self.out, self.enhances, self.run)

    def read_at(self, pixels: Array) -> Array:
        """Return (channels, pixels) on the 0..1 scale, at flat indices. NaN stays NaN."""
        rows = _as_rows(self.raw)
        if rows is None:
            index = np.unravel_index(pixels, self.raw.shape[1:])
            picked = np.stack([channel[index] for channel in self.raw])
        else:
            picked = rows.take(pixels, axis=0).T
        return to_unit(picked, self["range"], self.run)

    def write_at(self, pixels: Array, values: Array, where: Array | None) -> None:
        """Overwrite the result at flat indices with (channels, pixels), where `where` holds."""
        out = self.out
        index: Any = (pixels,)
        if (rows := _as_rows(out)) is None:
            index = np.unravel_index(pixels, out.shape[1:])
        else:
            out = rows.T
        part = np.empty(values.shape, out.dtype) if where is None else out[:, *index]
        self.outcome.clipped += from_unit(values, self["range"], part, where, self.run)
        for channel, new in zip(out, part):
            channel[index] = new


def pass_through(source: Array, out: Array, enhances: bool, run: Run) -> int:
    """Copy channels that are not processed; return how many values were clipped.

    Enhancement moves white to the output type's white, so they move with it.
    """
    gain = Scale.full(out.dtype).span / Scale.full(source.dtype).span if enhances else 1

    def band(start: int, stop: int) -> int:
        return convert(source[:, start:stop], out[:, start:stop], gain)

    return sum(run.bands(band, source.shape[1], source.size // 8))


def _as_rows(frame: Array) -> Array | None:
    """View a frame as (pixels, channels) if that is how it lies in memory."""
    last = np.moveaxis(frame, 0, -1)
    return last.reshape(-1, len(frame)) if last.flags.c_contiguous else None
