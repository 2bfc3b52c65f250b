"""Which pixels of a frame count, and the range of their values."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..jit import TINY, Array
from ..run import Run


def ends(values: Array, run: Run) -> tuple[float, float]:
    """Return the least and the greatest of finite values."""
    found = run.bands(lambda a, b: (values[a:b].min(), values[a:b].max()), len(values), values.size)
    return float(np.min(found)), float(np.max(found))


class Part(NamedTuple):
    """What a piece holds of the support's bounding box."""

    plane: Array
    inside: Array | None
    box: tuple[slice, ...]  #: in the piece
    origin: tuple[int, ...]  #: in the bounding box

    @property
    def counted(self) -> Array:
        """The values of the pixels that count."""
        return self.plane if self.inside is None else self.plane[self.inside]


class Support(NamedTuple):
    """The pixels of a frame that count: their number, extreme values and bounding box."""

    pixels: int = 0
    low: float = math.inf
    high: float = -math.inf
    start: tuple[int, ...] = ()
    stop: tuple[int, ...] = ()

    @classmethod
    def of(cls, plane: Array, inside: Array | None, origin: Sequence[int], run: Run) -> "Support":
        """Measure a part of a frame that starts at `origin`."""
        counted = plane if inside is None else plane[inside]
        if not counted.size:
            return cls()
        start, stop = np.zeros(2, int), np.array(plane.shape)
        if inside is not None:
            used = [np.flatnonzero(inside.any(axis)) for axis in (1, 0)]
            start, stop = np.array([u[0] for u in used]), np.array([u[-1] + 1 for u in used])
        corners = (tuple((corner + origin).tolist()) for corner in (start, stop))
        return cls(counted.size, *ends(counted, run), *corners)

    @classmethod
    def merge(cls, parts: list["Support"]) -> "Support":
        """Pool the parts of a frame."""
        parts = [part for part in parts if part.pixels]
        if not parts:
            return cls()
        pixels, lows, highs, starts, stops = zip(*parts)
        corners = tuple(map(min, zip(*starts))), tuple(map(max, zip(*stops)))
        return cls(sum(pixels), min(lows), max(highs), *corners)

    @property
    def shape(self) -> tuple[int, ...]:
        """Of the bounding box."""
        return tuple(stop - start for start, stop in zip(self.start, self.stop))

    @property
    def spread(self) -> float:
        """From the least value to the greatest."""
        return self.high - self.low

    def part(self, plane: Array, inside: Array | None, origin: Sequence[int]) -> Part | None:
        """Return what a piece holds of it; None outside it, or if its values are all equal."""
        if self.spread < TINY:
            return None
        ends = zip(self.start, self.stop, origin)
        box = tuple(slice(max(start - o, 0), max(stop - o, 0)) for start, stop, o in ends)
        if not plane[box].size:
            return None
        within = tuple(max(o - start, 0) for o, start in zip(origin, self.start))
        inside = None if inside is None or inside[box].all() else inside[box]
        return Part(np.ascontiguousarray(plane[box]), inside, box, within)


class RobustRange(NamedTuple):
    """A frame's extremes, and those without isolated outliers: what two adjacent pixels both reach."""

    low: float
    high: float
    robust_low: float
    robust_high: float

    @classmethod
    def of(cls, frame: Array, ignored: Array | None, run: Run) -> "RobustRange":
        """Measure (channels, y, x), outside `ignored`."""

        def band(start: int, stop: int) -> RobustRange:
            rows = slice(start, stop + 1)
            part = frame[:, rows]
            if ignored is not None or (part.dtype.kind == "f" and not np.isfinite(part).all()):
                hidden = ~np.isfinite(part) | (False if ignored is None else ignored[rows])
                part = np.where(hidden, np.nan, part)
            pairs = (part[:, 1:], part[:, :-1]), (part[..., 1:], part[..., :-1])
            lows = [_reduce(np.fmin, np.maximum(*pair), math.inf) for pair in pairs]
            highs = [_reduce(np.fmax, np.minimum(*pair), -math.inf) for pair in pairs]
            extremes = _reduce(np.fmin, part, math.inf), _reduce(np.fmax, part, -math.inf)
            return cls(*extremes, max(lows), min(highs))

        strips = run.strips(lambda part: band(part.start, part.stop), frame.shape[1], frame.size)
        return cls.merge(strips)

    @classmethod
    def merge(cls, parts: list["RobustRange"]) -> "RobustRange":
        """Pool parts of a frame, or frames."""
        lows, highs, robust_lows, robust_highs = zip(*parts)
        return cls(min(lows), max(highs), min(robust_lows), max(robust_highs))

    @property
    def bounds(self) -> tuple[float, float]:
        """The extremes, but for hot or dead pixels that would take over half of the range."""
        spread = self.robust_high - self.robust_low
        if not spread > 0:
            return self.low, self.high
        return (
            self.robust_low if self.robust_low - self.low > spread else self.low,
            self.robust_high if self.high - self.robust_high > spread else self.high,
        )


def _reduce(extreme: np.ufunc, values: Array, empty: float) -> float:
    found = float(extreme.reduce(values, axis=None)) if values.size else math.nan
    return empty if math.isnan(found) else found
