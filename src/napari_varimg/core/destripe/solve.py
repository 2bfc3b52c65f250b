"""Removing stripes from a plane: f = u + s, or log(f + pedestal) = log(u + pedestal) + s.

s is estimated in overlapping blocks, which are laid out on the whole frame, so that a tile gets what
the frame would. Each is sheared until the stripes are vertical; `pilot` and `refine` state what is
minimised there. Only s is sheared back, so the picture itself is never resampled.
"""

import itertools
from typing import NamedTuple

import numpy as np

from ..jit import Array
from ..ops.pyramid import doubled, pooled, shrunk
from ..run import Run
from .pilot import pilot
from .refine import gradient, refine
from .shear import Shear

BLOCK = 512  #: the longest side, at which the pilot's arrays still fit a processor's cache
_OVERLAP = 64
#: Of a thread's working memory: 20 planes of a block, which shearing may make twice as wide.
BLOCK_BYTES = 20 * 4 * 2 * BLOCK**2


class Parameters(NamedTuple):
    """What decides the result."""

    angle: float
    strength: float
    pedestal: float | None  #: what is added before the log is taken; None if the stripes add
    binning: int = 1  #: above 1, wide stripes are first removed from a copy that is so much smaller


def stripes(plane: Array, known: Array, parameters: Parameters) -> Array:
    """Return what the stripes add to one block."""
    angle, strength, pedestal, _ = parameters
    lit = None if pedestal is None else plane.clip(0) + np.float32(pedestal)
    shear = Shear.of(angle, plane.shape)
    upright, inside = shear.forward(plane if lit is None else np.log(lit), known)
    inside[:-1] &= inside[1:].copy()
    inside[:, :-1] &= inside[:, 1:].copy()
    if not (slopes := gradient(upright) * inside).any():
        return np.zeros_like(plane)
    found = shear.back(refine(slopes, inside, pilot(slopes, inside, strength)))
    return found if lit is None else -lit * np.expm1(-found)


def _at_both_sizes(plane: Array, known: Array, parameters: Parameters) -> Array:
    if (factor := parameters.binning) == 1:
        return stripes(plane, known, parameters)
    wide = stripes(shrunk(plane, factor), pooled(known, np.logical_and, factor), parameters)
    while factor > 1:
        wide, factor = doubled(wide), factor // 2
    wide = wide[: len(plane), : plane.shape[1]]
    return wide + stripes(plane - wide, known, parameters)


def _spans(size: int, start: int, length: int) -> list[tuple[slice, Array]]:
    """Return the blocks along an axis that lie within a tile, each with its weights in the blend."""
    count = max(-(-(size - _OVERLAP) // (BLOCK - _OVERLAP)), 1)
    ends = [(size - _OVERLAP) * i // count for i in range(count + 1)]
    rise = np.sin(np.pi / 2 * (np.arange(_OVERLAP, dtype=np.float32) + 0.5) / _OVERLAP) ** 2
    spans = []
    for first, following in itertools.pairwise(ends):
        last = following + _OVERLAP
        weights = np.ones(last - first, np.float32)
        if first:
            weights[:_OVERLAP] = rise
        if last < size:
            weights[-_OVERLAP:] = rise[::-1]
        if start <= first and last <= start + length:
            spans.append((slice(first - start, last - start), weights))
    return spans


def solve(
    plane: Array,
    known: Array,
    origin: tuple[int, ...],
    shape: tuple[int, ...],
    parameters: Parameters,
    run: Run,
) -> Array:
    """Return a tile without its stripes. It starts at `origin` in a frame of this shape."""
    blocks = list(itertools.product(*map(_spans, shape, origin, plane.shape)))

    def weighted(i: int) -> Array:
        run.tick(i / len(blocks))
        (rows, down), (columns, across) = blocks[i]
        found = _at_both_sizes(plane[rows, columns], known[rows, columns], parameters)
        return found * down[:, None] * across

    result = plane.copy()
    for ((rows, _), (columns, _)), found in zip(blocks, run.map(weighted, range(len(blocks)))):
        result[rows, columns] -= found
    return result
