"""Arrays that read a file as they are sliced. They can be sent to other processes."""

import itertools
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ..core.jit import Array
from ..stack.arrays import Block, is_dask, is_lazy
from .handles import Handle

Shape = tuple[int, ...]


def as_dask(data: Any) -> Any:
    """Return an array that can be turned and sliced without being read."""
    if is_dask(data) or not is_lazy(data):
        return data
    import dask.array as da  # slow to import

    return da.from_array(data, data.chunks, name=False, fancy=False, meta=np.empty(0, data.dtype))


def load(data: Any, index: Any = ()) -> Array:
    """Read all of an array, or a part."""
    return Block(data, (*index, ...)).read()


class OnDemand:
    """An array whose subclass reads boxes of it."""

    def __init__(self, shape: tuple[int, ...], dtype: DTypeLike, chunks: tuple[int, ...]) -> None:
        self.shape, self.chunks, self.ndim = tuple(shape), tuple(chunks), len(shape)
        self.dtype = np.dtype(np.dtype(dtype).name)  # native, and not one of its twins in C

    def read(self, box: tuple[slice, ...]) -> Array:
        """Return a box, given by a start and a stop along every axis."""
        raise NotImplementedError

    def __getitem__(self, index: Any) -> Array:
        index = list(index) if isinstance(index, tuple) else [index]
        place = next((i for i, part in enumerate(index) if part is ...), len(index))
        index = [part for part in index if part is not ...]
        index[place:place] = [slice(None)] * (self.ndim - len(index))
        ranges = [range(n)[part] for part, n in zip(index, self.shape)]
        spans = [r if isinstance(r, range) else range(r, r + 1) for r in ranges]
        if not all(spans):
            return np.empty([len(r) for r in ranges if isinstance(r, range)], self.dtype)
        box = tuple(slice(min(r[0], r[-1]), max(r[0], r[-1]) + 1) for r in spans)
        steps = (slice(None, None, r.step) if isinstance(r, range) else 0 for r in ranges)
        return self.read(box).astype(self.dtype, copy=False)[tuple(steps)]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return np.asarray(self[...], dtype)


class Planes(OnDemand):
    """One whose file is read a plane at a time. A plane has the last `plane_ndim` axes."""

    def __init__(
        self, handle: Handle, shape: tuple[int, ...], dtype: DTypeLike, plane_ndim: int
    ) -> None:
        self._handle, self._leading = handle, len(shape) - plane_ndim
        super().__init__(shape, dtype, (1,) * self._leading + shape[self._leading :])

    def open(self, path: Path) -> Any:
        """Open the file, as something that has `close`."""
        raise NotImplementedError

    def plane(self, file: Any, index: tuple[int, ...], box: tuple[slice, ...]) -> Array:
        """Return a box of the plane at an index of the leading axes."""
        raise NotImplementedError

    def read(self, box: tuple[slice, ...]) -> Array:
        out = np.empty([part.stop - part.start for part in box], self.dtype)
        indices = itertools.product(
            *(range(part.start, part.stop) for part in box[: self._leading])
        )
        with self._handle.opened(self.open) as file:
            for index, plane in zip(indices, out.reshape(-1, *out.shape[self._leading :])):
                plane[...] = self.plane(file, index, box[self._leading :])
        return out


class Part(OnDemand):
    """An array at one index along an axis."""

    def __init__(self, array: Any, axis: int, index: int) -> None:
        self._array, self._axis, self._index = array, axis, index
        chunks = getattr(array, "chunksize", None) or getattr(array, "chunks", array.shape)
        shape, chunks = ((*each[:axis], *each[axis + 1 :]) for each in (array.shape, chunks))
        super().__init__(shape, array.dtype, chunks)

    def read(self, box: tuple[slice, ...]) -> Array:
        return load(self._array, (*box[: self._axis], self._index, *box[self._axis :]))
