"""The layers that go with an image, as a call takes them: masks, flat fields and PSFs."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..calls.record import proposal_of
from ..core.findings import Finding
from ..methods._declare import Arguments, Method
from ..methods._json import Json
from ..methods._psf import Psf
from ..stack.arrays import Stack
from ._drawn import DrawnSource
from ._geometry import Geometry, has_pixels, is_layer, is_rgb, level_data
from ._origin import RECORD
from ._overlays import OverlaySource

if TYPE_CHECKING:
    from napari.layers import Image, Layer


class _Overlay:
    """A layer that is laid over the image through the world's coordinates."""

    def __init__(self, layer: "Layer", keyword: str, grid: Geometry, snapshot: bool) -> None:
        self.written: Json = {"layer": str(layer.name), **proposal_of(layer.metadata.get(RECORD))}
        self._source = (
            OverlaySource(layer, keyword, snapshot) if has_pixels(layer) else DrawnSource(layer)
        )
        self._grid = grid

    def values(self, keyword: str, space: Sequence[int], found: list[Finding]) -> Stack:
        if isinstance(self._source, OverlaySource):
            found += self._source.doubts(self._grid, keyword)
        looped = tuple(a for a in range(len(self._grid.shape)) if a not in sorted(space)[-2:])
        return self._source.on(self._grid, looped)


class _Picture:
    """A layer that is taken pixel for pixel. Of several frames, their mean counts."""

    def __init__(self, layer: "Image", has_channels: bool) -> None:
        self.written: Json = {"layer": str(layer.name)}
        self._data, self._rgb = level_data(layer, 0), is_rgb(layer)
        self._frames = tuple(range(layer.ndim - 2 - has_channels))

    def values(self, keyword: str, space: Sequence[int], found: list[Finding]) -> Stack:
        data = self._data[..., :3] if self._rgb else self._data
        return np.asarray(np.mean(data, self._frames, np.float64), np.float32)


def _psf(value: object) -> object:
    """Replace the layers in any form of `psf`."""
    if isinstance(value, list | tuple):
        return (
            list(map(_psf, value))
            if any(is_layer(x) or isinstance(x, Mapping) for x in value)
            else value
        )
    if isinstance(value, Mapping):
        return {name: _psf(each) if name == "image" else each for name, each in value.items()}
    return _measured(value) if is_layer(value) else value


def _measured(layer: "Image") -> Psf:
    grid, data = Geometry.of(layer), level_data(layer, 0)
    images = list(np.moveaxis(np.asarray(data)[..., :3], -1, 0)) if is_rgb(layer) else [data]
    if len(images) > 1 and all(np.array_equal(each, images[0]) for each in images):
        images = images[:1]
    calibrated = grid.is_length(-1)
    sizes = grid.spacing(range(len(grid.shape)), "um" if calibrated else None)
    known = [
        size if grid.is_length(axis) or not calibrated else None for axis, size in enumerate(sizes)
    ]
    return Psf(
        images=images,
        source={"layer": str(layer.name)},
        sizes=tuple(known) if calibrated or set(sizes) != {1} else (),
        is_calibrated=calibrated,
    )


def taken(method: Method, options: Arguments, grid: Geometry, snapshot: bool) -> Arguments:
    """Return the options with what is needed of each layer in its place. `snapshot` copies strokes."""

    def take(keyword: str, value: object) -> object:
        if keyword == "psf":
            return _psf(value)
        if not is_layer(value):
            return value
        if method.argument(keyword).input == "picture":
            return _Picture(value, isinstance(options.get("channel_axis"), int))
        return _Overlay(value, keyword, grid, snapshot)

    return {keyword: take(keyword, value) for keyword, value in options.items()}
