"""The job behind `find_dust`."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...core.dust import find
from ...core.findings import note
from ...core.jit import Array
from ...core.ops.masks import fill_from_nearest
from ...stack.job import Job
from ...stack.output import Output
from ...stack.piece import Piece, Survey, Surveys


@dataclass(frozen=True)
class FindDust(Job):
    """Marks the damage in each frame."""

    polarity: find.Polarity
    size: int
    sensitivity: float
    output = "selected"
    is_fine = True

    @property
    def margin(self) -> int:
        return find.margin(self.size)

    def memory(self, shape: tuple[int, ...], channels: int) -> int:
        return math.prod(shape) * (120 + 12 * channels) * (1 + (self.polarity == "both"))

    @property
    def _tally(self) -> Survey[Array, Array]:
        return Survey(
            "tally", self._count, partial(np.sum, axis=0), reach="frame", with_margin=True
        )

    def surveys(self) -> Surveys:
        return [self._tally]

    def _mask(self, piece: Piece) -> Array:
        values, valid = piece.read()
        for channel, known in zip(values, () if valid is None else valid):
            fill_from_nearest(channel, ~known)
        mask = find.find(
            values, self.polarity, self.size, self.sensitivity, piece.origin, piece.run
        )
        return mask if valid is None else mask & valid.all(axis=0)

    def _count(self, piece: Piece) -> Array:
        """Return the number of marks, and of their pixels."""
        mask = piece.remember(self._mask)
        return np.array([find.count_marks(mask, piece.core), mask[piece.core].sum()])

    def solve(self, piece: Piece, out: Output) -> None:
        out.array[0] = piece.remember(self._mask)
        marks, pixels = piece[self._tally].tolist()
        percent = float(f"{100 * pixels / math.prod(piece.whole):.2g}")
        out.report.findings.append(
            note("dust", "sensitivity", marks=marks, percent=percent)
            if marks
            else note("dustless_unchanged", "sensitivity")
        )
