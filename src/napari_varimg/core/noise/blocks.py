"""A sample of 8 x 8 DCT blocks, at full, half and quarter size, that tiles and frames can pool."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ..jit import Array
from ..run import Run

SIDE = 8
SCALES = 3
_WANTED = (8000, 2500, 1000)  # blocks of a frame, at each scale
_MOST = 3  # times as many, when frames are pooled

#: The orthonormal DCT, with a row for each frequency.
DCT = fft.dct(np.eye(SIDE), axis=0, norm="ortho").astype(np.float32)


def halved(array: Array) -> Array:
    """Average squares of four over the last two axes. An odd row or column is dropped."""
    height, width = (n // 2 * 2 for n in array.shape[-2:])
    rows = array[..., 0:height:2, :width] + array[..., 1:height:2, :width]
    return (rows[..., ::2] + rows[..., 1::2]) * np.float32(0.25)


class Blocks(NamedTuple):
    """For each scale, the coefficients as (blocks, channels, 64); NaN where a channel is flawed."""

    scales: tuple[Array, ...]

    @classmethod
    def of(
        cls,
        frame: Array,
        unusable: Array | None,
        origin: Sequence[int],
        whole: Sequence[int],
        run: Run,
    ) -> "Blocks":
        """Sample (channels, *space) on a lattice over the `whole` frame, which it is a part of."""
        if unusable is not None:
            frame = np.where(unusable, np.float32(np.nan), frame)
        if short := [axis for axis in (-2, -1) if whole[axis] < SIDE]:
            frame = _thickened(frame, short)
            origin, whole = (0,) * len(whole), frame.shape[1:]
        scales = run.map(lambda scale: _sample(frame, scale, origin, whole), range(SCALES))
        return cls(tuple(scales))

    @classmethod
    def merge(cls, parts: list["Blocks"]) -> "Blocks":
        """Pool samples."""
        pooled = map(np.concatenate, zip(*(part.scales for part in parts)))
        return cls(tuple(b[:: len(b) // (_MOST * n) + 1].copy() for b, n in zip(pooled, _WANTED)))


def _thickened(frame: Array, short: list[int]) -> Array:
    """Fold a strip that is thinner than a block, so that its noise can still be measured."""
    lines = (frame.swapaxes(-1, -2) if short == [-1] else frame).reshape(len(frame), -1)
    count = lines.shape[1] // SIDE**2
    return lines[:, : count * SIDE**2].reshape(len(frame), *[1] * (frame.ndim - 3), -1, SIDE)


def _sample(frame: Array, scale: int, origin: Sequence[int], whole: Sequence[int]) -> Array:
    side = SIDE << scale
    if min(frame.shape[-2:]) < side:
        return np.empty((0, len(frame), SIDE**2), np.float32)
    area = math.prod(whole) / _WANTED[scale]
    deep = max(1, min(round(area ** (1 / 3) / 4), whole[0] // 4)) if len(whole) == 3 else 1
    # An odd gap keeps the blocks from lining up with those of JPEG.
    gap = max(round(math.sqrt(area / deep)), side // 4) | 1
    picks = (slice(-o % g, None, g) for o, g in zip(origin, (deep, gap, gap)[-len(whole) :]))
    blocks = sliding_window_view(frame, (side, side), (-2, -1))[:, *picks]
    for _ in range(scale):
        blocks = halved(blocks)
    blocks = np.moveaxis(blocks.reshape(len(frame), -1, SIDE, SIDE), 0, 1)
    return fft.dctn(blocks, axes=(2, 3), norm="ortho").reshape(-1, len(frame), SIDE**2)
