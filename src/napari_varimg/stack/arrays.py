"""Taking in the kinds of array that users bring."""

import sys
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ..core.jit import Array
from ..wording import Keyword, Refusal, WrongType


class Stack(Protocol):
    """An array of any kind, in memory or read on demand."""

    @property
    def shape(self) -> tuple[int, ...]: ...
    @property
    def ndim(self) -> int: ...
    @property
    def dtype(self) -> np.dtype: ...
    def __getitem__(self, index: Any, /) -> Any: ...
    def __array__(self) -> Array: ...


def is_dask(array: object) -> bool:
    """Tell a dask array without importing dask."""
    return "dask.array" in sys.modules and isinstance(array, sys.modules["dask.array"].Array)


def is_lazy(array: object) -> bool:
    """Tell whether an array is chunked and read on demand, as dask and zarr arrays are."""
    return getattr(array, "chunks", None) is not None


def unlabelled(value: Any) -> Any:
    """Return the array inside an xarray, or any other value as it is."""
    return value.data if hasattr(value, "dims") and hasattr(value, "coords") else value


def in_memory(value: Any) -> Array:
    """Return a plain NumPy array, or a masked one as it is."""
    return value if np.ma.isMaskedArray(value) else np.asarray(value)


def hidden_as_nan(block: Array) -> Array:
    """Return a plain array, with NaN for the values that a masked array hides."""
    if not np.ma.is_masked(block):
        return np.asarray(block)
    return np.ma.filled(block.astype(np.promote_types(block.dtype, np.float32)), np.nan)


def as_array(name: str, value: Any) -> Stack:
    """Return `value` as a NumPy or lazy array of real numbers, without copying or loading it."""
    name = Keyword(name)
    if hasattr(value, "data_to_world"):
        raise WrongType("{name} is a napari layer; pass its .data, or use apply().", name=name)
    value = unlabelled(value)
    try:
        array = value if is_lazy(value) else in_memory(value)
    except ValueError as error:
        raise Refusal(
            "{name} has rows of unequal length; pass a regular array.", name=name
        ) from error
    if array.dtype.kind == "c":
        raise WrongType("{name} is complex; pass its magnitude or its real part.", name=name)
    if array.dtype.kind not in "buif":
        kind = type(value).__name__
        raise WrongType("{name} must be an array of numbers, not {type}.", name=name, type=kind)
    if np.isnan(array.shape).any():
        raise Refusal("{name} has an unknown shape; call compute_chunk_sizes() on it.", name=name)
    if 0 in array.shape:
        raise Refusal(
            "{name} is empty, with shape {given}; check how it was cropped.",
            name=name,
            given=array.shape,
        )
    return array


@dataclass(frozen=True)
class Block:
    """Part of an array that has not been read yet. It travels to a cluster without its data."""

    array: Stack
    index: tuple[Any, ...]

    @classmethod
    def of(cls, array: Stack, index: tuple[Any, ...]) -> "Block":
        """Refer to `array[index]`, and to no more of an array that is in memory."""
        return cls(array, index) if is_lazy(array) else cls(array[index], (...,))

    def read(self) -> Array:
        """Load the data, on the calling thread."""
        part = self.array[self.index]
        return in_memory(part.compute(scheduler="synchronous") if is_dask(part) else part)
