"""Cutting a frame into tiles that fit in memory."""

import itertools
from collections.abc import Callable, Sequence

from ..wording import TooLarge
from .layout import Region
from .resources import describe

_STEP = 16  # tile sides are multiples of it, so that they divide into chunks


def choose_tile(
    shape: tuple[int, ...],
    margin: tuple[int, ...] | None,
    need: Callable[[tuple[int, ...]], int],
    budget: int,
    window: int | None,
) -> tuple[int, ...]:
    """Return the shape of the tiles, without their margins; the frame's own if that fits."""
    tile = list(shape)
    if window and margin and shape[0] > window + margin[0]:
        tile[0] = window
    while (needed := need(with_margin(tile, margin, shape))) > budget:
        # Below the size of its margin, a tile would be mostly wasted work.
        shrinkable = [a for a, m in enumerate(margin or ()) if tile[a] > max(m, _STEP) + _STEP]
        if margin is None or not shrinkable:
            how = "cannot be cut into tiles" if margin is None else "is cut into the smallest tiles"
            raise TooLarge(
                "A frame of {size} {how} and needs {needed} of memory, but {allowed} is allowed; "
                "crop or downsample it, or raise {memory}.",
                size=" x ".join(map(str, shape)),
                how=how,
                needed=describe(needed),
                allowed=describe(budget),
            )
        axis = max(shrinkable, key=lambda a: tile[a] / (margin[a] + 1))
        tile[axis] = (tile[axis] - 1) * 7 // 8 // _STEP * _STEP or _STEP
    # The same number of tiles, but of even size.
    even = [-(-n // -(-n // t)) for n, t in zip(shape, tile)]
    return tuple(min(n, -(-t // _STEP) * _STEP) for n, t in zip(shape, even))


def with_margin(
    tile: Sequence[int], margin: Sequence[int] | None, shape: Sequence[int]
) -> tuple[int, ...]:
    """Return the largest shape that a tile reads."""
    return tuple(min(n, t + 2 * m) for t, m, n in zip(tile, margin or [0] * len(tile), shape))


def cut(shape: Sequence[int], tile: Sequence[int]) -> list[Region]:
    """Return the tiles of a frame."""
    axes = [[slice(i, min(i + t, n)) for i in range(0, n, t)] for n, t in zip(shape, tile)]
    return list(itertools.product(*axes))


def widen(region: Region, margin: Sequence[int] | None, shape: Sequence[int]) -> Region:
    """Return a region with its margin; the whole frame if the margin is None."""
    return tuple(
        slice(max(part.start - m, 0), min(part.stop + m, n))
        for part, m, n in zip(region, margin or shape, shape)
    )
