"""Layers that share one estimate of their uneven light, as the positions of one recording do."""

import threading
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..calls.shading import Fields, estimated
from ..core.shading.sample import stride
from ..files.lazy import as_dask
from ..stack.progress import Callback
from ._geometry import is_rgb, level_data

if TYPE_CHECKING:
    from napari.layers import Image


class Series:
    """The layers' data as they are now. The fields are estimated once, on the thread that first asks."""

    def __init__(self, layers: Sequence["Image"], level: int, channel_axis: int | None) -> None:
        self.names, self.channel_axis = [str(layer.name) for layer in layers], channel_axis
        self._data = [(level_data(x, level), is_rgb(x)) for x in layers[:: stride(len(layers))]]
        self._lock = threading.Lock()
        self._fields: Fields | None = None

    def _images(self) -> Iterator[ArrayLike]:
        for stack, rgb in self._data:
            data = as_dask(stack)
            if self.channel_axis is not None:
                yield np.moveaxis(data, self.channel_axis, -1)
            else:
                yield data[..., :3] if rgb else data[..., None]

    def fields(self, dark: ArrayLike | None, progress: Callback | None) -> Fields:
        """Return the fields, given what is known of the dark one as the image has its axes."""
        if self.channel_axis is not None and np.ndim(dark) == 3:  # type: ignore[arg-type]
            dark = np.moveaxis(np.asarray(dark), 0, -1)
        with self._lock:
            if self._fields is None:
                self._fields = estimated(self._images(), len(self.names), dark, None, progress)
            return self._fields
