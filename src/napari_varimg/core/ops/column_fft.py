"""The complex FFT down the columns of a matrix, for 32 columns at a time.

It is Stockham's, with each pass written as a sparse matrix that holds the twiddle factors. That
takes more multiplications than butterflies do, but all are full vectors within the cache, and a
convolution reads and writes each value once.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..jit import ONE, Array, inline, kernel
from ..simd import (
    LINE,
    aligned,
    evens,
    first_pairs,
    last_pairs,
    load16,
    odds,
    prefetch,
    splat16,
    store16,
)

BLOCK = 32  #: columns
ROW = 2 * BLOCK  #: floats in a row of the scratch space: the real parts, then the imaginary ones
_RADICES = 6, 4, 5, 3, 2


class Passes(NamedTuple):
    """Row ``targets[o]`` of a pass's output is the sum over t of ``weights[o, t] * input[sources[o, t]]``."""

    radices: Array
    sources: Array  #: (passes, rows, terms), as offsets in the scratch space
    weights: Array  #: (passes, rows, terms, 2)
    targets: Array  #: (passes, rows), as offsets too


@lru_cache(32)
def passes(n: int) -> Passes | None:
    """Return the passes for columns of this length, unless it has a prime factor over 5."""
    radices, rest = [], n
    for radix in _RADICES:
        while rest % radix == 0:
            radices.append(radix)
            rest //= radix
    if rest > 1 or n == 1:
        return None
    term, done, sources, angles, targets = np.arange(max(radices)), 1, [], [], []
    for radix in radices:
        # Rows with the same sources follow each other, while those are in the nearest cache.
        row = np.arange(n).reshape(-1, radix, done).swapaxes(1, 2).reshape(n, 1)
        targets.append(ROW * row[:, 0])
        sources.append(ROW * (row // (done * radix) * done + row % done + term * (n // radix)))
        done *= radix
        angles.append(-2 * np.pi * term * (row % done) / done)
    weights = np.stack([np.cos(angles), np.sin(angles)], -1).astype(np.float32)
    return Passes(np.array(radices), np.array(sources), weights, np.array(targets))


@kernel
def transform(scratch: Array, at: int, plan: Passes) -> int:
    """Transform the half of `scratch` that starts at `at`, and return where the result starts."""
    radices, sources, weights, targets = plan
    for p, radix in enumerate(radices):
        to = scratch.size // 2 - at
        for row in range(sources.shape[1]):
            i = at + sources[p, row, 0]  # whose weight is 1
            a, b = load16(scratch, i), load16(scratch, i + LINE)
            c, d = load16(scratch, i + BLOCK), load16(scratch, i + BLOCK + LINE)
            for t in range(1, radix):
                i, cos, sin = at + sources[p, row, t], weights[p, row, t, 0], weights[p, row, t, 1]
                x, y = load16(scratch, i), load16(scratch, i + BLOCK)
                a, c = a + cos * x - sin * y, c + cos * y + sin * x
                x, y = load16(scratch, i + LINE), load16(scratch, i + BLOCK + LINE)
                b, d = b + cos * x - sin * y, d + cos * y + sin * x
            i = to + targets[p, row]
            store16(scratch, i, a)
            store16(scratch, i + LINE, b)
            store16(scratch, i + BLOCK, c)
            store16(scratch, i + BLOCK + LINE, d)
        at = to
    return at


@inline
def _separate(pairs: Array, start: int, sign: float, scratch: Array, at: int) -> None:
    """Copy a block's row of complex values into the scratch space, conjugated if `sign` is -1."""
    for k in range(0, BLOCK, LINE):
        i = start + 2 * k
        prefetch(pairs, i + ROW)  # no CPU foresees this many streams
        prefetch(pairs, i + ROW + LINE)
        low, high = load16(pairs, i), load16(pairs, i + LINE)
        store16(scratch, at + k, evens(low, high))
        store16(scratch, at + BLOCK + k, sign * odds(low, high))


@kernel
def run_blocks(
    source: Array, out: Array, transfer: Array, sign: float, plan: Passes, start: int, stop: int
) -> None:
    """Transform some blocks of columns: forward if `sign` is 1, and back if it is -1.

    Complex values come as pairs of floats. Unless `transfer` is empty, convolve instead: with it,
    or for a `sign` of -1 with its conjugate. The rows that `source` lacks count as 0, and `out` gets
    as many as it has. A ragged last block overlaps its neighbour, so only whole ones can be done in
    place. The inverse is the conjugate of the conjugate's transform, over the length.
    """
    n, width, convolves = plan.sources.shape[1], out.shape[1], len(transfer) > 0
    scratch, factors = aligned(2 * n, np.int64(ROW)), np.empty(ROW, np.float32)
    before, after = (ONE, -ONE) if convolves else (sign, sign)
    gain = np.float32(1 / n if after < 0 else 1)
    for block in range(start, stop):
        first = min(block * ROW, width - ROW)
        for row in range(len(source)):
            _separate(source, row * width + first, before, scratch, ROW * row)
        for i in range(ROW * len(source), ROW * n, LINE):
            store16(scratch, i, splat16(0))
        at = transform(scratch, np.int64(0), plan)
        if convolves:
            for row in range(n):
                _separate(transfer, row * width + first, sign, factors, 0)
                for k in range(0, BLOCK, LINE):
                    i = at + ROW * row + k
                    a, b = load16(scratch, i), load16(scratch, i + BLOCK)
                    c, d = load16(factors, k), load16(factors, k + BLOCK)
                    store16(scratch, i, a * c - b * d)
                    store16(scratch, i + BLOCK, -ONE * (a * d + b * c))
            at = transform(scratch, at, plan)
        for row in range(len(out)):
            for k in range(0, BLOCK, LINE):
                i, to = at + ROW * row + k, row * width + first + 2 * k
                real = gain * load16(scratch, i)
                imaginary = after * gain * load16(scratch, i + BLOCK)
                store16(out, to, first_pairs(real, imaginary))
                store16(out, to + LINE, last_pairs(real, imaginary))
