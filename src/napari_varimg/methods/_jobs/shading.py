"""The job behind `correct_shading`."""

import math
from dataclasses import dataclass

import numpy as np

from ...core.findings import warning
from ...core.jit import Array
from ...core.run import Run
from ...core.shading import sample
from ...core.shading.estimate import Fields, estimate, estimate_offset
from ...core.shading.sample import Binned
from ...stack.job import Job
from ...stack.output import Output
from ...stack.piece import Piece, Survey, Surveys
from ...stack.values import Scale

#: One channel of the frames that are sampled, by their numbers.
Sample = dict[int, Binned]

_UNLIT = 0.01  # of the mean; dividing by less would only blow up noise


def binned(
    plane: Array, dark: Array | None, origin: tuple[int, ...], shape: tuple[int, ...]
) -> Binned:
    """Bin a plane, less its part of a known dark field."""
    return Binned.of(plane if dark is None else plane - dark, origin, shape)


def _pooled(parts: list[Sample]) -> Sample:
    whole: Sample = {}
    for part in parts:
        whole |= {
            number: whole[number].plus(own) if number in whole else own
            for number, own in part.items()
        }
    return whole


@dataclass(frozen=True, eq=False)
class CorrectShading(Job):
    """Applies one flat and one dark field to every frame of a channel."""

    #: Those that were given, as (channels, y, x); any axis may have length 1.
    flat: Array | None
    dark: Array | None
    stack_shape: tuple[int, ...]
    frame_shape: tuple[int, ...]

    @property
    def by_channel(self) -> bool:
        return True

    @property
    def margin(self) -> int:
        return 0

    def memory(self, shape: tuple[int, ...], channels: int) -> int:
        return 48 * math.prod(shape)

    @property
    def _fields(self) -> Survey[tuple[int, Sample], Fields]:
        return Survey("fields", self._sample, self._merge, self._estimate, "stack")

    def surveys(self) -> Surveys:
        return [self._fields] if self.flat is None or self.dark is None else []

    def _given(self, field: Array, channel: int) -> Array:
        return np.broadcast_to(field[channel % len(field)], self.frame_shape)

    def _sample(self, piece: Piece) -> tuple[int, Sample]:
        number = (
            int(np.ravel_multi_index(piece.place.frame, self.stack_shape))
            if self.stack_shape
            else 0
        )
        if number % sample.stride(math.prod(self.stack_shape)):
            return piece.channel, {}
        dark = (
            None if self.dark is None else self._given(self.dark, piece.channel)[piece.place.outer]
        )
        return piece.channel, {number: binned(piece.raw[0], dark, piece.origin, piece.whole)}

    def _merge(self, parts: list[tuple[int, Sample]]) -> tuple[int, Sample]:
        return parts[0][0], _pooled([own for _, own in parts])

    def _estimate(self, sampled: tuple[int, Sample]) -> Fields:
        channel, frames = sampled[0], [sampled[1][number] for number in sorted(sampled[1])]
        if self.flat is None:
            return estimate(frames, self.frame_shape, self.dark is None, Run())
        flat = Binned.of(
            np.maximum(self._given(self.flat, channel), _UNLIT), (0, 0), self.frame_shape
        )
        return Fields(offset=estimate_offset(frames, flat.means))

    def solve(self, piece: Piece, out: Output) -> None:
        box, fields = piece.place.outer, piece[self._fields] if self.surveys() else Fields()
        flat, dark = fields.at(*(np.arange(part.start, part.stop) for part in box))
        if self.dark is not None:
            dark = self._given(self.dark, piece.channel)[box]
        elif self.flat is not None:
            out.choose("dark", fields.offset)
        if self.flat is None:
            out.report.findings.append(fields.finding)
        else:
            flat = self._given(self.flat, piece.channel)[box]
            if (unlit := flat < _UNLIT).any():
                out.report.findings.append(warning("unlit", "flat"))
                flat = np.where(unlit, 1, flat)
        if (flat == 1).all() and not dark.any():
            out.keep()
            return
        valid = np.isfinite(piece.raw) if piece.raw.dtype.kind == "f" else None
        evened = (piece.raw - dark) / flat
        if valid is not None:
            evened[~valid] = 0
        span = 2.0 ** math.frexp(np.abs(evened).max())[1]  # which divides without rounding
        unit = (evened / span).astype(np.float32)
        out.write(unit, None if valid is None or valid.all() else valid, Scale(0.0, span))
