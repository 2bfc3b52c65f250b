"""The jobs behind `ace` and `equalize`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from ...core.enhance.ace import Comparison, stretch
from ...core.enhance.brightness import brightness, relight
from ...core.enhance.equalize import equalize, without_background
from ...core.enhance.grid import CellGrid
from ...core.enhance.support import Bulk, Support, ends
from ...core.jit import Array
from ...core.ops.histogram import Histogram
from ...stack.job import Job
from ...stack.layout import Region
from ...stack.values import Scale, extremes, widest
from ...stack.workpiece import MarginError, Survey, Workpiece, white_gain

_NO_VALUES = np.empty(0, np.float32)
_Cells = tuple[CellGrid, Array] | None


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
    masked: bool
    measures_range: bool  #: whether the range comes from the data, so that outliers could set it
    output = "enhanced"

    @property
    def by_channel(self) -> bool:
        return not self.keep_hue

    @property
    def _bulk(self) -> Survey[Bulk, Bulk]:
        return Survey(self._measure_bulk, Bulk.merge, whole_pixels=True)

    @property
    def _rest(self) -> Survey[tuple[float, float], tuple[float, float]]:
        return Survey(self._measure_rest, widest, whole_pixels=True)

    @property
    def _support(self) -> Survey[Support, Support]:
        return Survey(self._measure_support, Support.merge, reach="frame")

    def surveys(self) -> list[Survey[Any, Any]]:
        ranges: list[Any] = [self._bulk, *[self._rest] * self.masked]
        return [*ranges * self.measures_range, self._support]

    def ignored(self, overlays: Mapping[str, Array]) -> Array | None:
        return overlays["mask"] == 0 if "mask" in overlays else None

    def corrected(self, piece: Workpiece) -> bool:
        trimmed = self.measures_range and piece[self._bulk].bounds != piece[self._bulk][:2]
        moved = self.masked and piece.stored.dtype != np.uint8
        return trimmed or moved or (self.keep_hue and not piece.is_whole)

    def solve(self, piece: Workpiece) -> None:
        part = self._part(piece)
        if part is None:
            self._write(piece, None, None)
            return
        result = self._enhance(piece, part)
        values, plane, inside = piece.remember(self._input)
        if result.shape == plane.shape:
            plane = result
        else:
            plane[part.box] = result
        if len(values) > 1:
            plane = relight(values, plane, piece[self._support].high)
        self._write(piece, plane.reshape(values.shape), inside)

    def _write(self, piece: Workpiece, result: Array | None, inside: Any) -> None:
        """Store the enhanced pixels. With a mask, they go on the scale of the rest."""
        scale, source = None, piece.stored.dtype
        if self.masked:
            rest = (
                Scale.measured(*piece[self._rest], source) if self.measures_range else piece.scale
            )
            if source.kind == "f" and piece.out.dtype.kind != "f" and rest != (0, 1):
                # Such floats have no white to carry over, so their range stands in for it.
                whole = piece.read(rest)[0]
                piece.write(whole if result is None else np.where(inside, result, whole))
                return
            scale = Scale(*(end * white_gain(source, piece.out.dtype) for end in rest))
        if result is None:
            piece.keep()
        else:
            piece.write(result, inside, scale)

    def _enhance(self, piece: Workpiece, part: _Part) -> Array:
        raise NotImplementedError

    def _measure_bulk(self, piece: Workpiece) -> Bulk:
        return Bulk.of(piece.raw, self.ignored(piece.overlays), piece.run)

    def _measure_rest(self, piece: Workpiece) -> tuple[float, float]:
        return extremes(piece.raw, None, piece.run)

    def _read(self, piece: Workpiece) -> tuple[Array, Array | None]:
        """Read the piece, with hot and dead pixels levelled to the range of the others."""
        if not self.measures_range or (bulk := piece[self._bulk]).bounds == bulk[:2]:
            return piece.read()
        scale = Scale.measured(*bulk.bounds, piece.stored.dtype)
        values, valid = piece.read(scale)
        low, high = ((end - scale.low) / scale.span for end in bulk.bounds)
        return np.clip(values, low, high, out=values), valid

    def _input(self, piece: Workpiece) -> tuple[Array, Array, Any]:
        """Return the channels, the plane to enhance, and the pixels that count unless all do."""
        values, valid = self._read(piece)
        inside: Any = None if valid is None else valid.all(axis=0)
        if "mask" in piece.overlays:
            inside = (piece.overlays["mask"] != 0) & (True if inside is None else inside)
        if inside is not None:
            values[:, ~inside] = 0
        return values, brightness(values) if len(values) > 1 else values[0], inside

    def _measure_support(self, piece: Workpiece) -> Support:
        _, plane, inside = piece.remember(self._input)
        return Support.of(plane, inside, piece.origin, piece.run)

    def _part(self, piece: Workpiece) -> _Part | None:
        """Return None where there is nothing to enhance: outside the mask, or a constant frame."""
        support = piece[self._support]
        if support.high - support.low < 1e-30:
            return None
        _, plane, inside = piece.remember(self._input)
        box = tuple(
            slice(max(start - origin, 0), max(stop - origin, 0))
            for start, stop, origin in zip(support.start, support.stop, piece.origin)
        )
        if not plane[box].size:
            return None
        origin = tuple(max(o - start, 0) for o, start in zip(piece.origin, support.start))
        inside = None if inside is None or inside[box].all() else inside[box]
        return _Part(np.ascontiguousarray(plane[box]), inside, box, origin)


@dataclass(frozen=True)
class Equalize(_Enhancing):
    """Histogram equalisation."""

    @property
    def margin(self) -> int:
        return 0

    @property
    def _histogram(self) -> Survey[Histogram, Histogram]:
        return Survey(self._count, Histogram.merge, without_background)

    def memory(self, shape: tuple[int, ...], channels: int) -> int:
        return math.prod(shape) * (40 + 8 * channels * self.keep_hue)

    def surveys(self) -> list[Survey[Any, Any]]:
        return [*super().surveys(), self._histogram]

    def corrected(self, piece: Workpiece) -> bool:
        histogram = self._count(piece)
        return super().corrected(piece) or without_background(histogram) is not histogram

    def _count(self, piece: Workpiece) -> Histogram:
        part = self._part(piece)
        return Histogram.of_many(_NO_VALUES if part is None else part.counted, piece.run)

    def _enhance(self, piece: Workpiece, part: _Part) -> Array:
        plane = equalize(part.plane, piece[self._histogram], piece.run)
        return stretch(plane, self.percentile / 100, 1 - self.percentile / 100, piece.run)


@dataclass(frozen=True)
class Ace(_Enhancing):
    """Automatic Color Enhancement."""

    comparison: Comparison
    gridded: bool  #: whether the grid serves any data of this shape, so that it can be tiled

    @property
    def margin(self) -> int | None:
        return 0 if self.gridded else None

    @property
    def _field(self) -> Survey[_Cells, _Cells]:
        return Survey(self._pool, _add, _convolve, "frame")

    @property
    def _spread(self) -> Survey[Histogram, Histogram]:
        return Survey(self._count_sums, Histogram.merge)

    def memory(self, shape: tuple[int, ...], channels: int) -> int:
        planes = (3 if self.gridded else 12) + 6 * bool(self.percentile)
        return 4 * math.prod(shape) * (planes + (channels + 4) * self.keep_hue)

    def surveys(self) -> list[Survey[Any, Any]]:
        return [*super().surveys(), *[self._field] * self.gridded, self._spread]

    def _pool(self, piece: Workpiece) -> _Cells:
        part = self._part(piece)
        if part is None or (grid := self.comparison.grid(piece[self._support])) is None:
            return None
        return grid, grid.pool(part.plane, part.inside, part.origin, piece.run)

    def _sums(self, piece: Workpiece) -> Any:
        """Return the piece's part with each value replaced by its ACE sum (eq. 9), if it has one."""
        part = self._part(piece)
        if part is None:
            return None
        if self.gridded and (cells := piece[self._field]) is not None:
            cells[0].read(cells[1], part.plane, part.origin, piece.run)
            return part
        if not piece.is_whole:
            raise MarginError("The data reaches far outside data_range; widen it, or lower alpha.")
        sums = self.comparison.convolved(part.plane, part.inside, piece[self._support], piece.run)
        return part._replace(plane=sums)

    def _count_sums(self, piece: Workpiece) -> Histogram:
        part = piece.remember(self._sums)
        sums = _NO_VALUES if part is None else part.counted
        if sums.size and not self.percentile:
            sums = np.array(ends(sums, piece.run), np.float32)
        return Histogram.of_many(sums, piece.run)

    def _enhance(self, piece: Workpiece, part: _Part) -> Array:
        low, high = piece[self._spread].bounds(self.percentile / 100)
        return stretch(piece.remember(self._sums).plane, low, high, piece.run)


def _add(parts: list[_Cells]) -> _Cells:
    found = [part for part in parts if part is not None]
    return (found[0][0], reduce(np.add, (cells for _, cells in found))) if found else None


def _convolve(pooled: _Cells) -> _Cells:
    return None if pooled is None else (pooled[0], pooled[0].field(pooled[1]))
