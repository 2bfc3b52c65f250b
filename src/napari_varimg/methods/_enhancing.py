"""The jobs behind `ace` and `equalize`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from ..core.enhance.brightness import brightness, relight
from ..core.enhance.grid import Grid, Levels
from ..core.enhance.published import by_levels, by_polynomial, stretch
from ..core.enhance.weights import Weight, pixel_spectrum
from ..core.histogram import Histogram
from ..core.jit import Array
from ..core.run import Run
from ..stack.job import Frame, Job, MarginError, Survey
from ..stack.layout import Region
from ..stack.values import extremes


class _Support(NamedTuple):
    """The pixels of a frame that count: their number, extreme values and bounding box."""

    pixels: int = 0
    low: float = math.inf
    high: float = -math.inf
    start: tuple[int, ...] = ()
    stop: tuple[int, ...] = ()

    @classmethod
    def merge(cls, parts: list["_Support"]) -> "_Support":
        parts = [part for part in parts if part.pixels]
        if not parts:
            return cls()
        pixels, lows, highs, starts, stops = zip(*parts)
        corners = tuple(map(min, zip(*starts))), tuple(map(max, zip(*stops)))
        return cls(sum(pixels), min(lows), max(highs), *corners)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(stop - start for start, stop in zip(self.start, self.stop))


class _Part(NamedTuple):
    """What a piece holds of the support's bounding box."""

    plane: Array
    inside: Array | None
    box: Region  #: in the piece
    origin: tuple[int, ...]  #: in the bounding box

    @property
    def counted(self) -> Array:
        return self.plane if self.inside is None else self.plane[self.inside]


@dataclass(frozen=True)
class _Enhancing(Job):
    """Maps each channel, or the brightness, of the pixels that count onto 0..1."""

    keep_hue: bool
    percentile: float
    output = "enhanced"

    @property
    def by_channel(self) -> bool:
        return not self.keep_hue

    def ignored(self, overlays: Mapping[str, Array]) -> Array | None:
        return overlays["mask"] == 0 if "mask" in overlays else None

    def surveys(self) -> dict[str, Survey]:
        return {"support": Survey(self._support, _Support.merge, "frame")}

    def solve(self, frame: Frame) -> None:
        part = self._part(frame)
        if part is None:
            frame.keep()
            return
        result = self._enhance(frame, part)
        values, plane, inside = frame.remember("input", self._input)
        if result.shape == plane.shape:
            plane = result
        else:
            plane[part.box] = result
        frame.write(relight(values, plane) if len(values) > 1 else plane[None], inside)

    def _enhance(self, frame: Frame, part: _Part) -> Array:
        raise NotImplementedError

    def _input(self, frame: Frame) -> tuple[Array, Array, Array | None]:
        """Return the channels, the plane to enhance, and the pixels that count unless all do."""
        values, valid = frame.read()
        inside: Any = None if valid is None else valid.all(axis=0)
        if "mask" in frame.overlays:
            inside = (frame.overlays["mask"] != 0) & (True if inside is None else inside)
        if inside is not None:
            values[:, ~inside] = 0
        return values, brightness(values) if len(values) > 1 else values[0], inside

    def _support(self, frame: Frame) -> _Support:
        _, plane, inside = frame.remember("input", self._input)
        counted = plane if inside is None else plane[inside]
        if not counted.size:
            return _Support()
        start, stop = np.zeros(2, int), np.array(plane.shape)
        if inside is not None:
            used = [np.flatnonzero(inside.any(axis)) for axis in (1, 0)]
            start, stop = np.array([u[0] for u in used]), np.array([u[-1] + 1 for u in used])
        corners = (tuple((corner + frame.origin).tolist()) for corner in (start, stop))
        return _Support(counted.size, *_ends(counted, frame.run), *corners)

    def _part(self, frame: Frame) -> _Part | None:
        """Return None where there is nothing to enhance: outside the mask, or a constant frame."""
        support = frame["support"]
        if support.high - support.low < 1e-30:
            return None
        _, plane, inside = frame.remember("input", self._input)
        box = tuple(
            slice(max(start - origin, 0), max(stop - origin, 0))
            for start, stop, origin in zip(support.start, support.stop, frame.origin)
        )
        if not plane[box].size:
            return None
        origin = tuple(max(o - start, 0) for o, start in zip(frame.origin, support.start))
        inside = None if inside is None or inside[box].all() else inside[box]
        return _Part(np.ascontiguousarray(plane[box]), inside, box, origin)


_NO_VALUES = np.empty(0, np.float32)


@dataclass(frozen=True)
class Equalize(_Enhancing):
    """Histogram equalisation."""

    @property
    def margin(self) -> int:
        return 0

    def memory(self, shape: tuple[int, ...], channels: int) -> int:
        return math.prod(shape) * (40 + 8 * channels * self.keep_hue)

    def surveys(self) -> dict[str, Survey]:
        return {**super().surveys(), "histogram": Survey(self._histogram, Histogram.merge)}

    def _histogram(self, frame: Frame) -> Histogram:
        part = self._part(frame)
        return Histogram.of_many(_NO_VALUES if part is None else part.counted, frame.run)

    def _enhance(self, frame: Frame, part: _Part) -> Array:
        histogram, plane = frame["histogram"], part.plane

        def band(start: int, stop: int) -> None:
            plane[start:stop] = histogram.cumulative(plane[start:stop])

        frame.run.bands(band, len(plane), 8 * plane.size)
        return _stretch(plane, self.percentile / 100, 1 - self.percentile / 100, frame.run)


@dataclass(frozen=True)
class Ace(_Enhancing):
    """Automatic Color Enhancement."""

    alpha: float
    weight: Weight
    method: str
    levels: int
    degree: int
    frame_shape: tuple[int, ...]

    @property
    def _gridded(self) -> bool:
        """Whether the grid serves any data of this shape, so that the frame can be tiled."""
        levels = Levels.covering(0, 1, self.alpha)
        grid = Grid.choose(self.frame_shape, math.prod(self.frame_shape), levels, self.weight)
        return self.method == "grid" and grid.fits

    @property
    def margin(self) -> int | None:
        return 0 if self._gridded else None

    def memory(self, shape: tuple[int, ...], channels: int) -> int:
        planes = (3 if self._gridded else 12) + 6 * bool(self.percentile)
        return 4 * math.prod(shape) * (planes + (channels + 4) * self.keep_hue)

    def surveys(self) -> dict[str, Survey]:
        cells = {"cells": Survey(self._pool, _add, "frame", _field)} if self._gridded else {}
        return {**super().surveys(), **cells, "sums": Survey(self._spread, Histogram.merge)}

    def _grid(self, frame: Frame) -> Grid:
        support = frame["support"]
        levels = Levels.covering(support.low, support.high, self.alpha)
        return Grid.choose(support.shape, support.pixels, levels, self.weight)

    def _pool(self, frame: Frame) -> tuple[Grid, Array] | None:
        part = self._part(frame)
        if part is None or not (grid := self._grid(frame)).fits:
            return None
        return grid, grid.pool(part.plane, part.inside, part.origin, frame.run)

    def _sums(self, frame: Frame) -> _Part | None:
        """Return the piece with each value replaced by its ACE sum (eq. 9)."""
        part = self._part(frame)
        if part is None:
            return None
        plane, inside, support, run = part.plane, part.inside, frame["support"], frame.run
        if self._gridded and frame["cells"] is not None:
            grid, field = frame["cells"]
            grid.read(field, plane, part.origin, run)
            return part
        if not frame.is_whole:
            raise MarginError("The data reaches far outside data_range; widen it, or lower alpha.")
        spectrum = pixel_spectrum(self.weight, plane.shape)
        if self.method == "polynomial":
            # The polynomial follows the slope only for differences up to 1.
            plane -= (support.low + support.high) / 2
            plane /= max(support.high - support.low, 1)
            alpha = self.alpha * max(support.high - support.low, 1)
            return part._replace(
                plane=by_polynomial(plane, inside, alpha, self.degree, spectrum, run)
            )
        levels = np.linspace(support.low, support.high, self.levels)
        if self.method == "grid":
            levels = self._grid(frame).levels.values
        return part._replace(plane=by_levels(plane, inside, levels, self.alpha, spectrum, run))

    def _spread(self, frame: Frame) -> Histogram:
        part = frame.remember("sums", self._sums)
        sums = _NO_VALUES if part is None else part.counted
        if sums.size and not self.percentile:
            sums = np.array(_ends(sums, frame.run), np.float32)
        return Histogram.of_many(sums, frame.run)

    def _enhance(self, frame: Frame, part: _Part) -> Array:
        low, high = frame["sums"].bounds(self.percentile / 100)
        return _stretch(frame.remember("sums", self._sums).plane, low, high, frame.run)


def _ends(values: Array, run: Run) -> tuple[float, float]:
    return extremes(values[None], None, run)


def _stretch(plane: Array, low: float, high: float, run: Run) -> Array:
    """Map `low` to 0 and `high` to 1, in place."""

    def band(start: int, stop: int) -> None:
        stretch(plane[start:stop], np.float32(low), np.float32(1 / (high - low or 1)))

    run.bands(band, len(plane), plane.size // 8)
    return plane


def _add(parts: list[Any]) -> tuple[Grid, Array] | None:
    parts = [part for part in parts if part is not None]
    return (parts[0][0], reduce(np.add, (cells for _, cells in parts))) if parts else None


def _field(pooled: Any, frame_shape: tuple[int, ...]) -> tuple[Grid, Array] | None:
    return None if pooled is None else (pooled[0], pooled[0].field(pooled[1]))
