"""Each patch as the combination of its group that has the least risk, given an estimate.

This is NL-Ridge (Herbreteau and Kervrann, 2022), with weights that sum to 1.
With the estimate's patches less their mean as the columns of P, and d the noise's energy in a
patch, the weights are ``I - d (P'P + d I)^-1 + 1 / k``. The first step has only the data for an
estimate, whose P'P holds d already, and so adds a small `loading` of it to the diagonal.
"""

import numpy as np

from ...jit import ONE, TINY, TWO, ZERO, Array, inline, kernel
from ...simd import load8, splat8, store8, totals
from ..dct import SIDE

_AREA = SIDE * SIDE
#: The least ridge, as a share of the trace. A smaller one would be lost in float32's rounding.
_CONDITION = np.float32(2e-6)


@inline
def _average(image: Array, group: Array, mean: Array) -> None:
    for v in range(SIDE):
        row = splat8(0)
        for m in range(len(group)):
            row = row + load8(image, group[m] + v * image.shape[2])
        store8(mean, SIDE * v, np.float32(1 / len(group)) * row)


@inline
def _gather(image: Array, group: Array, mean: Array, patches: Array) -> None:
    """Copy a group's patches, less `mean`."""
    for m in range(len(group)):
        corner, width = group[m], image.shape[2]
        for v in range(SIDE):
            row = load8(image, corner + v * width) - load8(mean, SIDE * v)
            store8(patches, _AREA * m + SIDE * v, row)


@inline
def _gram(patches: Array, gram: Array) -> float:
    """Fill P'P, and return its trace."""
    size, trace = len(gram), ZERO
    for a in range(size):
        for b in range(0, a + 1, 8):
            p = q = r = s = t = u = v = w = splat8(0)
            for i in range(0, _AREA, 8):
                own, at = load8(patches, _AREA * a + i), _AREA * b + i
                p, q = p + own * load8(patches, at), q + own * load8(patches, at + 64)
                r, s = r + own * load8(patches, at + 128), s + own * load8(patches, at + 192)
                t, u = t + own * load8(patches, at + 256), u + own * load8(patches, at + 320)
                v, w = v + own * load8(patches, at + 384), w + own * load8(patches, at + 448)
            store8(gram, a * size + b, totals((p, q, r, s, t, u, v, w)))
    for a in range(size):
        trace += gram[a, a]
        for b in range(a & -8):
            gram[b, a] = gram[a, b]
    return trace


@inline
def _add_product(left: Array, right: Array, out: Array) -> None:
    """Add ``left.T @ right`` to `out`, in blocks of 4 x 16 that stay in registers."""
    width = out.shape[1]
    for a in range(0, len(out), 4):
        for at in range(a * width, (a + 1) * width, 16):
            p, q = load8(out, at), load8(out, at + 8)
            r, s = load8(out, at + width), load8(out, at + width + 8)
            t, u = load8(out, at + 2 * width), load8(out, at + 2 * width + 8)
            v, w = load8(out, at + 3 * width), load8(out, at + 3 * width + 8)
            for k in range(len(left)):
                x, y = load8(right, at + (k - a) * width), load8(right, at + (k - a) * width + 8)
                e, f = left[k, np.uint64(a)], left[k, np.uint64(a + 1)]
                g, h = left[k, np.uint64(a + 2)], left[k, np.uint64(a + 3)]
                p, q, r, s = p + e * x, q + e * y, r + f * x, s + f * y
                t, u, v, w = t + g * x, u + g * y, v + h * x, w + h * y
            store8(out, at, p)
            store8(out, at + 8, q)
            store8(out, at + width, r)
            store8(out, at + width + 8, s)
            store8(out, at + 2 * width, t)
            store8(out, at + 2 * width + 8, u)
            store8(out, at + 3 * width, v)
            store8(out, at + 3 * width + 8, w)


@inline
def _sweep(matrix: Array, identity: Array, rows: Array, scaled: Array) -> None:
    """Turn a positive definite A, whose diagonal is at most 1, into ``2 I - inv(A)``.

    This is the sweep operator (Goodnight, 1979). With r a pivot's row less 1 at the pivot, it
    subtracts ``r r' / pivot``. Eight such steps are gathered in `rows` and `scaled`, and made at once.
    """
    size = len(matrix)
    for first in range(0, size, 8):
        for j in range(8):
            p = np.uint64(first + j)
            pivot = matrix[p, p]
            for i in range(j):
                pivot += scaled[i, p] * rows[i, p]
            factor = -ONE / pivot
            for b in range(0, size, 8):
                at = (first + j) * size + b
                row = load8(matrix, at) - load8(identity, at)
                for i in range(j):
                    row = row + scaled[i, p] * load8(rows, i * size + b)
                store8(rows, j * size + b, row)
                store8(scaled, j * size + b, factor * row)
        _add_product(scaled, rows, matrix)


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
    patches, estimates = np.empty((size, _AREA), np.float32), np.empty((size, _AREA), np.float32)
    matrix, identity = np.empty((size, size), np.float32), np.empty((size, size), np.float32)
    rows, scaled = np.empty((8, size), np.float32), np.empty((8, size), np.float32)
    mean, kept, energies = np.empty((SIDE, SIDE), np.float32), scaled[0], variance.reshape(-1)
    for a in range(size):
        for b in range(size):
            identity[a, b] = a == b
    for g in range(len(groups)):
        group, d = groups[g], TINY
        for m in range(size):
            d += energies[group[m] + (SIDE // 2) * (width + 1)]
        d *= np.float32(_AREA / size)
        _average(pilot, group, mean)
        _gather(pilot, group, mean, patches)
        trace = _gram(patches, matrix)
        ridge = max(loading * d, _CONDITION * trace)
        unit = ONE / (trace + ridge)
        for at in range(0, size * size, 8):
            store8(matrix, at, unit * (load8(matrix, at) + ridge * load8(identity, at)))
        _sweep(matrix, identity, rows, scaled)
        even, share = splat8(d / ridge / size), d * unit
        for b in range(0, size, 8):
            squares = splat8(0)
            for at in range(b, size * size, size):
                row = share * load8(matrix, at) + (ONE - TWO * share) * load8(identity, at) + even
                store8(matrix, at, row)
                squares = squares + row * row
            store8(kept, b, squares)
        _gather(noisy, group, mean, patches)
        for at in range(0, size * _AREA, 8):
            store8(estimates, at, load8(mean, at % _AREA))
        _add_product(matrix, patches, estimates)
        for m in range(size):
            corner, trust = group[m], ONE / kept[m]
            for v in range(SIDE):
                at, weight = corner + v * width, trust * load8(taper, SIDE * v)
                store8(sums, at, load8(sums, at) + weight * load8(estimates, _AREA * m + SIDE * v))
                store8(weights, at, load8(weights, at) + weight)
