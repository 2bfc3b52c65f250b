"""The job behind `find_dust`."""

import math
from dataclasses import dataclass

from ...core.dust import find
from ...core.ops.masks import fill_from_nearest
from ...stack.job import Job
from ...stack.output import Output
from ...stack.piece import Piece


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
        return math.prod(shape) * (80 + 12 * channels) * (1 + (self.polarity == "both"))

    def solve(self, piece: Piece, out: Output) -> None:
        values, valid = piece.read()
        for channel, known in zip(values, () if valid is None else valid):
            fill_from_nearest(channel, ~known)
        mask = find.find(
            values, self.polarity, self.size, self.sensitivity, piece.origin, piece.run
        )
        out.array[0] = mask if valid is None else mask & valid.all(axis=0)
