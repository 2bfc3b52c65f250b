"""Finding the patches that are most like a given one.

A patch is 8 x 8 pixels of one plane, and is named by the flat index of its first pixel in a
contiguous volume.
"""

from typing import NamedTuple

import numpy as np

from ...jit import Array, kernel
from ...simd import load16, splat16, store16
from ..dct import SIDE

_PLACES = 4096  # the low bits of a distance hold the candidate's number, so that no two tie


class Window(NamedTuple):
    """How far the search goes to each side."""

    planes: int
    pixels: int  #: a multiple of 8

    @property
    def least_side(self) -> int:
        """The width that a plane must have."""
        return 2 * self.pixels + SIDE


def starts(length: int, step: int, origin: int = 0) -> Array:
    """Return where patches start along an axis so that they cover it.

    A tile gives its `origin`, so that they lie where the whole frame's do.
    """
    return np.unique(np.r_[0, -origin % step : length - SIDE : step, length - SIDE])


@kernel
def nearest(guide: Array, centres: Array, home: int, down: int, across: int, groups: Array) -> None:
    """Fill each row of `groups` with the nearest patches to one, from around its row of `centres`.

    The patch itself is the centre in column `home`, and is always among them. The search goes
    `down` and `across` pixels to each side, the latter a multiple of 8.
    """
    _, height, width = guide.shape
    flat, span, wanted = guide.reshape(-1), 2 * across, groups.shape[1]
    distances, lines = np.empty(_PLACES, np.float32), np.empty(_PLACES, np.int64)
    keys, picked = distances.view(np.int32), np.empty(_PLACES + 1, np.int32)
    for group in range(len(groups)):
        own = centres[group, home]
        count = itself = 0
        for centre in centres[group]:
            k, y, x = centre // (height * width), centre // width % height, centre % width
            left = min(max(x - across, 0), width - SIDE + 1 - span)
            for i in range(max(y - down, 0), min(y + down, height - SIDE) + 1):
                line = lines[count // span] = (k * height + i) * width + left
                if centre == own and i == y:
                    itself = count + x - left
                for j in range(0, span, 16):
                    a = b = c = d = splat16(0)
                    for v in range(SIDE):
                        at, here = line + j + v * width, np.uint64(own + v * width)
                        for u in range(0, SIDE, 4):
                            e = flat[here + np.uint64(u)] - load16(flat, at + u)
                            f = flat[here + np.uint64(u + 1)] - load16(flat, at + u + 1)
                            g = flat[here + np.uint64(u + 2)] - load16(flat, at + u + 2)
                            h = flat[here + np.uint64(u + 3)] - load16(flat, at + u + 3)
                            a, b, c, d = a + e * e, b + f * f, c + g * g, d + h * h
                    store16(distances, count + j, (a + b) + (c + d))
                count += span
        # Positive floats order like their bits, so bisect for the key that admits just enough.
        for n in range(count):
            keys[n] = (keys[n] & -_PLACES) + n + 1
        keys[itself] = 0
        low, high = 0, 2**31 - 1
        limit, admitted = np.int32(0), np.int32(-1)
        while admitted != wanted and low <= high:
            limit, admitted = np.int32((low + high) // 2), np.int32(0)
            for n in range(count):
                admitted = np.int32(admitted + (keys[n] <= limit))
            low, high = (int(limit) + 1, high) if admitted < wanted else (low, int(limit) - 1)
        taken = 0
        for n in range(count):
            picked[np.uint64(taken)] = n
            taken += keys[n] <= limit
        for m in range(wanted):
            groups[group, m] = lines[picked[m] // span] + picked[m] % span
