"""The job behind `estimate_noise`, which the jobs that restore build on."""

import math
from dataclasses import dataclass
from typing import Any

from ...core.jit import Array
from ...core.measure.areas import gaps
from ...core.measure.frame import Frame
from ...core.measure.noise.blocks import Blocks
from ...core.measure.noise.model import NoiseModel
from ...core.ops.masks import union
from ...stack.job import Job
from ...stack.piece import Piece, Survey


@dataclass(frozen=True)
class Measuring(Job):
    """Reads pieces without their flaws, and measures their noise. By itself it solves nothing."""

    mends: bool = True  #: whether to look for flaws, or take every finite pixel for data
    colour: bool = False  #: whether the channels are a photograph's

    @property
    def margin(self) -> tuple[int, ...] | int | None:
        return 0

    def memory(self, shape: tuple[int, ...], channels: int) -> int:
        return math.prod(shape) * (12 * channels + 16)

    @property
    def noise(self) -> Survey[Blocks, NoiseModel]:
        """The survey of the noise."""
        return Survey("noise", self._sample, Blocks.merge, NoiseModel.of)

    def surveys(self) -> list[Survey[Any, Any]]:
        return [self.noise]

    def ignored(self, piece: Piece) -> Array | None:
        return union(*gaps(piece.raw, self.colour)) if self.mends else None

    def _read(self, piece: Piece) -> Frame:
        if not self.mends:
            return Frame.plain(*piece.read())
        return Frame.mended(*piece.read(), piece.run, colour=self.colour)

    def _sample(self, piece: Piece) -> Blocks:
        return piece.remember(self._read).blocks(piece.origin, piece.whole, piece.run)
