"""The complex FFT down the columns of a matrix, for 32 columns at a time.

It is Stockham's, with each pass written as a sparse matrix that holds the twiddle factors. That
takes more multiplications than butterflies do, but all are full vectors within the cache, and a
convolution reads and writes each value once.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..jit import ONE, Array, inline, kernel
from ..simd import evens, first_pairs, last_pairs, load8, odds, prefetch, splat8, store8

BLOCK = 32  #: columns
_ROW = 2 * BLOCK  # floats in a row of the scratch space: the real parts, then the imaginary ones
_RADICES = 6, 4, 5, 3, 2


class Passes(NamedTuple):
    """Row o of a pass's output is the sum over t of ``weights[o, t] * input[sources[o, t]]``."""

    radices: Array
    sources: Array  #: (passes, rows, terms), as offsets in the scratch space
    weights: Array  #: (passes, rows, terms, 2)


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
    row, term, done = np.arange(n)[:, None], np.arange(max(radices)), 1
    sources, angles = [], []
    for radix in radices:
        sources.append(_ROW * (row // (done * radix) * done + row % done + term * (n // radix)))
        done *= radix
        angles.append(-2 * np.pi * term * (row % done) / done)
    weights = np.stack([np.cos(angles), np.sin(angles)], -1).astype(np.float32)
    return Passes(np.array(radices), np.array(sources), weights)


@kernel
def _transform(scratch: Array, at: int, radices: Array, sources: Array, weights: Array) -> int:
    """Transform the half of `scratch` that starts at `at`, and return where the result starts."""
    for p, radix in enumerate(radices):
        to = len(scratch) // 2 - at
        for row in range(sources.shape[1]):
            a = b = c = d = e = f = g = h = splat8(0)
            for t in range(radix):
                i, cos, sin = at + sources[p, row, t], weights[p, row, t, 0], weights[p, row, t, 1]
                x, y = load8(scratch, i), load8(scratch, i + BLOCK)
                a, e = a + cos * x - sin * y, e + cos * y + sin * x
                x, y = load8(scratch, i + 8), load8(scratch, i + BLOCK + 8)
                b, f = b + cos * x - sin * y, f + cos * y + sin * x
                x, y = load8(scratch, i + 16), load8(scratch, i + BLOCK + 16)
                c, g = c + cos * x - sin * y, g + cos * y + sin * x
                x, y = load8(scratch, i + 24), load8(scratch, i + BLOCK + 24)
                d, h = d + cos * x - sin * y, h + cos * y + sin * x
            i = to + _ROW * row
            store8(scratch, i, a)
            store8(scratch, i + 8, b)
            store8(scratch, i + 16, c)
            store8(scratch, i + 24, d)
            store8(scratch, i + 32, e)
            store8(scratch, i + 40, f)
            store8(scratch, i + 48, g)
            store8(scratch, i + 56, h)
        at = to
    return at


@inline
def _separate(pairs: Array, start: int, sign: float, scratch: Array, at: int) -> None:
    """Copy a block's row of complex values into the scratch space, conjugated if `sign` is -1."""
    for k in range(0, BLOCK, 8):
        prefetch(pairs, start + 2 * k + _ROW)  # no CPU foresees this many streams
        low, high = load8(pairs, start + 2 * k), load8(pairs, start + 2 * k + 8)
        store8(scratch, at + k, evens(low, high))
        store8(scratch, at + BLOCK + k, sign * odds(low, high))


@kernel
def run_blocks(
    matrix: Array,
    transfer: Array,
    sign: float,
    rows: tuple[int, int],
    plan: Passes,
    start: int,
    stop: int,
) -> None:
    """Transform some blocks of columns in place: forward if `sign` is 1, and back if it is -1.

    Complex values come as pairs of floats. Unless `transfer` is empty, convolve instead: with it,
    or for a `sign` of -1 with its conjugate. Only the first `rows` are read and written; the other
    inputs count as 0. The inverse is the conjugate of the conjugate's transform, over the length.
    """
    (n, width), convolves, (radices, sources, weights) = matrix.shape, len(transfer) > 0, plan
    scratch, factors = np.empty(2 * n * _ROW, np.float32), np.empty(_ROW, np.float32)
    before, after = (ONE, -ONE) if convolves else (sign, sign)
    gain = np.float32(1 / n if after < 0 else 1)
    for first in range(start * _ROW, stop * _ROW, _ROW):
        for row in range(rows[0]):
            _separate(matrix, row * width + first, before, scratch, _ROW * row)
        for i in range(_ROW * rows[0], _ROW * n, 8):
            store8(scratch, i, splat8(0))
        at = _transform(scratch, np.int64(0), radices, sources, weights)
        if convolves:
            for row in range(n):
                _separate(transfer, row * width + first, sign, factors, 0)
                for k in range(0, BLOCK, 8):
                    i = at + _ROW * row + k
                    a, b = load8(scratch, i), load8(scratch, i + BLOCK)
                    c, d = load8(factors, k), load8(factors, k + BLOCK)
                    store8(scratch, i, a * c - b * d)
                    store8(scratch, i + BLOCK, -ONE * (a * d + b * c))
            at = _transform(scratch, at, radices, sources, weights)
        for row in range(rows[1]):
            for k in range(0, BLOCK, 8):
                i, to = at + _ROW * row + k, row * width + first + 2 * k
                real, imaginary = gain * load8(scratch, i), after * gain * load8(scratch, i + BLOCK)
                store8(matrix, to, first_pairs(real, imaginary))
                store8(matrix, to + 8, last_pairs(real, imaginary))
