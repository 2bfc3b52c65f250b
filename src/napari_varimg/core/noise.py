"""How noisy an image is, and how strongly to denoise it."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .jit import Array

_SIDE = 16
_BLOCKS = 600
_MOST_BLOCKS = 1 << 16


def sample_blocks(
    frame: Array, valid: Array | None, origin: Sequence[int], whole: Sequence[int]
) -> Array:
    """Return the variance of the noise and the contrast of the detail in small blocks, as rows.

    The blocks lie on a lattice over the `whole` frame, so its tiles find the same ones.
    """
    sides = [1] * (len(whole) - 2) + [min(n, _SIDE) for n in whole[-2:]]
    gap = max(1, round((math.prod(whole) / math.prod(sides) / _BLOCKS) ** (1 / len(whole))))
    if any(side > n for side, n in zip(sides, frame.shape[1:])):
        return np.empty((0, 2))
    picks = (slice(None), *(slice(-o % (s * gap), None, s * gap) for o, s in zip(origin, sides)))
    if valid is not None:
        frame = np.where(valid, frame, np.nan)
    blocks = sliding_window_view(frame, sides, tuple(range(1, frame.ndim)))[picks]
    blocks = blocks.reshape(len(frame), -1, *sides[-2:]).astype(np.float64)
    # Second differences along both axes remove edges and ramps, and keep the noise.
    rough, smooth = blocks, blocks
    for axis in (2, 3):
        if blocks.shape[axis] > 2:
            rough = np.diff(rough, 2, axis) / math.sqrt(6)
            smooth = np.add.reduceat(smooth, np.arange(0, blocks.shape[axis] - 1, 2), axis) / 2
    smooth = smooth[..., : max(sides[-2] // 2 - 1, 1), : max(sides[-1] // 2 - 1, 1)]
    rows = np.stack([_mean(rough**2), _mean((smooth - _mean(smooth)[:, None, None]) ** 2)], 1)
    return rows[rows[:, 0] > 0]  # saturated, padded or missing blocks say nothing


def _mean(blocks: Array) -> Array:
    """Average the finite values of each block."""
    finite = np.isfinite(blocks)
    return np.where(finite, blocks, 0).sum((0, 2, 3)) / np.maximum(finite.sum((0, 2, 3)), 1)


def merge_blocks(parts: list[Array]) -> Array:
    """Pool samples of blocks."""
    rows = np.concatenate(parts)
    return rows[:: len(rows) // _MOST_BLOCKS + 1]


def denoising_strength(rows: Array, channels: int, spacing: Sequence[float]) -> float:
    """Return the TV strength for the noise in these blocks: more where detail is faint."""
    if not len(rows):
        return 0.0
    # Texture only ever adds variance, so the noise shows in the quietest blocks.
    sigma = math.sqrt(np.quantile(rows[:, 0], 0.1)) * 1.13
    detail = float(np.mean(np.maximum(rows[:, 1] - sigma**2 / 4, 0) ** 0.25)) ** 2
    ratio = min(sigma / max(detail, 1e-30), 8)
    # The dual variable spreads over every channel and axis.
    spread = channels**0.5 * (2 / sum(size**-2 for size in spacing)) ** 0.5
    return 0.53 * sigma * ratio**0.33 * spread
