"""The weighted TV + L2 model, and coarser copies of it."""

from typing import NamedTuple

import numpy as np

from ..jit import Array

_COARSEST = 8  # pixels along the longest axis


class Model(NamedTuple):
    """``sum(radius * |grad u|) + 0.5 * sum(trust * (u - data)**2)``.

    `radius` is the strength times the pixel's weight, and bounds the dual variable.
    """

    data: Array  #: (channels, *space)
    radius: Array | float  #: (*space)
    trust: Array | None  #: like `data`; 0 where it is missing. None means 1 everywhere.
    spacing: tuple[float, ...]

    @property
    def halved_axes(self) -> list[int]:
        """The spatial axes that the next coarser model halves: those with the finest pixels."""
        shape = self.data.shape[1:]
        if max(shape) <= _COARSEST:
            return []
        finest = min(size for size, n in zip(self.spacing, shape) if n > 1)
        return [a for a, n in enumerate(shape) if n > 1 and self.spacing[a] < 1.5 * finest]

    def coarser(self) -> "Model":
        """Return the same model on pixels of twice the size."""
        data, radius, trust, spacing = self
        if trust is not None:
            data = data * trust
        for axis in self.halved_axes:
            data = _pool(np.add, data, axis + 1) * 0.5
            trust = None if trust is None else _pool(np.add, trust, axis + 1) * 0.5
            if isinstance(radius, np.ndarray):
                radius = _pool(np.minimum, radius, axis)  # an edge takes the cheapest path
        if trust is not None:
            data /= np.maximum(trust, 1e-30)
        spacing = tuple(s * 2 if a in self.halved_axes else s for a, s in enumerate(spacing))
        return Model(data, radius, trust, spacing)

    def refine(self, u: Array, dual: Array) -> tuple[Array, Array]:
        """Carry a solution of the coarser model, and its dual field, over to this one."""
        for axis in reversed(self.halved_axes):
            size = self.data.shape[axis + 1]
            u, dual = _repeat(u, axis + 1, size), _repeat(dual, axis + 2, size)
            # A flux lives between pixels. Those inside a coarse pixel lie between two known ones.
            flux = np.moveaxis(dual[axis], axis + 1, 0)
            flux[2::2] += flux[1:-1:2]
            flux[::2] *= 0.5
            flux[-1] = 0
        return u, dual

    def release(self, u: Array, radius: float) -> None:
        """Reset `u` to the data wherever no difference has a larger radius than this.

        There the data is a better first guess than a coarse solution.
        """
        if isinstance(self.radius, np.ndarray):
            free = self.radius <= radius
            alone = free.copy()
            for axis in range(free.ndim):
                np.moveaxis(alone, axis, 0)[1:] &= np.moveaxis(free, axis, 0)[:-1]
            np.copyto(u, self.data, where=alone if self.trust is None else alone & (self.trust > 0))


def _every_other(axis: int, start: int) -> tuple[slice, ...]:
    return (*[slice(None)] * axis, slice(start, None, 2))


def _pool(combine: np.ufunc, array: Array, axis: int) -> Array:
    if array.shape[axis] % 2:
        array = np.concatenate([array, array.take([-1], axis)], axis)
    return combine(array[_every_other(axis, 0)], array[_every_other(axis, 1)], order="C")


def _repeat(array: Array, axis: int, size: int) -> Array:
    out = np.empty((*array.shape[:axis], size, *array.shape[axis + 1 :]), array.dtype)
    out[_every_other(axis, 0)] = array
    out[_every_other(axis, 1)] = array[(*[slice(None)] * axis, slice(size // 2))]
    return out
