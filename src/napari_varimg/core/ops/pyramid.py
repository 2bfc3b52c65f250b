"""Images on larger and on smaller pixels. Unless `axes` are given, the last two change."""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np
from scipy import ndimage

from ..jit import Array

_PIXEL_BLUR = 0.45  # a sharp picture's own sigma in pixels, which a reduced copy gets too


def pooled(
    array: Array, combine: np.ufunc, factor: int = 2, axes: Sequence[int] = (-2, -1)
) -> Array:
    """Combine each `factor` pixels along the axes. The last one is repeated to fill a block."""
    for axis in axes:
        if short := -array.shape[axis] % factor:
            array = np.concatenate([array, array.take([-1] * short, axis)], axis)
        before = (slice(None),) * (axis % array.ndim)
        array = reduce(combine, (array[*before, i::factor] for i in range(factor)))
    return np.ascontiguousarray(array)


def shrunk(array: Array, factor: int = 2, axes: Sequence[int] = (-2, -1)) -> Array:
    """Return the mean of each block, as float32."""
    return pooled(array.astype(np.float32, copy=False), np.add, factor, axes) / factor ** len(axes)


def repeated(array: Array, axis: int, size: int, factor: int = 2) -> Array:
    """Undo the pooling of one axis, which had this size, by repeating each pixel."""
    out = np.empty((*array.shape[:axis], size, *array.shape[axis + 1 :]), array.dtype)
    before = (slice(None),) * axis
    for i in range(factor):
        out[*before, i::factor] = array[*before, : len(range(i, size, factor))]
    return out


def doubled(array: Array) -> Array:
    """Enlarge twofold, with a little smoothing."""
    array = ndimage.gaussian_filter(array, 0.5, axes=(-2, -1), radius=1)
    for axis in (-2, -1):
        array = ndimage.correlate1d(array.repeat(2, axis), [0.25, 0.5, 0.25], axis, mode="nearest")
    return array


def resized(array: Array, factor: float) -> Array:
    """Scale (planes, y, x) down by a factor that need not be one over a whole number."""
    if factor == 1:
        return array
    smooth = ndimage.gaussian_filter(array, _PIXEL_BLUR * math.sqrt(factor**-2 - 1), axes=(1, 2))
    shape = [max(int(n * factor), 2) for n in array.shape[1:]]
    return np.array(
        [
            ndimage.affine_transform(
                p, [1 / factor] * 2, 0.5 / factor - 0.5, shape, order=1, mode="nearest"
            )
            for p in smooth
        ]
    )


def spread(values: Array, weights: Array) -> Array:
    """Return at each pixel the mean of the nearest values that have weight, by a pyramid."""
    sums, weights = values * weights, weights.astype(np.float32)
    height, width = weights.shape
    if max(height, width) == 1:
        return sums / np.maximum(weights, 1e-30)
    coarse = shrunk(weights)
    coarse = spread(shrunk(sums) / np.maximum(coarse, 1e-30), np.minimum(2 * coarse, 1))
    return sums + (1 - weights) * doubled(coarse)[:, :height, :width]
