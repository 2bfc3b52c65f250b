"""Where a layer's pixels lie in the world."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.jit import Array
from ..stack.arrays import unlabelled


def is_layer(value: Any) -> bool:
    """Tell a napari layer, or the proxy of one, without importing napari."""
    return hasattr(value, "data_to_world")


def is_rgb(layer: Any) -> bool:
    """Tell whether a layer's last data axis is colour."""
    return bool(getattr(layer, "rgb", False))


def level_data(layer: Any, level: int) -> Any:
    """Return a layer's array at one resolution, where 0 is the full one."""
    layer = getattr(layer, "__wrapped__", layer)
    levels = list(layer.data) if layer.multiscale else [layer.data]
    if not 0 <= level < len(levels):
        raise ValueError(
            f"level must be from 0 to {len(levels) - 1} for {layer.name!r}, not {level}."
        )
    return unlabelled(levels[level])


@dataclass(frozen=True)
class Geometry:
    """The pixels of a layer at one resolution, as they lay when this was made."""

    shape: tuple[int, ...]  #: without the colour axis
    placement: dict[str, Any]  #: the keywords that put a new layer there
    to_world: Array  #: from indices, as a homogeneous matrix

    @classmethod
    def of(cls, layer: Any, level: int = 0) -> "Geometry":
        """Take the grid of an Image or Labels layer."""
        layer, ndim = getattr(layer, "__wrapped__", layer), layer.ndim
        shape = tuple(level_data(layer, level).shape[:ndim])
        points = np.array(
            [layer.data_to_world(p) for p in np.vstack([np.eye(ndim), np.zeros(ndim)])]
        )
        to_world = np.eye(ndim + 1)
        to_world[:-1] = np.vstack([points[:-1] - points[-1], points[-1]]).T
        placement: dict[str, Any] = {
            name: np.array(getattr(layer, name))
            for name in ("scale", "translate", "rotate", "shear")
        }
        placement |= {
            "affine": np.array(layer.affine.affine_matrix),  # the object itself would be shared
            "units": tuple(layer.units),
            "axis_labels": tuple(layer.axis_labels),
        }
        factors = np.divide(level_data(layer, 0).shape[:ndim], shape)
        return cls(shape, placement, to_world).moved((factors - 1) / 2, factors, shape)

    def moved(self, start: Any, step: Any, shape: Sequence[int]) -> "Geometry":
        """Return the grid whose pixel i is this one's pixel `start + step * i`."""
        ndim = len(self.shape)
        inner = np.diag([*np.broadcast_to(step, ndim), 1.0])
        inner[:-1, -1] = start
        placement = dict(self.placement)
        if np.any(start):
            shift = self.to_world[:-1, :-1] @ start
            placement["translate"] = placement["translate"] + np.linalg.solve(
                placement["affine"][:-1, :-1], shift
            )
        placement["scale"] = placement["scale"] * step
        return Geometry(tuple(shape), placement, self.to_world @ inner)

    def index_at(self, point: Sequence[float]) -> Array:
        """Return the position, in pixels, of a point of the world. Its last axes are the grid's."""
        return np.linalg.solve(self.to_world, [*point[-len(self.shape) :], 1])[:-1]

    def nearest(self, point: Sequence[float]) -> list[int]:
        """Return the index of the pixel nearest to a point of the world."""
        return (
            np.clip(np.rint(self.index_at(point)), 0, np.subtract(self.shape, 1))
            .astype(int)
            .tolist()
        )

    def spacing(self, axes: Sequence[int]) -> tuple[float, ...]:
        """Return the pixel size along these axes."""
        return tuple(abs(float(self.placement["scale"][axis])) for axis in axes)
