"""The jobs behind `ace` and `equalize`."""

import math
from dataclasses import dataclass, field
from functools import reduce

import numpy as np

from ...core.enhance import tones
from ...core.enhance.ace import Cells, Comparison, add_cells, field_of, stretch
from ...core.enhance.brightness import brightness, relight
from ...core.enhance.equalize import equalize, without_background
from ...core.enhance.support import Part, RobustRange, Support, ends
from ...core.jit import Array
from ...core.ops.histogram import Histogram
from ...stack.job import Job
from ...stack.output import Output, white_gain
from ...stack.piece import Piece, Survey, Surveys
from ...stack.values import Scale, extremes, widest
from ...wording import TooLarge

_NO_VALUES = np.empty(0, np.float32)
_FAR_OUTSIDE = "The data reaches far outside {data_range}; widen it, or lower {alpha}."


@dataclass(frozen=True)
class _Enhancing(Job):
    """Maps each channel, or the brightness, of the pixels that count onto 0..1."""

    keep_hue: bool
    percentile: float
    masked: bool
    measures_range: bool  #: whether the range comes from the data, so that outliers could set it
    amount: float = field()
    output = "enhanced"

    @property
    def by_channel(self) -> bool:
        return not self.keep_hue

    @property
    def _robust_range(self) -> Survey[RobustRange, RobustRange]:
        return Survey("robust_range", self._measure_range, RobustRange.merge, whole_pixels=True)

    @property
    def _rest(self) -> Survey[tuple[float, float], tuple[float, float]]:
        return Survey("rest", self._measure_rest, widest, whole_pixels=True)

    @property
    def _support(self) -> Survey[Support, Support]:
        return Survey("support", self._measure_support, Support.merge, reach="frame")

    def surveys(self) -> Surveys:
        ranges: Surveys = [self._robust_range, *[self._rest] * self.masked]
        return [*ranges * self.measures_range, self._support]

    def ignored(self, piece: Piece) -> Array | None:
        return piece.overlays["mask"] == 0 if "mask" in piece.overlays else None

    def solve(self, piece: Piece, out: Output) -> None:
        part = self._part(piece)
        if part is None:
            self._write(piece, out, None, None)
            return
        values, _, inside = piece.remember(self._input)
        self._write(piece, out, self._channels(piece, part).reshape(values.shape), inside)

    def _channels(self, piece: Piece, part: Part) -> Array:
        """Return the piece's channels, enhanced within the part."""
        result = self._enhance(piece, part)
        values, plane, _ = piece.remember(self._input)
        if result.shape == plane.shape:
            plane = result
        else:
            plane[part.box] = result
        return relight(values, plane, piece[self._support].high) if len(values) > 1 else plane

    def _write(self, piece: Piece, out: Output, result: Array | None, inside: Array | None) -> None:
        """Store the enhanced pixels. With a mask, they go on the scale of the rest."""
        scale, source = None, piece.stored.dtype
        if self.masked:
            rest = (
                Scale.measured(*piece[self._rest], source) if self.measures_range else piece.scale
            )
            if source.kind == "f" and out.array.dtype.kind != "f" and rest != (0, 1):
                # Such floats have no white to carry over, so their range stands in for it.
                whole = piece.read(rest)[0]
                if result is not None:
                    np.copyto(whole, result, where=True if inside is None else inside)
                out.write(whole)
                return
            scale = Scale(*(end * white_gain(source, out.array.dtype) for end in rest))
        if result is None:
            out.keep()
        else:
            out.write(result, inside, scale)

    def _enhance(self, piece: Piece, part: Part) -> Array:
        raise NotImplementedError

    def _measure_range(self, piece: Piece) -> RobustRange:
        return RobustRange.of(piece.raw, self.ignored(piece), piece.run)

    def _measure_rest(self, piece: Piece) -> tuple[float, float]:
        return extremes(piece.raw, None, piece.run)

    def _bounds(self, piece: Piece) -> tuple[float, float]:
        return piece[self._robust_range].bounds

    def _read(self, piece: Piece) -> tuple[Array, Array | None]:
        """Read the piece, with hot and dead pixels levelled to the range of the others."""
        if not self.measures_range and piece.stored.dtype.kind == "f":
            values, valid = (
                piece.read()
            )  # what overshoots a stated black or white would wash it out
            return np.clip(values, 0, 1, out=values), valid
        if (
            not self.measures_range
            or (bounds := self._bounds(piece)) == piece[self._robust_range][:2]
        ):
            return piece.read()
        scale = Scale.measured(*bounds, piece.stored.dtype)
        values, valid = piece.read(scale)
        low, high = ((end - scale.low) / scale.span for end in bounds)
        return np.clip(values, low, high, out=values), valid

    def _input(self, piece: Piece) -> tuple[Array, Array, Array | None]:
        """Return the channels, the plane to enhance, and the pixels that count unless all do."""
        values, valid = self._read(piece)
        inside = None if valid is None else np.asarray(valid.all(axis=0))
        if "mask" in piece.overlays:
            inside = (piece.overlays["mask"] != 0) & (True if inside is None else inside)
        if inside is not None:
            values[:, ~inside] = 0
        return values, brightness(values) if len(values) > 1 else values[0], inside

    def _measure_support(self, piece: Piece) -> Support:
        _, plane, inside = piece.remember(self._input)
        return Support.of(plane, inside, piece.origin, piece.run)

    def _part(self, piece: Piece) -> Part | None:
        """Return None where there is nothing to enhance: outside the mask, or a constant frame."""
        _, plane, inside = piece.remember(self._input)
        return piece[self._support].part(plane, inside, piece.origin)


@dataclass(frozen=True)
class Equalize(_Enhancing):
    """Histogram equalisation."""

    @property
    def margin(self) -> int:
        return 0

    @property
    def _histogram(self) -> Survey[Histogram, Histogram]:
        return Survey("histogram", self._count, Histogram.merge, without_background)

    def memory(self, shape: tuple[int, ...], channels: int) -> int:
        return math.prod(shape) * (40 + 8 * channels * self.keep_hue)

    def surveys(self) -> Surveys:
        return [*super().surveys(), self._histogram]

    def _count(self, piece: Piece) -> Histogram:
        part = self._part(piece)
        return Histogram.of_many(_NO_VALUES if part is None else part.counted, piece.run)

    def _enhance(self, piece: Piece, part: Part) -> Array:
        plane = equalize(part.plane, piece[self._histogram], piece.run)
        return stretch(plane, self.percentile / 100, 1 - self.percentile / 100, piece.run)


@dataclass(frozen=True)
class Ace(_Enhancing):
    """Automatic Color Enhancement."""

    comparison: Comparison
    gridded: bool  #: whether the grid serves any data of this shape, so that it can be tiled
    budget: int | None  #: the bytes that the user allows, if any were stated

    @property
    def margin(self) -> int | None:
        return 0 if self.gridded else None

    @property
    def _field(self) -> Survey[Cells, Cells]:
        return Survey("field", self._pool, add_cells, field_of, "frame")

    @property
    def _spread(self) -> Survey[Histogram, Histogram]:
        return Survey("spread", self._count_sums, Histogram.merge)

    def memory(self, shape: tuple[int, ...], channels: int) -> int:
        planes = (3 if self.gridded else 12) + 6 * bool(self.percentile)
        return 4 * math.prod(shape) * (planes + (channels + 4) * self.keep_hue)

    def surveys(self) -> Surveys:
        return [*super().surveys(), *[self._field] * self.gridded, self._spread]

    def _pool(self, piece: Piece) -> Cells:
        part = self._part(piece)
        if part is None or (grid := self.comparison.grid(piece[self._support])) is None:
            return None
        if self.budget and grid.memory > self.budget and piece[self._support].spread > 1:
            raise TooLarge(_FAR_OUTSIDE)
        return grid, grid.pool(part.plane, part.inside, part.origin, piece.run)

    def _sums(self, piece: Piece) -> Part | None:
        """Return the piece's part with each value replaced by its ACE sum (eq. 9), if it has one."""
        part = self._part(piece)
        if part is None:
            return None
        if self.gridded and (cells := piece[self._field]) is not None:
            cells[0].read(cells[1], part.plane, part.origin, piece.run)
            return part
        if not piece.is_whole or self.comparison.is_endless(piece[self._support]):
            raise TooLarge(_FAR_OUTSIDE)
        sums = self.comparison.convolved(part.plane, part.inside, piece[self._support], piece.run)
        return part._replace(plane=sums)

    def _count_sums(self, piece: Piece) -> Histogram:
        part = piece.remember(self._sums)
        sums = _NO_VALUES if part is None else part.counted
        if sums.size and not self.percentile:
            sums = np.array(ends(sums, piece.run), np.float32)
        return Histogram.of_many(sums, piece.run)

    def _enhance(self, piece: Piece, part: Part) -> Array:
        low, high = piece[self._spread].bounds(self.percentile / 100)
        return stretch((piece.remember(self._sums) or part).plane, low, high, piece.run)


@dataclass(frozen=True)
class NaturalAce(Ace):
    """ACE of the brightness, without its pull towards mid-grey."""

    @property
    def _guide(self) -> Survey[Array, tones.GuidedFilter]:
        return Survey("guide", self._moments, _added, tones.GuidedFilter.fit, "frame")

    def memory(self, shape: tuple[int, ...], channels: int) -> int:
        return super().memory(shape, channels) + 4 * 12 * math.prod(shape)

    def surveys(self) -> Surveys:
        return [*super().surveys(), self._guide]

    def _bounds(self, piece: Piece) -> tuple[float, float]:
        """Black is the data's own zero, or the darkest pixel would fall to it."""
        low, high = super()._bounds(piece)
        return min(low, 0), high

    def _part(self, piece: Piece) -> Part | None:
        part = super()._part(piece)  # the sums overwrite it, and one channel is its own brightness
        return part and part._replace(plane=part.plane.copy())

    def _stretched(self, piece: Piece) -> Part | None:
        part = self._part(piece)
        return part and part._replace(plane=self._enhance(piece, part))

    def _moments(self, piece: Piece) -> Array:
        part, luma = piece.remember(self._stretched), piece.remember(self._input)[1]
        if part is None:
            return np.zeros((5, 1, 1))
        shape, own, (top, left) = piece[self._support].shape, luma[part.box], part.origin

        def strip(rows: slice) -> Array:
            inside = None if part.inside is None else part.inside[rows]
            return tones.moments(
                own[rows], part.plane[rows], inside, (top + rows.start, left), shape
            )

        return _added(piece.run.strips(strip, len(own), own.size))

    def _channels(self, piece: Piece, part: Part) -> Array:
        values, luma, _ = piece.remember(self._input)
        guide, shape, (top, left) = piece[self._guide], piece[self._support].shape, part.origin
        frame, enhanced = values[:, *part.box], (piece.remember(self._stretched) or part).plane

        def strip(rows: slice) -> None:
            planes = luma[part.box][rows], enhanced[rows]
            guide.retone(
                frame[:, rows], *planes, (top + rows.start, left), shape, self.comparison.alpha
            )

        piece.run.strips(strip, len(enhanced), enhanced.size)
        return values


def _added(parts: list[Array]) -> Array:
    return reduce(np.add, parts)
