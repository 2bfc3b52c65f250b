"""The pixels in and around the holes, so that the work follows the holes and not the image."""

from typing import NamedTuple

import numpy as np

from ..jit import Array, kernel

_BATCH = 12_000  # unknown pixels that are solved together, and stay in the cache


class Domain(NamedTuple):
    """A rising list of flat indices, and each pixel's neighbours as positions in that list.

    A pixel is its own neighbour where the list has none, which mirrors the border.
    """

    shape: tuple[int, ...]
    pixels: Array
    ahead: Array  #: (pixels, axes)
    behind: Array

    @classmethod
    def of(cls, pixels: Array, shape: tuple[int, ...]) -> "Domain":
        """Link the listed pixels."""
        return cls(shape, pixels, *_link(pixels, np.array(shape)))

    def batches(self, unknown: Array) -> list[Array]:
        """Split the unknown pixels into lists that do not touch, not even at a corner."""
        order, ends = _batches(unknown, self.ahead, self.behind)
        return np.split(order, ends[:-1])


def surroundings(holes: Array, shape: tuple[int, ...], margin: tuple[int, ...]) -> Array:
    """Return the flat indices within a box of `margin` around any of `holes`."""
    marks = np.zeros(shape, bool)
    padding = 3 - len(shape)
    _mark(holes, marks.reshape((1,) * padding + shape), np.array((0,) * padding + margin))
    return np.flatnonzero(marks)


def halve(pixels: Array, shape: tuple[int, ...]) -> tuple[Array, Array, tuple[int, ...]]:
    """Return the pixels of twice the size that hold these, each one's parent, and their shape.

    Unlike `ops.pyramid`, this works on a list of pixels.
    """
    coarse = tuple((n + 1) // 2 for n in shape)
    parents = _halved(pixels, np.array(shape))
    distinct, ranks = _rank(parents, np.argsort(parents, kind="stable"))
    return distinct, ranks, coarse


@kernel
def _halved(pixels: Array, shape: Array) -> Array:
    parents = np.empty_like(pixels)
    start = stop = base = 0
    for i, pixel in enumerate(pixels):
        if pixel >= stop:  # divide once a row
            rest = pixel // shape[-1]
            start, base, stride = rest * shape[-1], 0, (shape[-1] + 1) // 2
            stop = start + shape[-1]
            for axis in range(len(shape) - 2, -1, -1):
                base += rest % shape[axis] // 2 * stride
                rest, stride = rest // shape[axis], stride * ((shape[axis] + 1) // 2)
        parents[i] = base + ((pixel - start) >> 1)
    return parents


@kernel
def _rank(values: Array, order: Array) -> tuple[Array, Array]:
    distinct, ranks = np.empty_like(values), np.empty(len(values), np.uint32)
    count = 0
    for i in order:
        if count == 0 or values[i] != distinct[count - 1]:
            distinct[count] = values[i]
            count += 1
        ranks[i] = count - 1
    return distinct[:count].copy(), ranks


@kernel
def _mark(holes: Array, marks: Array, margin: Array) -> None:
    depth, height, width = marks.shape
    i = 0
    while i < len(holes):
        row, x = divmod(holes[i], width)
        z, y = divmod(row, height)
        while (
            i < len(holes) - 1
            and holes[i + 1] - holes[i] <= 2 * margin[2] + 1
            and holes[i + 1] < (row + 1) * width
        ):
            i += 1
        left, right = max(x - margin[2], 0), holes[i] - row * width + margin[2] + 1
        for plane in range(max(z - margin[0], 0), min(z + margin[0] + 1, depth)):
            for line in range(max(y - margin[1], 0), min(y + margin[1] + 1, height)):
                marks[plane, line, left:right] = True
        i += 1


@kernel
def _link(pixels: Array, shape: Array) -> tuple[Array, Array]:
    ahead = np.empty((len(pixels), len(shape)), np.uint32)
    behind = np.empty_like(ahead)
    stride = 1
    for axis in range(len(shape) - 1, -1, -1):
        period, end, j = stride * shape[axis], 0, 0
        for i in range(len(pixels)):
            behind[i, axis] = i
        for i, pixel in enumerate(pixels):
            if pixel >= end:
                end = (pixel // period + 1) * period
            while j < len(pixels) - 1 and pixels[j] < pixel + stride:
                j += 1
            ahead[i, axis] = i
            if pixels[j] == pixel + stride < end:
                ahead[i, axis], behind[j, axis] = j, i
        stride = period
    return ahead, behind


@kernel
def _root(parent: Array, i: int) -> int:
    while parent[i] != i:
        parent[i] = parent[parent[i]]
        i = parent[i]
    return i


@kernel
def _batches(unknown: Array, ahead: Array, behind: Array) -> tuple[Array, Array]:
    # Pixels touch if they are corners of one cell. Join each to the cells that it is a corner of.
    count, ndim = ahead.shape
    parent, owner = np.arange(count).astype(np.int32), np.full(count, -1, np.int32)
    listed = np.flatnonzero(unknown)
    for i in listed:
        mine = i
        for corner in range(1 << ndim):
            cell = i
            for axis in range(ndim):
                if corner >> axis & 1:
                    cell = np.int64(behind[cell, axis])
            if owner[cell] >= 0 and parent[owner[cell]] != mine:
                other = _root(parent, owner[cell])
                parent[max(mine, other)] = min(mine, other)
                mine = min(mine, other)
            owner[cell] = i
    sizes = np.zeros(count, np.int32)
    for i in listed:
        parent[i] = parent[parent[i]]  # parents come first, so this is the root
        sizes[parent[i]] += 1
    wanted = len(listed) // max(len(listed) // (2 * _BATCH) * 2, 1 + (len(listed) > _BATCH // 2))
    ends = np.zeros(len(listed) // max(wanted, 1) + 2, np.int64)
    batch = 0
    for i in listed:
        if parent[i] == i:
            batch += ends[batch] >= max(wanted, 1)
            ends[batch] += sizes[i]
            sizes[i] = batch
    ends = np.cumsum(ends[: batch + 1])
    order, free = np.empty(len(listed), np.uint32), ends.copy()
    for i in listed[::-1]:
        free[sizes[parent[i]]] -= 1
        order[free[sizes[parent[i]]]] = i
    return order, ends
