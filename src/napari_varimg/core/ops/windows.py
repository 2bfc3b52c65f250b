"""Means and ranks over square windows of a plane, quicker than SciPy's for small float32 windows."""

import numpy as np

from ..jit import ZERO, Array, inline, kernel
from ..simd import load8, splat8, store8

_MINIMUM, _MAXIMUM, _SUM, _MEDIAN = range(4)


@kernel
def _median(flat: Array, step: int, side: int, out: Array) -> None:
    """Keep the smaller half of the values in sorted rows, which vectorises where a sort would not."""
    count = len(out)
    kept, carried = np.full((side // 2 + 1, count), np.float32(3e38)), np.empty(count, np.float32)
    for i in range(side):
        line = flat[i * step : i * step + count]
        for x in range(count):
            carried[x] = line[x]
        for rank in range(min(i + 1, len(kept))):
            row = kept[rank]
            for x in range(count):
                row[x], carried[x] = min(row[x], carried[x]), max(row[x], carried[x])
    for x in range(count):
        out[x] = kept[-1, x]


@kernel
def _along(flat: Array, stride: int, step: int, side: int, kind: int, out: Array) -> None:
    """Combine `side` values that lie `step` apart, for rows that lie `stride` apart."""
    for y in range(len(out)):
        row, source = out[y], flat[y * stride :]
        if kind == _MEDIAN:
            _median(source, step, side, row)
            continue
        for x in range(len(row)):
            row[x] = source[x]
        # Four lines at a time spare loads and stores. Sides are odd, so two may be left at the end.
        for i in range(1, side, 4):
            j = i + 2 if i + 2 < side else i
            a, b = source[i * step :], source[(i + 1) * step :]
            c, d = source[j * step :], source[(j + 1) * step :]
            if kind == _MINIMUM:
                for x in range(len(row)):
                    row[x] = min(row[x], min(min(a[x], b[x]), min(c[x], d[x])))
            elif kind == _MAXIMUM:
                for x in range(len(row)):
                    row[x] = max(row[x], max(max(a[x], b[x]), max(c[x], d[x])))
            elif j > i:
                for x in range(len(row)):
                    row[x] += a[x] + b[x] + c[x] + d[x]
            else:
                for x in range(len(row)):
                    row[x] += a[x] + b[x]


def _separable(plane: Array, side: int, kind: int) -> Array:
    padded = np.pad(np.ascontiguousarray(plane, np.float32), side // 2, "symmetric")
    rows = np.empty((len(padded), plane.shape[1]), np.float32)
    _along(padded.ravel(), padded.shape[1], 1, side, kind, rows)
    out = padded.ravel()[: plane.size].reshape(plane.shape)
    _along(rows.ravel(), plane.shape[1], plane.shape[1], side, kind, out)
    return out


def minimum(plane: Array, side: int) -> Array:
    """Return the grey-scale erosion by a square. Sides are odd, and borders mirrored."""
    return _separable(plane, side, _MINIMUM)


def maximum(plane: Array, side: int) -> Array:
    """Return the grey-scale dilation by a square."""
    return _separable(plane, side, _MAXIMUM)


def mean(plane: Array, side: int) -> Array:
    """Return the mean over a square. Unlike a running sum, it rounds alike in every tile."""
    total = _separable(plane, side, _SUM)
    total *= 1 / side**2
    return total


@inline
def _mirrored(index: int, size: int) -> int:
    index %= 2 * size
    return min(index, 2 * size - 1 - index)


@kernel
def _sums_at(plane: Array, side: int, pixels: Array, out: Array) -> None:
    (height, width), reach = plane.shape, side // 2
    columns = np.empty(side + 7, np.float32)
    for i in range(len(pixels)):
        top, left = pixels[i] // width - reach, pixels[i] % width - reach
        if 0 <= top <= height - side and 0 <= left <= width - len(columns):
            for x in range(0, side, 8):
                sums = splat8(0)
                for y in range(top, top + side):
                    sums = sums + load8(plane, y * width + left + x)
                store8(columns, x, sums)
        else:
            columns[:] = 0
            for y in range(top, top + side):
                row = plane[_mirrored(y, height)]
                for x in range(side):
                    columns[x] += row[_mirrored(left + x, width)]
        total = ZERO
        for x in range(side):
            total += columns[x]
        out[i] = total


def mean_at(plane: Array, side: int, pixels: Array) -> Array:
    """Return `mean` at a few flat indices only."""
    sums = np.empty(len(pixels), np.float32)
    _sums_at(np.ascontiguousarray(plane, np.float32), side, pixels, sums)
    return sums / side**2


def median(plane: Array, side: int) -> Array:
    """Return the separable median: that of the rows' medians (Narendra, 1981)."""
    return _separable(plane, side, _MEDIAN)
