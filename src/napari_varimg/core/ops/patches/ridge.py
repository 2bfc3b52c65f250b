"""Each patch as the combination of its group that has the least risk, given an estimate.

This is NL-Ridge (Herbreteau and Kervrann, 2022), with weights that sum to 1.
With the estimate's patches less their mean as the columns of P, and d the noise's energy in a
patch, the weights are ``I - d (P'P + d I)^-1 + 1 / k``. The first step has only the data for an
estimate, whose P'P holds d already, and so adds a small `loading` of it to the diagonal.
"""

import numpy as np

from ...jit import ONE, TINY, ZERO, Array, inline, kernel
from ...simd import load8, splat8, store8, total
from ..dct import SIDE

_AREA = SIDE * SIDE
_CONDITION = np.float32(2e-6)  # of the trace; less on the diagonal is lost in float32


@inline
def _gather(flat: Array, group: Array, width: int, patches: Array, mean: Array) -> None:
    """Copy a group's patches, less their mean."""
    for v in range(SIDE):
        row = splat8(0)
        for m in range(len(group)):
            row = row + load8(flat, group[m] + v * width)
        row = np.float32(1 / len(group)) * row
        store8(mean, SIDE * v, row)
        for m in range(len(group)):
            store8(patches, _AREA * m + SIDE * v, load8(flat, group[m] + v * width) - row)


@inline
def _gram(patches: Array, gram: Array) -> float:
    """Fill P'P, and return its trace."""
    trace = ZERO
    for a in range(0, len(gram), 2):
        for b in range(0, a + 1, 2):
            p = q = r = s = splat8(0)
            for v in range(0, _AREA, SIDE):
                e, f = load8(patches, _AREA * a + v), load8(patches, _AREA * (a + 1) + v)
                g, h = load8(patches, _AREA * b + v), load8(patches, _AREA * (b + 1) + v)
                p, q, r, s = p + e * g, q + e * h, r + f * g, s + f * h
            gram[a, b] = gram[b, a] = total(p)
            gram[a, b + 1] = gram[b + 1, a] = total(q)
            gram[a + 1, b] = gram[b, a + 1] = total(r)
            gram[a + 1, b + 1] = gram[b + 1, a + 1] = total(s)
        trace += gram[a, a] + gram[a + 1, a + 1]
    return trace


@inline
def _invert(matrix: Array, row: Array, column: Array) -> None:
    """Invert a positive definite matrix in place, by Gauss-Jordan elimination."""
    size = len(matrix)
    for p in range(size):
        inverse = ONE / matrix[p, p]
        for a in range(size):
            row[a], column[a] = inverse * matrix[p, a], matrix[a, p]
            matrix[a, p] = ZERO
        row[p], column[p] = inverse, ZERO
        for j in range(0, size, 16):
            first, second = load8(row, j), load8(row, j + 8)
            for a in range(size):
                at = a * size + j
                store8(matrix, at, load8(matrix, at) - column[a] * first)
                store8(matrix, at + 8, load8(matrix, at + 8) - column[a] * second)
            store8(matrix, p * size + j, first)
            store8(matrix, p * size + j + 8, second)


@inline
def _add(sums: Array, weights: Array, at: int, weight: object, row: object) -> None:
    store8(sums, at, load8(sums, at) + weight * row)  # type: ignore[operator]
    store8(weights, at, load8(weights, at) + weight)


@kernel
def combine(
    noisy: Array,
    pilot: Array,
    variance: Array,
    loading: float,
    groups: Array,
    taper: Array,
    sums: Array,
    weights: Array,
) -> None:
    """Add each group's estimates to `sums`, the more the less noise they keep.

    A group's size is a multiple of 16.
    """
    width, size = noisy.shape[2], groups.shape[1]
    patches, mean = np.empty((size, _AREA), np.float32), np.empty(_AREA, np.float32)
    matrix, scratch = np.empty((size, size), np.float32), np.empty((2, size), np.float32)
    row, column, energies = scratch[0], scratch[1], variance.reshape(-1)
    even = np.float32(1 / size)
    for g in range(len(groups)):
        group, d = groups[g], TINY
        for m in range(size):
            d += energies[group[m] + (SIDE // 2) * (width + 1)]
        d *= np.float32(_AREA / size)
        _gather(pilot, group, width, patches, mean)
        ridge = max(loading * d, _CONDITION * _gram(patches, matrix))
        for a in range(size):
            for b in range(size):
                matrix[a, b] /= ridge
            matrix[a, a] += ONE
        _invert(matrix, row, column)
        _gather(noisy, group, width, patches, mean)
        for a in range(size):
            kept = ZERO
            for b in range(size):
                row[b] = np.float32(a == b) - even - d / ridge * (matrix[a, b] - even)
                kept += row[b] * row[b]
            r0, r1, r2, r3 = load8(mean, 0), load8(mean, 8), load8(mean, 16), load8(mean, 24)
            r4, r5, r6, r7 = load8(mean, 32), load8(mean, 40), load8(mean, 48), load8(mean, 56)
            for b in range(size):
                w, at = splat8(row[b]), _AREA * b
                r0, r1 = r0 + w * load8(patches, at), r1 + w * load8(patches, at + 8)
                r2, r3 = r2 + w * load8(patches, at + 16), r3 + w * load8(patches, at + 24)
                r4, r5 = r4 + w * load8(patches, at + 32), r5 + w * load8(patches, at + 40)
                r6, r7 = r6 + w * load8(patches, at + 48), r7 + w * load8(patches, at + 56)
            trust = ONE / (kept + even)
            for v, line in enumerate((r0, r1, r2, r3, r4, r5, r6, r7)):
                _add(sums, weights, group[a] + v * width, trust * load8(taper, SIDE * v), line)
