"""ACE's local contrast, without its pull towards mid-grey.

With Y the luma and D = ACE(Y) - Y, let L and B be Y and D through a guided filter (He, Sun and Tang,
2013) that is a tenth of the picture wide. The target is

    T = Y + (1 - 1 / alpha) (D + max(L (1 - L)^3 - B, 0))

so on a large scale brightness only rises, and most in the shadows. All channels are scaled alike
towards T, through a shoulder that keeps the largest under white. The filter is fitted on a coarse
grid of cells, whose sums tiles can pool.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..jit import ONE, TINY, ZERO, Array, kernel

_CELLS = 60  # along the mean side of the picture
_WINDOW = 7  # cells, which is about a tenth of it
_EDGE_VARIANCE = 0.01  # the guided filter's epsilon: a spread of a tenth of the range is an edge
#: Keeps the gain finite, so that black stays black and its noise does not flare.
_BLACK = np.float32(0.01)
#: The luma from which darkening fades in, at which it is whole, and from which it fades out to white.
_DARKENING = 0.1, 0.35, 0.8


def _cell_size(shape: tuple[int, ...]) -> int:
    return math.ceil(math.sqrt(math.prod(shape)) / _CELLS)


def moments(
    luma: Array,
    enhanced: Array,
    inside: Array | None,
    origin: tuple[int, ...],
    shape: tuple[int, ...],
) -> Array:
    """Return each cell's sums of 1, Y, Y^2, D and YD, for a part of a picture of this shape."""
    size = _cell_size(shape)
    sums = np.zeros((5, *(-(-n // size) for n in shape)))
    rows, columns = (
        np.maximum(np.arange(-(start % size), n, size), 0) for start, n in zip(origin, luma.shape)
    )
    weight = np.ones_like(luma) if inside is None else inside.astype(np.float32)
    own, change = weight * luma, weight * (enhanced - luma)
    box = sums[:, origin[0] // size :, origin[1] // size :][:, : len(rows), : len(columns)]
    for total, plane in zip(box, (weight, own, own * luma, change, change * luma)):
        total += np.add.reduceat(np.add.reduceat(plane, columns, 1), rows, 0, float)
    return sums


class GuidedFilter(NamedTuple):
    """L and B as linear functions of Y, at each cell."""

    coefficients: Array  #: (4, rows, columns): the slope and the offset of L, then of B

    @classmethod
    def fit(cls, sums: Array) -> "GuidedFilter":
        """Regress within each window, and average the windows that hold any pixels."""

        def blurred(planes: Array) -> Array:
            return ndimage.uniform_filter(planes, _WINDOW, axes=(-2, -1))

        count, *rest = blurred(sums)
        luma, squared, change, product = np.array(rest) / np.maximum(count, 1e-6)
        variance = np.maximum(squared - luma**2, 0)
        own, other = np.array([variance, product - luma * change]) / (variance + _EDGE_VARIANCE)
        fitted = np.array([own, luma - own * luma, other, change - other * luma])
        return cls((blurred(fitted * count) / np.maximum(blurred(count), 1e-6)).astype(np.float32))

    def retone(
        self,
        frame: Array,
        luma: Array,
        enhanced: Array,
        origin: tuple[int, ...],
        shape: tuple[int, ...],
        alpha: float,
    ) -> None:
        """Scale a part of the picture, (channels, y, x), towards T in place, given Y and ACE(Y)."""
        size, cells = _cell_size(shape), self.coefficients.shape[1:]
        rows, columns = (
            np.clip((start + np.arange(n) + 0.5) / size - 0.5, 0, count - 1).astype(np.float32)
            for start, n, count in zip(origin, luma.shape, cells)
        )
        padded = np.pad(self.coefficients, [(0, 0), (0, 1), (0, 1)], "edge")
        _retone(frame, luma, enhanced, padded, rows, columns, np.float32(1 - 1 / alpha))


@kernel
def _retone(
    frame: Array,
    luma: Array,
    enhanced: Array,
    coefficients: Array,
    rows: Array,
    columns: Array,
    share: float,
) -> None:
    """`rows` and `columns` give each pixel's place among the cells."""
    fitted = np.empty(4, np.float32)
    for y in range(len(rows)):
        above, below = coefficients[:, int(rows[y])], coefficients[:, int(rows[y]) + 1]
        line = above + (rows[y] - np.floor(rows[y])) * (below - above)
        for x in range(len(columns)):
            cell, way = int(columns[x]), columns[x] - np.floor(columns[x])
            for k in range(4):
                fitted[k] = line[k, cell] + way * (line[k, cell + 1] - line[k, cell])
            own, top = min(max(luma[y, x], ZERO), ONE), _BLACK
            for c in range(len(frame)):
                top = min(max(top, frame[c, y, x]), ONE)
            base = min(max(fitted[0] * luma[y, x] + fitted[1], ZERO), ONE)
            lift = base * (ONE - base) ** 3 - (fitted[2] * luma[y, x] + fitted[3])
            relative = share * (enhanced[y, x] - own + max(lift, ZERO)) / (own + _BLACK)
            if relative > 0:
                headroom = (ONE - top) / top
                gain = ONE + relative * headroom / np.sqrt(headroom**2 + relative**2 + TINY)
            else:
                shadow = (own - _DARKENING[0]) / (_DARKENING[1] - _DARKENING[0])
                allowed = min(shadow, (1 - own) / (1 - _DARKENING[2]), 1)
                gain = np.exp(relative * np.float32(max(allowed, 0)))
            for c in range(len(frame)):
                frame[c, y, x] = min(max(frame[c, y, x] * gain, ZERO), ONE)
