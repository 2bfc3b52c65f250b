"""A sample of 8 x 8 DCT blocks, at full, half and quarter size, that tiles and frames can pool."""

import math
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...jit import ZERO, Array, lean_kernel
from ...ops.dct import BASES, SIDE, product
from ...run import Run
from ...simd import load8, splat8, store8
from .rough import grey_level

SCALES = 3
_WANTED = (8000, 2500, 1000)  # blocks of a frame, at each scale
_MOST = 3  # times as many, when frames are pooled


class Blocks(NamedTuple):
    """For each scale, the coefficients as (blocks, channels, 64); NaN where a channel is flawed."""

    scales: tuple[Array, ...]
    grey_level: float = 0.0  #: the least difference between neighbours
    pattern: Array | float = (
        0.0  #: the size, in each channel, of a regular pattern that was set aside
    )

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
        frame = np.ascontiguousarray(frame, np.float32)
        if short := [axis for axis in (-2, -1) if whole[axis] < SIDE]:
            frame, unusable = (
                _thickened(frame, short),
                None if unusable is None else _thickened(unusable, short),
            )
            origin, whole = (0,) * len(whole), frame.shape[1:]
        scales = run.map(
            lambda scale: _sample(frame, unusable, scale, origin, whole), range(SCALES)
        )
        return cls(tuple(scales), min(map(grey_level, frame)))

    @classmethod
    def merge(cls, parts: list["Blocks"]) -> "Blocks":
        """Pool samples."""
        pooled = map(np.concatenate, zip(*(part.scales for part in parts)))
        scales = tuple(b[:: len(b) // (_MOST * n) + 1].copy() for b, n in zip(pooled, _WANTED))
        levels = [part.grey_level for part in parts if part.grey_level]
        return cls(
            scales, min(levels, default=0.0), reduce(np.maximum, (part.pattern for part in parts))
        )


def _thickened(frame: Array, short: list[int]) -> Array:
    """Fold a strip that is thinner than a block, so that its noise can still be measured."""
    lines = (frame.swapaxes(-1, -2) if short == [-1] else frame).reshape(len(frame), -1)
    count = lines.shape[1] // SIDE**2
    return lines[:, : count * SIDE**2].reshape(len(frame), *[1] * (frame.ndim - 3), -1, SIDE)


@lean_kernel
def _transform(
    frame: Array,
    corners: Array,
    step: int,
    forward: Array,
    backward: Array,
    scratch: Array,
    out: Array,
) -> None:
    """Give `out` the DCT of the block at each corner, whose pixels are means of `step` x `step`."""
    block, half, width, gain = scratch[0], scratch[1], frame.shape[-1], np.float32(1 / step**2)
    for i in range(len(corners)):
        for v in range(SIDE):
            for x in range(0, SIDE * step, SIDE):
                sums = splat8(0)
                for y in range(v * step, (v + 1) * step):
                    sums = sums + load8(frame, corners[i] + y * width + x)
                store8(block if step == 1 else half, SIDE * v if step == 1 else x, sums)
            for u in range(SIDE if step > 1 else 0):
                total = ZERO
                for x in range(u * step, (u + 1) * step):
                    total += half[np.uint64(x)]
                block[SIDE * v + u] = total
        level = block[0]  # without which a constant block has exactly no detail
        for k in range(0, SIDE**2, SIDE):
            store8(block, k, gain * (load8(block, k) - splat8(level)))
        product(forward, block, 0, SIDE, half)
        product(half, backward, 0, SIDE, block)
        block[0] += SIDE * level * gain
        for k in range(0, SIDE**2, SIDE):
            store8(out, i * SIDE**2 + k, load8(block, k))


def _sample(
    frame: Array, unusable: Array | None, scale: int, origin: Sequence[int], whole: Sequence[int]
) -> Array:
    side = SIDE << scale
    if min(frame.shape[-2:]) < side:
        return np.empty((0, len(frame), SIDE**2), np.float32)
    area = math.prod(whole) / _WANTED[scale]
    deep = max(1, min(round(area ** (1 / 3) / 4), whole[0] // 4)) if len(whole) == 3 else 1
    # An odd gap keeps the blocks from lining up with those of JPEG.
    gap = max(round(math.sqrt(area / deep)), side // 4) | 1
    picks = tuple(slice(-o % g, None, g) for o, g in zip(origin, (deep, gap, gap)[-len(whole) :]))
    shape = frame.shape[1:]
    room = (*shape[:-2], *(n - side + 1 for n in shape[-2:]))
    corners = np.ravel_multi_index(np.ix_(*(np.arange(n)[p] for n, p in zip(room, picks))), shape)
    corners = corners.reshape(-1, 1) + np.arange(len(frame)) * math.prod(shape)
    blocks = np.empty((*corners.shape, SIDE**2), np.float32)
    scratch, rows = np.empty((2, SIDE**2), np.float32), frame.reshape(-1, shape[-1])
    _transform(rows, corners.ravel(), 1 << scale, *BASES, scratch, blocks)
    if unusable is not None and len(blocks):
        windows = sliding_window_view(unusable, (side, side), (-2, -1))[:, *picks]
        blocks[windows.any(axis=(-2, -1)).reshape(len(frame), -1).T] = np.nan
    return blocks
