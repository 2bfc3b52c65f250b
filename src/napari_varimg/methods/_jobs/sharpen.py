"""The job behind `sharpen`."""

import math
from dataclasses import dataclass, field

from ...core.ops.excerpt import Excerpt
from ...core.ops.masks import fill_from_nearest
from ...core.sharpen import measure, solve
from ...core.sharpen.choose import Diagnosis, check, choose
from ...core.sharpen.measure import Facts
from ...stack.job import Job
from ...stack.output import Output
from ...stack.piece import Piece, Survey, Surveys
from ...stack.values import Scale, extremes, to_unit, widest


@dataclass(frozen=True)
class Sharpen(Job):
    """Measures the blur of each frame, or of all together, and undoes it."""

    amount: float = field()
    only_if_soft: bool
    encoded: bool  #: whether the values carry the sRGB curve
    colour: bool
    stretches: bool  #: whether the darkest and brightest pixel count as black and white
    is_fine = True

    @property
    def by_channel(self) -> bool:
        return not self.colour

    @property
    def margin(self) -> int:
        return solve.MARGIN

    def memory(self, shape: tuple[int, ...], channels: int) -> int:
        return math.prod(shape) * (32 + 28 * self.colour) + solve.STRIP_BYTES * shape[1]

    @property
    def _ends(self) -> Survey[tuple[float, float], tuple[float, float]]:
        return Survey("ends", self._extremes, widest)

    @property
    def _excerpt(self) -> Survey[Excerpt, Excerpt]:
        return Survey("excerpt", self._cut, Excerpt.merge, reach="frame")

    @property
    def _diagnosis(self) -> Survey[Facts, Diagnosis]:
        return Survey("diagnosis", self._own_facts, Facts.merge, Diagnosis.of)

    def surveys(self) -> Surveys:
        return [*[self._ends] * self.stretches, self._excerpt, self._diagnosis]

    def _extremes(self, piece: Piece) -> tuple[float, float]:
        return extremes(piece.raw, None, piece.run)

    def _scale(self, piece: Piece) -> Scale:
        """The curve starts at the data's own zero, and not at the darkest pixel."""
        if self.stretches and (ends := piece[self._ends])[0] < ends[1]:
            return Scale(ends[0], ends[1] - ends[0])
        low, span = piece.scale
        return Scale(0.0, low + span) if self.encoded and low > 0 else piece.scale

    def _cut(self, piece: Piece) -> Excerpt:
        raw = Excerpt.of(piece.raw, piece.origin, piece.whole, measure.BLOCK, measure.MOST_BLOCKS)
        return raw._replace(values=to_unit(raw.values, self._scale(piece), piece.run))

    def _own_facts(self, piece: Piece) -> Facts:
        """Return the frame's facts from its first tile only, so that each frame counts once."""
        if any(piece.origin):
            return Facts.none(piece.whole)
        return measure.measure(piece[self._excerpt], self.encoded, piece.run)

    def solve(self, piece: Piece, out: Output) -> None:
        diagnosis = piece[self._diagnosis]
        parameters = choose(diagnosis, self.only_if_soft)
        out.report.findings.append(check(diagnosis, parameters))
        if not parameters.share:
            out.keep()
            return
        values, valid = piece.read(scale := self._scale(piece))
        for channel, known in zip(values, () if valid is None else valid):
            fill_from_nearest(channel, ~known)
        out.write(
            solve.solve(values, piece.origin, parameters, self.encoded, piece.run), valid, scale
        )
