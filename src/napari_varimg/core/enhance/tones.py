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

from ..jit import Array
from .brightness import brightness

_CELLS = 60  # along the mean side of the picture
_WINDOW = 7  # cells, which is about a tenth of it
_EDGE_VARIANCE = 0.01  # the guided filter's epsilon: a spread of a tenth of the range is an edge
_BLACK = 0.01  # keeps the gain finite, so that black stays black and its noise does not flare
#: The share of any darkening that is allowed at each luma: none in the shadows or at white.
_DARKENING = (0.1, 0.35, 0.8, 1.0), (0.0, 1.0, 1.0, 0.0)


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

    def apply(
        self, luma: Array, origin: tuple[int, ...], shape: tuple[int, ...]
    ) -> tuple[Array, Array]:
        """Return L and B for a part of the picture."""
        planes, size = self.coefficients, _cell_size(shape)
        for axis in (2, 1):
            pixels, last = (
                origin[axis - 1] + np.arange(luma.shape[axis - 1]),
                planes.shape[axis] - 1,
            )
            way, cell = np.modf(np.clip((pixels + 0.5) / size - 0.5, 0, last).astype(np.float32))
            steps = (
                np.diff(planes, axis=axis, append=0).astype(np.float32).take(cell.astype(int), axis)
            )
            steps *= way[:, None] if axis == 1 else way
            planes = planes.take(cell.astype(int), axis) + steps
        return planes[0] * luma + planes[1], planes[2] * luma + planes[3]


def retone(frame: Array, enhanced: Array, base: Array, shift: Array, alpha: float) -> Array:
    """Scale (channels, y, x) towards T in place, given ACE(Y), L and B."""
    luma, base = np.clip(brightness(frame), 0, 1), np.clip(base, 0, 1)
    lift = base * (1 - base) * np.square(1 - base)
    change = (1 - 1 / alpha) * (enhanced - luma + np.maximum(lift - shift, 0))
    relative = change / (luma + _BLACK)
    top = np.clip(frame.max(axis=0), _BLACK, 1)
    headroom = (1 - top) / top + np.finfo(np.float32).eps
    rise = np.maximum(relative, 0)
    rise *= headroom / np.sqrt(headroom**2 + rise**2)
    fall = np.minimum(relative, 0) * np.interp(luma, *_DARKENING).astype(np.float32)
    frame *= np.exp(fall) + rise
    return np.clip(frame, 0, 1, out=frame)
