"""Shapes and Points as masks."""

from itertools import pairwise
from typing import Any

import numpy as np
from skimage import draw

from ..core.jit import Array
from ._geometry import Geometry

_TURN = np.linspace(0, 2 * np.pi, 180, endpoint=False)
_CIRCLE = np.column_stack([np.cos(_TURN), np.sin(_TURN)])


class DrawnSource:
    """The figures of a Shapes or Points layer, taken at once.

    Each paints 1, or the value of its feature "label", in the plane in which it was drawn.
    """

    def __init__(self, layer: Any) -> None:
        layer = getattr(layer, "__wrapped__", layer)
        self._grid = Geometry.of(layer)
        if hasattr(layer, "shape_type"):
            figures = zip(layer.shape_type, map(np.array, layer.data), layer.edge_width)
        elif hasattr(layer, "symbol"):
            figures = zip(["path"] * len(layer.data), np.array(layer.data)[:, None], layer.size)
        else:
            raise TypeError(f"{layer.name!r} is no mask; give Labels, Shapes, Points or an Image.")
        self._figures = list(figures)
        self._labels = list(layer.features.get("label", [1] * len(self._figures)))

    def on(self, grid: Geometry, looped: tuple[int, ...]) -> Array:
        """Return the mask on `grid`, with length 1 along the `looped` axes that the layer lacks."""
        matrix = self._grid.into(grid)
        lacking = len(grid.shape) - len(matrix)
        mask = np.zeros((1,) * lacking + grid.shape[lacking:], np.uint8)
        usual = [axis - lacking for axis in range(lacking, mask.ndim) if axis not in looped]
        for (kind, vertices, width), label in zip(self._figures, self._labels):
            places = vertices @ matrix[:, :-1].T + matrix[:, -1]
            spanned = np.flatnonzero(np.ptp(places, axis=0) > 1e-3).tolist()
            plane = sorted(
                [*dict.fromkeys([*spanned[::-1], *usual[::-1], *range(len(matrix))])][:2]
            )
            index: list[Any] = [0] * lacking + np.rint(places[0]).astype(int).tolist()
            for axis in plane:
                index[lacking + axis] = slice(None)
            if all(isinstance(i, slice) or 0 <= i < n for i, n in zip(index, mask.shape)):
                radii = width / 2 * np.linalg.norm(matrix[plane, :-1], axis=1)
                value = label if isinstance(label, int | np.integer) else 1
                _paint(mask[tuple(index)], kind, places[:, plane], np.maximum(radii, 0.71), value)
        return mask


def _paint(plane: Array, kind: str, vertices: Array, radii: Array, value: Any) -> None:
    """Fill a closed figure, or draw an open one with a round pen of these radii."""
    if kind == "ellipse":  # given by the corners of its box
        vertices = vertices.mean(axis=0) + _CIRCLE @ np.diff(vertices[:3], axis=0) / 2
    if kind not in ("line", "path"):
        plane[draw.polygon(*vertices.T, plane.shape)] = value
        return
    for vertex in vertices:
        plane[draw.ellipse(*vertex, *radii, plane.shape)] = value
    for start, end in pairwise(vertices):
        if (along := (end - start) / radii).any():
            aside = along[::-1] * (1, -1) / np.hypot(*along) * radii
            corners = np.array([start + aside, end + aside, end - aside, start - aside])
            plane[draw.polygon(*corners.T, plane.shape)] = value
