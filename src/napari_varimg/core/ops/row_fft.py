"""The real FFT along the rows of a matrix, for 64 rows at a time.

They are transposed into 32 complex columns z = a + ib, which `column_fft` transforms. The spectra
of the two real rows follow from A[k] = (Z[k] + Z*[-k]) / 2 and B[k] = (Z[k] - Z*[-k]) / 2i.
Complex values come as pairs of floats. A ragged last block overlaps its neighbour.
"""

import numpy as np

from ..jit import HALF, ZERO, Array, inline, kernel
from ..simd import LINE, aligned, first_pairs, last_pairs, load16, splat16, store16
from .column_fft import BLOCK, ROW, Passes, transform


def suits(rows: Array) -> bool:
    """Tell whether a real matrix holds a whole block."""
    return len(rows) >= ROW and rows.shape[1] >= LINE


@kernel
def _room(n: int) -> tuple[Array, Array]:
    """Return the scratch space for rows of this length and their spectra, and two spare squares."""
    return aligned(2 * (n + 2), np.int64(ROW)), aligned(np.int64(2), np.int64(LINE**2))


@inline
def _interleave(source: Array, at: int, stride: int, out: Array, to: int, out_stride: int) -> None:
    """Interleave the upper and lower rows of a square. Four times over, that transposes it."""
    for row in range(LINE // 2):
        upper = load16(source, at + row * stride)
        lower = load16(source, at + (row + LINE // 2) * stride)
        store16(out, to + 2 * row * out_stride, first_pairs(upper, lower))
        store16(out, to + (2 * row + 1) * out_stride, last_pairs(upper, lower))


@inline
def _transpose(
    source: Array, at: int, stride: int, out: Array, to: int, out_stride: int, spare: Array
) -> None:
    _interleave(source, at, stride, spare, 0, LINE)
    _interleave(spare, 0, LINE, spare, LINE**2, LINE)
    _interleave(spare, LINE**2, LINE, spare, 0, LINE)
    _interleave(spare, 0, LINE, out, to, out_stride)


@kernel
def _move(matrix: Array, first: int, scratch: Array, at: int, spare: Array, inwards: bool) -> None:
    """Copy a block of rows into the columns of the scratch space, or back."""
    width = matrix.shape[1]
    for row in range(0, ROW, LINE):
        for start in range(0, width, LINE):
            x = min(start, width - LINE)
            here, there = (first + row) * width + x, at + x * ROW + row
            if inwards:
                _transpose(matrix, here, width, scratch, there, ROW, spare)
            else:
                _transpose(scratch, there, ROW, matrix, here, width, spare)


@kernel
def forward(rows: Array, spectra: Array, plan: Passes) -> None:
    """Write the spectra of the rows, after padding them with zeros to the plan's length."""
    n = plan.sources.shape[1]
    scratch, spare = _room(n)
    for start in range(0, len(rows), ROW):
        first = min(start, len(rows) - ROW)
        _move(rows, first, scratch, np.int64(0), spare, np.True_)
        for i in range(ROW * rows.shape[1], ROW * n, LINE):
            store16(scratch, i, splat16(0))
        at = transform(scratch, np.int64(0), plan)
        to = scratch.size // 2 - at
        for k in range(n // 2 + 1):
            for lane in range(0, BLOCK, LINE):
                i, j = at + ROW * k + lane, at + ROW * (n - k if k else 0) + lane
                p, q = load16(scratch, i), load16(scratch, i + BLOCK)
                r, s = load16(scratch, j), load16(scratch, j + BLOCK)
                i = to + 2 * ROW * k + lane
                store16(scratch, i, HALF * (p + r))
                store16(scratch, i + BLOCK, HALF * (q + s))
                store16(scratch, i + ROW, HALF * (q - s))
                store16(scratch, i + ROW + BLOCK, HALF * (r - p))
        _move(spectra, first, scratch, to, spare, np.False_)


@kernel
def inverse(spectra: Array, rows: Array, plan: Passes) -> None:
    """Undo `forward`, for as many columns as `rows` has, by transforming Z[-k] forward."""
    n = plan.sources.shape[1]
    scratch, spare = _room(n)
    at, gain = scratch.size // 2, np.float32(1 / n)
    for start in range(0, len(rows), ROW):
        first = min(start, len(rows) - ROW)
        _move(spectra, first, scratch, at, spare, np.True_)
        for k in range(n // 2 + 1):
            odd = gain if 0 < 2 * k < n else ZERO  # the lowest and highest frequency are real
            for lane in range(0, BLOCK, LINE):
                i = at + 2 * ROW * k + lane
                a, b = gain * load16(scratch, i), gain * load16(scratch, i + BLOCK)
                c, d = odd * load16(scratch, i + ROW), odd * load16(scratch, i + ROW + BLOCK)
                i, j = ROW * k + lane, ROW * (n - k if k else 0) + lane
                store16(scratch, i, a + d)
                store16(scratch, i + BLOCK, b - c)
                store16(scratch, j, a - d)
                store16(scratch, j + BLOCK, b + c)
        _move(rows, first, scratch, transform(scratch, np.int64(0), plan), spare, np.False_)
