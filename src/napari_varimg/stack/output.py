"""Where a job leaves what it made of a piece: the pixels, and the account of them."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from ..core.jit import Array
from ..core.run import Run
from .piece import Piece, as_rows
from .report import Report
from .setting import Setting
from .values import Scale, convert, from_unit, light_lost, light_rounded

Value = TypeVar("Value")


@dataclass
class Output:
    """The result of one piece, in the result's own type and units."""

    piece: Piece
    array: Array  #: laid out like the piece's `raw`
    enhances: bool  #: whether 0..1 is black to white of its type, and not the input's range
    report: Report = field(default_factory=Report)

    def plane(self, t: int, run: Run) -> "Output":
        """Return the output of one frame of a film. It adds to the same report."""
        return replace(self, piece=self.piece.plane(t, run), array=self.array[:, t])

    def choose(self, argument: str, value: Value) -> Value:
        """Note for the record that this value was chosen from the data, and return it."""
        self.report.chosen.setdefault(argument, {})[self.piece.channel] = value
        return value

    def amount(self, setting: Setting | None, argument: str, rule: Callable[[], float]) -> float:
        """Return the value that was given for this frame and channel, or else the rule's."""
        if setting is None:
            return self.choose(argument, rule())
        return setting.at(self.piece.place.frame, self.piece.channel)

    def strength(self, setting: Setting | None, rule: Callable[[], float]) -> float:
        """Like `amount`, rounded because the last digits vary with how BLAS adds."""
        return self.amount(setting, "strength", lambda: float(f"{rule():.5g}"))

    def write(self, values: Array, where: Array | None = None, scale: Scale | None = None) -> None:
        """Store the result, given on the 0..1 scale. Outside `where` the input is kept."""
        if where is not None:
            self.keep()
            where = np.broadcast_to(where, values.shape)
        scale = scale or (Scale.full(self.array.dtype) if self.enhances else self.piece.scale)
        clipped = from_unit(values, scale, self.array, where, self.piece.run)
        self.report.clipped += clipped
        if clipped and not self.enhances:
            self.report.lost_light = light_lost(values, scale, self.array.dtype, where)
        if self.array.dtype.kind != "f" and not self.enhances:
            self.report.rounded_light = light_rounded(values, scale, self.piece.raw)

    def keep(self) -> None:
        """Make the input the result."""
        self.report.clipped += pass_through(
            self.piece.stored, self.array, self.enhances, self.piece.run
        )

    def blend(self, amount: float) -> None:
        """Move the result back towards the input, so that this share of the change stays."""
        before = np.empty_like(self.array)
        pass_through(self.piece.stored, before, self.enhances, self.piece.run)
        for new, old in zip(self.array, before):
            with np.errstate(invalid="ignore"):
                mixed = old + amount * np.subtract(new, old, dtype=float)
            convert(np.where(np.isfinite(mixed), mixed, new), new, 1)

    def write_at(self, pixels: Array, values: Array, where: Array | None) -> None:
        """Overwrite the result at flat indices with (channels, pixels), where `where` holds."""
        out = self.array
        index: tuple[Array | slice, ...] = (pixels,)
        if (rows := as_rows(out)) is None:
            index = np.unravel_index(pixels, out.shape[1:])
        else:
            out = rows.T
        part = np.empty(values.shape, out.dtype) if where is None else out[(slice(None), *index)]
        self.report.clipped += from_unit(values, self.piece.scale, part, where, self.piece.run)
        for channel, new in zip(out, part):
            channel[index] = new

    def keep_at(self, where: Array) -> None:
        """Make the input the result at these pixels."""
        before = np.empty_like(self.array)
        pass_through(self.piece.stored, before, self.enhances, self.piece.run)
        np.copyto(self.array, before, where=where)


def white_gain(source: np.dtype, out: np.dtype) -> float:
    """Return the factor that takes one type's white to another's."""
    return Scale.full(out).span / Scale.full(source).span


def pass_through(source: Array, out: Array, enhances: bool, run: Run) -> int:
    """Copy channels that are not processed; return how many values were clipped.

    Enhancement moves white to the output type's white, so they move with it.
    """
    gain = white_gain(source.dtype, out.dtype) if enhances else 1

    def band(start: int, stop: int) -> int:
        return convert(source[:, start:stop], out[:, start:stop], gain)

    return sum(run.bands(band, source.shape[1], source.size // 8))
