"""Taking in the kinds of array that users bring."""

import sys
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.jit import Array


def is_dask(array: Any) -> bool:
    """Tell a dask array without importing dask."""
    return "dask.array" in sys.modules and isinstance(array, sys.modules["dask.array"].Array)


def is_lazy(array: Any) -> bool:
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


def as_array(name: str, value: Any) -> Any:
    """Return `value` as a NumPy or lazy array of real numbers, without copying or loading it."""
    if hasattr(value, "data_to_world"):
        raise TypeError(f"{name} is a napari layer; pass its .data, or use apply().")
    value = unlabelled(value)
    try:
        array = value if is_lazy(value) else in_memory(value)
    except ValueError as error:
        raise ValueError(f"{name} has rows of unequal length; pass a regular array.") from error
    if array.dtype.kind == "c":
        raise TypeError(f"{name} is complex; pass its magnitude, np.abs({name}), or its real part.")
    if array.dtype.kind not in "buif":
        raise TypeError(f"{name} must be an array of numbers, not {type(value).__name__}.")
    if np.isnan(array.shape).any():
        raise ValueError(f"{name} has an unknown shape; call its compute_chunk_sizes() first.")
    if 0 in array.shape:
        raise ValueError(f"{name} is empty, with shape {array.shape}; check how it was cropped.")
    return array


@dataclass(frozen=True)
class Block:
    """Part of an array that has not been read yet. It travels to a cluster without its data."""

    array: Any
    index: tuple[Any, ...]

    @classmethod
    def of(cls, array: Any, index: tuple[Any, ...]) -> "Block":
        """Refer to `array[index]`, and to no more of an array that is in memory."""
        return cls(array, index) if is_lazy(array) else cls(array[index], (...,))

    def read(self) -> Array:
        """Load the data, on the calling thread."""
        part = self.array[self.index]
        return in_memory(part.compute(scheduler="synchronous") if is_dask(part) else part)
