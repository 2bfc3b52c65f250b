"""Arguments as JSON holds them."""

import os
from collections.abc import Mapping
from typing import Any, Protocol, runtime_checkable

import numpy as np

#: A value of JSON's own types. Whoever reads one from a file checks it.
Json = Any

LARGEST_ARRAY = 10_000  # values; a larger one is only described


@runtime_checkable
class Written(Protocol):
    """An argument that is recorded otherwise than as its value, as a layer is by its name."""

    @property
    def written(self) -> Json:
        """How a record holds it."""


def plain(value: object) -> Json:
    """Turn an argument into JSON's types."""
    if value is None or (
        isinstance(value, str | int | float) and not isinstance(value, np.generic)
    ):
        return value
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if isinstance(value, np.dtype | type):
        return np.dtype(value).name
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, np.ndarray) and value.size <= LARGEST_ARRAY:
        return np.nan_to_num(value).tolist()
    if hasattr(value, "shape") and hasattr(value, "dtype"):
        return {"shape": list(value.shape), "dtype": str(value.dtype)}
    return plain(value.written) if isinstance(value, Written) else value
