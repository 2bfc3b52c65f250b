"""The matrix of ``sum(grad u . D grad u)``, on the 3 x 3 (x 3) neighbours of each unknown pixel.

The gradient and the tensor D live on cells, the squares or cubes between pixel centres.
A cell is stored at its first corner.

Kernels take `axes`, a tuple with an item for each axis, so that the compiler can unroll them.
"""

import itertools
from functools import cache

import numpy as np

from ..jit import Array, kernel, lean_kernel
from .quad import load, splat, store


def tensor_entries(ndim: int) -> list[tuple[int, int]]:
    """Return the entries of a symmetric tensor, in the order in which they are stored."""
    return list(itertools.combinations_with_replacement(range(ndim), 2))


def offsets(ndim: int) -> Array:
    """Return the neighbours in raster order; the pixel itself is in the middle."""
    return np.array(list(itertools.product((-1, 0, 1), repeat=ndim)))


def _slot(offset: Array) -> int:
    return int(np.ravel_multi_index(tuple(offset + 1), (3,) * len(offset)))


@cache
def element_table(spacing: tuple[float, ...]) -> tuple[Array, Array]:
    """Return what each tensor entry of each cell adds to a pixel's row, and the cells' slots.

    The table is (border case, cell, entry, slot), with the slots padded to fours. The identity
    tensor gives the plain five- or seven-point Laplacian.
    """
    ndim = len(spacing)
    corners = np.array(list(itertools.product((0, 1), repeat=ndim)))
    entries, edges = tensor_entries(ndim), 2 ** (ndim - 1)
    table = np.zeros((4**ndim, len(corners), len(entries), -(-(3**ndim) // 4) * 4), np.float32)
    borders = itertools.product(itertools.product((0, 1), repeat=2), repeat=ndim)
    for (case, border), (cell, p) in itertools.product(enumerate(borders), enumerate(corners)):
        # The pixel is corner p. At a border the cell is folded flat, and has no mixed terms.
        flat = np.array([border[axis][1 - p[axis]] for axis in range(ndim)])
        for q in corners:
            slot = _slot((q - p) * (1 - flat))
            signs = np.outer((2 * p - 1) / spacing, (2 * q - 1) / spacing) / edges**2
            for entry, (a, b) in enumerate(entries):
                if a == b:
                    same_edge = (np.delete(p, a) == np.delete(q, a)).all()
                    table[case, cell, entry, slot] += signs[a, a] * edges * same_edge
                elif not flat.any():
                    table[case, cell, entry, slot] += signs[a, b] + signs[b, a]
    return table, np.array([_slot(-p) for p in corners], np.uint8)


@kernel
def neighbourhoods(
    unknown: Array, ahead: Array, behind: Array, axes: tuple[int, ...]
) -> tuple[Array, Array, Array]:
    """Return each unknown's neighbours in the domain and among the unknowns, and its border case.

    A known neighbour is numbered one past the last unknown.
    """
    count, ndim = len(unknown), len(axes)
    first = unknown[0]
    number = np.full(unknown[-1] - first + 1, count, np.uint32)
    for n in range(count):
        number[unknown[n] - first] = n
    near, columns = np.empty((count, 3**ndim), np.uint32), np.empty((count, 3**ndim), np.uint32)
    cases = np.zeros(count, np.uint8)
    for n, i in enumerate(unknown):
        near[n, 0], size = i, 1
        for axis in range(ndim):
            cases[n] = 4 * cases[n] + 2 * (behind[i, axis] == i) + (ahead[i, axis] == i)
            for k in range(size - 1, -1, -1):
                j = near[n, k]
                near[n, 3 * k], near[n, 3 * k + 1] = behind[j, axis], j
                near[n, 3 * k + 2] = ahead[j, axis]
            size *= 3
        for k in range(size):
            j = np.int64(near[n, k]) - first
            columns[n, k] = number[j] if 0 <= j < len(number) else count
        if cases[n]:  # folded neighbours repeat others, and have no weight
            for k in range(size):
                for axis in range(ndim):
                    digit, bits = k // 3**axis % 3, cases[n] >> 2 * axis
                    if (digit == 0 and bits & 2) or (digit == 2 and bits & 1):
                        columns[n, k] = count
    return near, columns, cases


@kernel
def assemble(
    tensor: Array,
    table: Array,
    cells: Array,
    near: Array,
    cases: Array,
    rows: Array,
    axes: tuple[int, ...],
) -> None:
    """Write each unknown's matrix row. `tensor` is (pixels, entries), or one row for all."""
    ndim = len(axes)
    entries, width = ndim * (ndim + 1) // 2, 3 if ndim == 2 else 7
    parts, out = table.reshape(-1, 4), rows.reshape(-1, 4)
    for n in range(len(near)):
        for part in range(width):
            row, k = splat(0), (cases[n] << ndim) * entries * width + part
            for cell in range(1 << ndim):
                i = near[n, cells[cell]] if len(tensor) > 1 else np.uint32(0)
                for entry in range(entries):
                    row = row + tensor[i, entry] * load(parts, k)
                    k += width
            store(out, n * width + part, row)


@lean_kernel
def residual(
    u: Array,
    data: Array,
    weights: Array,
    near: Array,
    rows: Array,
    out: Array,
    axes: tuple[int, ...],
) -> None:
    """Write minus the energy's gradient. Differences are taken first, for precision."""
    size = 9 if len(axes) == 2 else 27
    for n in range(len(near)):
        i = near[n, size // 2]
        here = load(u, i)
        force = weights[i] * (load(data, i) - here)
        for k in range(size):
            force = force + rows[n, k] * (here - load(u, near[n, k]))
        store(out, n, force)
