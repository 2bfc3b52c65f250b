"""Bringing a mask, markers or weights layer onto the image's grid."""

import math
from typing import Any, cast

import numpy as np
from scipy import ndimage

from ..core.findings import Finding, note, warning
from ..core.jit import Array
from ..stack.arrays import is_lazy
from ._geometry import Geometry, is_rgb, level_data

_AT_ONCE = 1 << 26  # pixels; beyond, each frame is mapped when it is needed


class _Mapped:
    """A layer's values at the pixels of another grid, by nearest neighbour, as they are sliced."""

    def __init__(
        self, data: Any, colour: bool, matrix: Array, shape: tuple[int, ...], cut: float | None
    ) -> None:
        self._data, self._colour, self._matrix, self._cut = data, colour, matrix, cut
        self.shape = self.chunks = shape
        self.ndim, self.dtype = len(shape), data.dtype if cut is None else np.dtype(bool)

    def __getitem__(self, index: tuple[slice, ...]) -> Array:
        start, stop = np.array([part.indices(n)[:2] for part, n in zip(index, self.shape)]).T
        linear, shape = self._matrix[:, :-1], tuple(stop - start)
        first = linear @ start + self._matrix[:, -1]
        reach = linear * (stop - start - 1)
        limits = self._data.shape[: self._data.ndim - self._colour][-len(first) :]
        low = np.clip(np.floor(first + np.minimum(reach, 0).sum(1)), 0, limits).astype(int)
        high = np.clip(np.ceil(first + np.maximum(reach, 0).sum(1)) + 1, 0, limits).astype(int)
        block = np.asarray(self._data[(..., *map(slice, low, high), *[slice(3)] * self._colour)])
        if not block.size:
            return np.zeros(shape, self.dtype)
        if self._colour:
            block = block.max(axis=-1)
        block = block.max(axis=tuple(range(block.ndim - len(first))))  # axes that the image lacks
        block = block if self._cut is None else block > self._cut
        missing = self.ndim - block.ndim
        return ndimage.affine_transform(
            block.astype(
                np.float32 if block.dtype == np.float16 else block.dtype.newbyteorder("=")
            )[(None,) * missing],
            np.vstack([np.zeros((missing, self.ndim)), linear]),
            np.append(np.zeros(missing), first - low),
            shape,
            order=0,
            mode="grid-constant",
        )


class OverlaySource:
    """What is needed of an overlay layer, taken at once so that the work can be done elsewhere."""

    def __init__(self, layer: Any, role: str, copy: bool) -> None:
        self._grid, self._colour = Geometry.of(layer), is_rgb(layer)
        data = cast(Array, level_data(layer, 0))
        if not is_lazy(data):
            # Strokes that were painted once for all frames are stored once.
            data = data[tuple(slice(1) if step == 0 else slice(None) for step in data.strides)]
            self._grid = self._grid.moved(0, 1, data.shape[: len(self._grid.shape)])
        self._data = data.copy() if copy and not is_lazy(data) else data
        self._cut = None
        if (
            role == "mask"
            and hasattr(layer, "contrast_limits")
            and not hasattr(layer, "brush_size")
        ):
            # A black-and-white picture may have soft or compressed edges.
            self._cut = 0.0 if is_lazy(data) else math.nan

    def doubts(self, grid: Geometry, role: str) -> list[Finding]:
        """Point it out if the layer does not end where the image on this grid does."""
        own, wanted = self._grid.shape[-2:], grid.shape[-2:]
        corners = np.array([[0] * len(grid.shape), grid.shape], float) - 0.5
        ends = np.sort((grid.into(self._grid) @ np.c_[corners, [1, 1]].T)[-2:] + 0.5)
        beyond = np.r_[ends[:, 0], own - ends[:, 1]]
        if own == wanted or np.abs(beyond).max() < 1.5:
            return []
        # napari's own new Labels layer spans all layers, so one that is larger is usual.
        level = note if beyond.min() > -1.5 and self._cut is None else warning
        return [
            level(
                "other_size",
                role,
                own=" x ".join(map(str, own)),
                wanted=" x ".join(map(str, wanted)),
            )
        ]

    def on(self, grid: Geometry, looped: tuple[int, ...]) -> Any:
        """Return the values on `grid`, with length 1 along the `looped` axes that they ignore."""
        data, cut = self._data, self._cut
        if cut is not None and math.isnan(cut):
            shown = data[..., :3] if self._colour else data
            low, high = float(np.nanmin(shown)), float(np.nanmax(shown))
            cut = (low + high) / 2 if low < high else 0.0
        ndim, common = len(grid.shape), min(len(grid.shape), len(self._grid.shape))
        matrix = grid.into(self._grid)
        for row, n in enumerate(self._grid.shape[-common:]):
            if n == 1 and ndim - common + row in looped:  # painted once for every frame
                matrix[row] = 0
        used = np.abs(matrix[:, :-1]).max(axis=0) > 1e-9
        shape = tuple(
            n if used[axis] or axis not in looped else 1 for axis, n in enumerate(grid.shape)
        )
        own = (1,) * (ndim - common) + self._grid.shape
        aligned = np.eye(common, ndim + 1, ndim - common) * np.append(used, 0)
        if own == shape and np.allclose(matrix, aligned, rtol=0, atol=1e-6) and not self._colour:
            if cut is None:
                return data
            if not is_lazy(data):
                return data > cut
        mapped = _Mapped(data, self._colour, matrix, shape, cut)
        return mapped[(slice(None),) * ndim] if math.prod(shape) <= _AT_ONCE else mapped
