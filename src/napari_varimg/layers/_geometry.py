"""Where a layer's pixels lie in the world."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.jit import Array
from ..stack.arrays import Stack, unlabelled

if TYPE_CHECKING:
    from napari.components import Dims
    from napari.layers import Layer
    from pint import Unit


def is_layer(value: object) -> bool:
    """Tell a napari layer, or the proxy of one, without importing napari."""
    return hasattr(value, "data_to_world")


def has_pixels(layer: "Layer") -> bool:
    """Tell an Image or Labels layer from one of Shapes or Points."""
    return hasattr(layer, "level_shapes")


def is_rgb(layer: "Layer") -> bool:
    """Tell whether a layer's last data axis is colour."""
    return bool(getattr(layer, "rgb", False))


def level_data(layer: "Layer", level: int) -> Stack:
    """Return a layer's array at one resolution, where 0 is the full one."""
    layer = getattr(layer, "__wrapped__", layer)
    levels = list(layer.data) if layer.multiscale else [layer.data]
    if not 0 <= level < len(levels):
        raise ValueError(
            f"level must be from 0 to {len(levels) - 1} for {layer.name!r}, not {level}."
        )
    return unlabelled(levels[level])


def conversion(unit: "Unit", wanted: "Unit | str") -> float | None:
    """Return a pint unit's size in another one, or None if they measure different things."""
    if unit == wanted:
        return 1.0
    return float((1 * unit).m_as(wanted)) if unit.is_compatible_with(wanted) else None


def _conversions(units: Sequence["Unit"], wanted: Sequence["Unit | str"]) -> list[float]:
    return [conversion(*pair) or 1.0 for pair in zip(units, wanted)]


@dataclass(frozen=True)
class Geometry:
    """The pixels of a layer at one resolution, as they lay when this was made."""

    shape: tuple[int, ...]  #: without the colour axis
    placement: dict[str, Any]  #: the keywords that put a new layer there
    to_world: Array  #: from indices to the layer's own units, as a homogeneous matrix

    @classmethod
    def of(cls, layer: "Layer", level: int = 0) -> "Geometry":
        """Take the grid of a layer. That of Shapes or Points has one pixel."""
        layer, ndim = getattr(layer, "__wrapped__", layer), layer.ndim
        full, shape = (
            tuple(level_data(layer, each).shape[:ndim]) if has_pixels(layer) else (1,) * ndim
            for each in (0, level)
        )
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
        factors = np.divide(full, shape)
        return cls(shape, placement, to_world).moved((factors - 1) / 2, factors, shape)

    def moved(self, start: ArrayLike, step: ArrayLike, shape: Sequence[int]) -> "Geometry":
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

    @property
    def units(self) -> tuple["Unit", ...]:
        """The pint unit of each axis."""
        return self.placement["units"]

    def into(self, other: "Geometry") -> Array:
        """Return the rows that turn these indices into those of another grid's last axes.

        Layers share their last axes, so there is a row for each axis that both have.
        """
        common = min(len(self.shape), len(other.shape))
        convert = np.diag([*_conversions(self.units[-common:], other.units[-common:]), 1])
        back = np.linalg.inv(other.to_world[-common - 1 :, -common - 1 :])
        return (back @ convert @ self.to_world[-common - 1 :])[:-1]

    def index_at(self, dims: "Dims") -> Array:
        """Return the position, in pixels, of the point that a viewer's sliders stand on."""
        ndim = len(self.shape)
        units = (getattr(dims, "units", None) or self.units)[-ndim:]
        point = np.multiply(dims.point[-ndim:], _conversions(units, self.units))
        return np.linalg.solve(self.to_world, [*point, 1])[:-1]

    def nearest(self, dims: "Dims") -> list[int]:
        """Return the index of the pixel nearest to that point."""
        index = np.clip(np.rint(self.index_at(dims)), 0, np.subtract(self.shape, 1))
        return index.astype(int).tolist()

    def is_at(self, dims: "Dims") -> bool:
        """Tell whether it has a plane where a viewer's sliders stand."""
        if (extra := dims.ndim - len(self.shape)) < 0:
            return True
        index, axes = np.rint(self.index_at(dims)), (axis - extra for axis in dims.not_displayed)
        return all(0 <= index[axis] < self.shape[axis] for axis in axes if axis >= 0)

    def steps(self, unit: "Unit | str") -> Array:
        """Return, for each axis, the way through the world from one pixel to the next."""
        return self.to_world[:-1, :-1].T * _conversions(self.units, [unit] * len(self.shape))

    def spacing(self, axes: Sequence[int], unit: "Unit | str | None" = None) -> tuple[float, ...]:
        """Return the pixel size in the world along these axes, by default in the last one's unit.

        An axis that measures something else, such as time, keeps its own unit.
        """
        steps = self.steps(self.units[axes[-1]] if unit is None else unit)
        return tuple(float(f"{np.linalg.norm(steps[axis]):.9g}") for axis in axes)

    def is_length(self, axis: int) -> bool:
        """Tell whether an axis has a unit of length."""
        return self.units[axis].is_compatible_with("um")


def calibrate(layers: Sequence["Layer"], axes: Sequence[int], sizes: Sequence[float]) -> None:
    """Give layers these pixel sizes in micrometres, along axes that count from their ends."""
    for layer in layers:
        scale, start, units = np.array(layer.scale), np.array(layer.translate), list(layer.units)
        for axis, size in zip(axes, sizes):
            if axis >= -layer.ndim:
                start[axis], scale[axis], units[axis] = start[axis] * size / scale[axis], size, "um"
        layer.scale, layer.translate, layer.units = scale, start, units
