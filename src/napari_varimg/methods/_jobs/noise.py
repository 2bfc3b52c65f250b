"""The job behind `estimate_noise`, and the survey that denoising shares with it."""

import math
from dataclasses import dataclass

from ...core.measure.noise.blocks import Blocks
from ...core.measure.noise.model import NoiseModel
from ...core.measure.noise.variance import Mended
from ...stack.job import Measurement
from ...stack.values import Scale
from ...stack.workpiece import Survey, Workpiece


def mended(piece: Workpiece) -> Mended:
    """Read a piece without its outliers."""
    return Mended(*piece.read(), piece.run)


def sample_blocks(piece: Workpiece) -> Blocks:
    """Sample a piece's noise."""
    return piece.remember(mended).blocks(piece.origin, piece.whole, piece.run)


NOISE = Survey(sample_blocks, Blocks.merge, NoiseModel.of)


def describe(model: NoiseModel, scale: Scale) -> str:
    """Say in a line what noise was found, in the data's units."""
    noisy = [channel for channel in model.channels if channel.sigma]
    if not noisy:
        return "No noise was found."
    sizes = [channel.sigma * scale.span for channel in noisy]
    low, high = (f"{float(f'{size:.2g}'):g}" for size in (min(sizes), max(sizes)))
    parts = [f"Noise of about {low}" + f" to {high} by channel" * (low != high)]
    if any(channel.shares[-1] > 2.5 * channel.shares[0] for channel in noisy):
        parts.append("growing with the light")
    if model.correlated:
        parts.append("smeared over neighbouring pixels")
    return ", ".join(parts) + "."


def _with_scale(piece: Workpiece) -> tuple[Blocks, Scale]:
    return sample_blocks(piece), piece.scale


def _merge(parts: list[tuple[Blocks, Scale]]) -> tuple[Blocks, Scale]:
    return Blocks.merge([blocks for blocks, _ in parts]), parts[0][1]


def _fit(pooled: tuple[Blocks, Scale]) -> tuple[NoiseModel, Scale]:
    return NoiseModel.of(pooled[0]), pooled[1]


@dataclass(frozen=True)
class MeasureNoise(Measurement[tuple[NoiseModel, Scale]]):
    """Measures the noise of all frames together."""

    @property
    def margin(self) -> int:
        return 0

    @property
    def result(self) -> Survey[tuple[Blocks, Scale], tuple[NoiseModel, Scale]]:
        return Survey(_with_scale, _merge, _fit, "stack")

    def memory(self, shape: tuple[int, ...], channels: int) -> int:
        return math.prod(shape) * (12 * channels + 16)
