"""Each patch as the combination of its group that has the least risk, given an estimate.

This is NL-Ridge (Herbreteau and Kervrann, 2022), with weights that sum to 1.
With the estimate's patches less their mean as the columns of P, and d the noise's energy in a
patch, the weights are ``I - d (P'P + d I)^-1 + 1 / k``. The first step has only the data for an
estimate, whose P'P holds d already, and so adds a small `loading` of it to the diagonal.
"""

import numpy as np

from ...jit import ONE, TINY, TWO, ZERO, Array, inline, kernel
from ...simd import LANES, aligned, load, load8, splat, splat8, store, store8, totals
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
            p = q = r = s = t = u = v = w = splat(0)
            for i in range(0, _AREA, LANES):
                own, at = load(patches, _AREA * a + i), _AREA * b + i
                p, q = p + own * load(patches, at), q + own * load(patches, at + 64)
                r, s = r + own * load(patches, at + 128), s + own * load(patches, at + 192)
                t, u = t + own * load(patches, at + 256), u + own * load(patches, at + 320)
                v, w = v + own * load(patches, at + 384), w + own * load(patches, at + 448)
            store8(gram, a * size + b, totals((p, q, r, s, t, u, v, w)))
    for a in range(size):
        trace += gram[a, a]
        for b in range(a & -8):
            gram[b, a] = gram[a, b]
    return trace


@inline
def _add_product(left: Array, right: Array, out: Array) -> None:
    """Add ``left.T @ right`` to `out`, in blocks of eight vectors that stay in registers."""
    width = out.shape[1]
    for a in range(0, len(out), 8):
        for at in range(a * width, (a + 1) * width, LANES):
            p, q = load(out, at), load(out, at + width)
            r, s = load(out, at + 2 * width), load(out, at + 3 * width)
            t, u = load(out, at + 4 * width), load(out, at + 5 * width)
            v, w = load(out, at + 6 * width), load(out, at + 7 * width)
            for k in range(len(left)):
                x, by = load(right, at + (k - a) * width), left[k, np.uint64(a) :]
                p, q, r, s = p + by[0] * x, q + by[1] * x, r + by[2] * x, s + by[3] * x
                t, u, v, w = t + by[4] * x, u + by[5] * x, v + by[6] * x, w + by[7] * x
            store(out, at, p)
            store(out, at + width, q)
            store(out, at + 2 * width, r)
            store(out, at + 3 * width, s)
            store(out, at + 4 * width, t)
            store(out, at + 5 * width, u)
            store(out, at + 6 * width, v)
            store(out, at + 7 * width, w)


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
            for b in range(0, size, LANES):
                at = (first + j) * size + b
                row = load(matrix, at) - load(identity, at)
                for i in range(j):
                    row = row + scaled[i, p] * load(rows, i * size + b)
                store(rows, j * size + b, row)
                store(scaled, j * size + b, factor * row)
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
    side, area = np.int64(SIDE), np.int64(_AREA)
    patches, estimates = aligned(size, area), aligned(size, area)
    matrix, identity = aligned(size, size), aligned(size, size)
    rows, scaled = aligned(side, size), aligned(side, size)
    mean, kept, energies = aligned(side, side), scaled[0], variance.reshape(-1)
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
        for at in range(0, size * size, LANES):
            store(matrix, at, unit * (load(matrix, at) + ridge * load(identity, at)))
        _sweep(matrix, identity, rows, scaled)
        even, share = splat(d / ridge / size), d * unit
        for b in range(0, size, LANES):
            squares = splat(0)
            for at in range(b, size * size, size):
                row = share * load(matrix, at) + (ONE - TWO * share) * load(identity, at) + even
                store(matrix, at, row)
                squares = squares + row * row
            store(kept, b, squares)
        _gather(noisy, group, mean, patches)
        for at in range(0, size * _AREA, LANES):
            store(estimates, at, load(mean, at % _AREA))
        _add_product(matrix, patches, estimates)
        for m in range(size):
            corner, trust = group[m], ONE / kept[m]
            for v in range(SIDE):
                at, weight = corner + v * width, trust * load8(taper, SIDE * v)
                store8(sums, at, load8(sums, at) + weight * load8(estimates, _AREA * m + SIDE * v))
                store8(weights, at, load8(weights, at) + weight)
