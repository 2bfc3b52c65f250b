"""The weighted TV + L2 model, and coarser copies of it."""

from typing import NamedTuple

import numpy as np

from ..jit import Array
from ..ops.pyramid import pooled, repeated, shrunk

_COARSEST = 8  # pixels along the longest axis
_COARSER = 1.5  # times the finest spacing; an axis this coarse waits until the others catch up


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
        return [a for a, n in enumerate(shape) if n > 1 and self.spacing[a] < _COARSER * finest]

    def coarser(self) -> "Model":
        """Return the same model on pixels of twice the size."""
        data, radius, trust, spacing = self
        if trust is not None:
            data = data * trust
        axes = [axis - len(spacing) for axis in self.halved_axes]
        data = shrunk(data, axes=axes)
        if trust is not None:
            trust = shrunk(trust, axes=axes)
            data /= np.maximum(trust, 1e-30)
        if isinstance(radius, np.ndarray):
            # An edge runs where the weight is least, so a block takes its minimum.
            radius = pooled(radius, np.minimum, axes=axes)
        spacing = tuple(s * 2 if a in self.halved_axes else s for a, s in enumerate(spacing))
        return Model(data, radius, trust, spacing)

    def refine(self, u: Array, dual: Array) -> tuple[Array, Array]:
        """Carry a solution of the coarser model, and its dual field, over to this one."""
        for axis in reversed(self.halved_axes):
            size = self.data.shape[axis + 1]
            u, dual = repeated(u, axis + 1, size), repeated(dual, axis + 2, size)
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
