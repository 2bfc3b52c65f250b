"""The job behind `estimate_noise`, and the survey that denoising shares with it."""

import math
from typing import Any

from ...core.measure.noise.blocks import Blocks
from ...core.measure.noise.model import NoiseModel
from ...core.measure.noise.variance import Mended
from ...stack.job import Job
from ...stack.piece import Piece, Survey


def mended(piece: Piece) -> Mended:
    """Read a piece without its outliers."""
    return Mended(*piece.read(), piece.run)


def sample_blocks(piece: Piece) -> Blocks:
    """Sample a piece's noise."""
    return piece.remember(mended).blocks(piece.origin, piece.whole, piece.run)


NOISE = Survey("noise", sample_blocks, Blocks.merge, NoiseModel.of)


class MeasureNoise(Job):
    """Measures the noise, and solves nothing."""

    @property
    def margin(self) -> int:
        return 0

    def memory(self, shape: tuple[int, ...], channels: int) -> int:
        return math.prod(shape) * (12 * channels + 16)

    def surveys(self) -> list[Survey[Any, Any]]:
        return [NOISE]
