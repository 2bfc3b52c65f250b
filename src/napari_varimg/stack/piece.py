"""The data of a frame or tile as a job reads it, and the statistics that pieces share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Generic, Literal, TypeVar

import numpy as np

from ..core.jit import Array
from ..core.run import Run
from ..wording import TooLarge
from .layout import Place, Region
from .values import Scale, to_unit

Part = TypeVar("Part")
Value = TypeVar("Value")


def _unchanged(part: Any) -> Any:
    return part


@dataclass(frozen=True)
class Survey(Generic[Part, Value]):
    """A statistic that several tiles or frames share, so that it takes a pass of its own.

    Where one piece is all that it covers, it is measured on the spot instead.
    """

    name: str  #: under which its values are filed; no other survey of the job may have it
    measure: Callable[["Piece"], Part]
    merge: Callable[[list[Part]], Part]
    finish: Callable[[Part], Value] = _unchanged
    #: "frame" covers one frame's tiles, "stack" everything, "scope" what that keyword says.
    reach: Literal["frame", "scope", "stack"] = "scope"
    whole_pixels: bool = False  #: whether it sees all channels even if the job takes them singly
    with_margin: bool = (
        False  #: whether a tile comes with its margin, and so counts only its `core`
    )


#: Surveys of any kinds, each after those that it uses.
Surveys = list[Survey[Any, Any]]


@dataclass
class Piece:
    """A frame or tile with its data. `piece[survey]` is the value of a survey."""

    #: (channels, *space) in the data's type, without alpha. Masked values read as NaN.
    raw: Array
    stored: Array  #: the same, with masked values as they are
    overlays: dict[str, Array]
    place: Place
    whole: tuple[int, ...]  #: the spatial shape of the frame that the piece is from
    run: Run
    range: Scale | Survey[Any, Scale]
    known: dict[str, Any]
    channel: int = 0  #: of the first plane in `raw`
    _memo: dict[Callable[["Piece"], Any], Any] = field(default_factory=dict)

    def __getitem__(self, survey: Survey[Any, Value]) -> Value:
        if survey.name not in self.known:
            self.known[survey.name] = survey.finish(survey.measure(self))
        return self.known[survey.name]

    @property
    def scale(self) -> Scale:
        """The values that the maths sees as 0 and 1."""
        return self.range if isinstance(self.range, Scale) else self[self.range]

    @property
    def origin(self) -> tuple[int, ...]:
        """Where the piece starts in its frame."""
        return tuple(part.start for part in self.place.outer)

    @property
    def is_whole(self) -> bool:
        """Whether the piece is a whole frame."""
        return self.raw.shape[1:] == self.whole

    @property
    def core(self) -> Region:
        """The piece without its margin."""
        return tuple(
            slice(part.start - start, part.stop - start)
            for part, start in zip(self.place.core, self.origin)
        )

    def need_margin(self, margin: Sequence[int], cause: str) -> None:
        """Refuse a tile that sees less than this of its surroundings."""
        for core, outer, n, least in zip(self.place.core, self.place.outer, self.whole, margin):
            if outer.start > max(core.start - least, 0) or outer.stop < min(core.stop + least, n):
                raise TooLarge(
                    "{cause} needs tiles that overlap by {least} pixels, more than the memory "
                    "allows; raise {memory}.",
                    cause=cause,
                    least=least,
                )

    def remember(self, compute: Callable[["Piece"], Value]) -> Value:
        """Return `compute(self)`, shared between the surveys and the solver of this piece."""
        if compute not in self._memo:
            self._memo[compute] = compute(self)
        return self._memo[compute]

    def single(self, channel: int, known: dict[str, Any], run: Run) -> "Piece":
        """Return one channel as a piece of its own."""
        part = slice(channel, channel + 1)
        return replace(
            self,
            raw=self.raw[part],
            stored=self.stored[part],
            channel=channel,
            range=self.scale,
            known=known,
            run=run,
            _memo={},
        )

    def plane(self, t: int, run: Run) -> "Piece":
        """Return one frame of a film as a piece of its own, which measures itself."""
        frame, core, outer = self.place
        return replace(
            self,
            raw=self.raw[:, t],
            stored=self.stored[:, t],
            overlays={name: overlay[t] for name, overlay in self.overlays.items()},
            place=Place(frame, core[1:], outer[1:]),
            whole=self.whole[1:],
            known={},
            run=run,
            _memo={},
        )

    def read(self, scale: Scale | None = None) -> tuple[Array, Array | None]:
        """Return the values on the 0..1 scale, and which are valid unless all are.

        Missing values read as 0.
        """
        values = to_unit(self.raw, scale or self.scale, self.run)
        if self.raw.dtype.kind != "f" or (valid := np.isfinite(values)).all():
            return values, None
        values[~valid] = 0
        return values, valid

    def read_at(self, pixels: Array) -> Array:
        """Return (channels, pixels) on the 0..1 scale, at flat indices. NaN stays NaN."""
        rows = as_rows(self.raw)
        if rows is None:
            index = np.unravel_index(pixels, self.raw.shape[1:])
            picked = np.stack([channel[index] for channel in self.raw])
        else:
            picked = rows.take(pixels, axis=0).T
        return to_unit(picked, self.scale, self.run)


def as_rows(frame: Array) -> Array | None:
    """View a frame as (pixels, channels) if that is how it lies in memory."""
    last = np.moveaxis(frame, 0, -1)
    return last.reshape(-1, len(frame)) if last.flags.c_contiguous else None
