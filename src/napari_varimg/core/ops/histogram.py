"""A distribution of values that can be gathered piece by piece."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..jit import Array
from ..run import Run

_KNOTS = 1 << 16  # so 16-bit data stays exact
_SAMPLES = 1 << 14
_AT_ONCE = 1 << 21
_TAIL = 0.002
#: The contrast of an ordinary picture is at most this many interquartile ranges.
_USUAL_CONTRAST = 20
#: A tolerance shrinks by at most this factor. A smaller one is below the rounding of the
#: highlights.
_FINEST = 25
#: Beside highlights that are brighter by more than this factor, float32 cannot resolve the picture.
_MOST_OUTLIER_CONTRAST = 1e4
#: The quartiles of noise lie 1.35 sigmas apart, and its steps are typically 0.95. A picture's
#: quartiles are further apart than this many of its steps.
_PICTURE = 4


class Histogram(NamedTuple):
    """Distinct values in rising order, and how many samples are at or below each."""

    values: Array
    ranks: Array

    @classmethod
    def of(cls, samples: Array) -> "Histogram":
        """Count finite samples exactly."""
        values, counts = np.unique(samples, return_counts=True)
        return cls(values, np.cumsum(counts))

    @classmethod
    def of_many(cls, samples: Array, run: Run) -> "Histogram":
        """Count finite samples in parts, on several threads and with a chance to stop."""

        def count(part: Array) -> "Histogram":
            run.tick()
            return cls.of(part)

        if samples.size <= _AT_ONCE:
            return cls.of(samples)
        return cls.merge(
            run.map(count, np.array_split(samples.ravel(), 1 + samples.size // _AT_ONCE))
        )

    @classmethod
    def merge(cls, parts: Sequence["Histogram"]) -> "Histogram":
        """Pool histograms. Beyond 65,536 values, evenly spaced ranks stand for the rest."""
        parts = [part._thinned() for part in parts]
        values, where = np.unique(np.concatenate([p.values for p in parts]), return_inverse=True)
        counts = np.concatenate([np.diff(part.ranks, prepend=0) for part in parts])
        return cls(values, np.cumsum(np.bincount(where, counts, len(values))))._thinned()

    def _thinned(self) -> "Histogram":
        if len(self.values) <= _KNOTS:
            return self
        kept = np.unique(np.searchsorted(self.ranks, np.linspace(0, self.ranks[-1], _KNOTS)))
        return Histogram(self.values[kept], self.ranks[kept])

    def cumulative(self, samples: Array) -> Array:
        """Return the share of the distribution at or below each sample (eq. 1 of the ACE paper)."""
        return np.interp(samples, self.values, self.ranks / self.ranks[-1]).astype(np.float32)

    def quantile(self, share: float) -> float:
        """Return the least value that this share of the samples does not exceed."""
        return float(self.values[np.searchsorted(self.ranks, share * self.ranks[-1])])

    def bounds(self, tail: float = _TAIL) -> tuple[float, float]:
        """Return the values that cut `tail` off each end, or the ends where those coincide."""
        if not len(self.values):
            return 0.0, 0.0
        cuts = np.searchsorted(self.ranks, np.array([tail, 1 - tail]) * self.ranks[-1])
        low, high = self.values[cuts if cuts[0] < cuts[1] else [0, -1]]
        return float(low), float(high)


def medians(rows: Array) -> Array:
    """Return the medians along the last axis. Sorting is several times as fast as `np.median`."""
    rows, count = np.sort(rows), rows.shape[-1]
    return (rows[..., (count - 1) // 2] + rows[..., count // 2]) / 2


def lattice(shape: Sequence[int], origin: Sequence[int] = (0, 0, 0)) -> tuple[slice, ...]:
    """Return an index of some ten thousand evenly spread pixels, for a part from `origin` on."""
    step = int((np.prod(shape, dtype=float) / _SAMPLES) ** (1 / len(shape))) | 1
    return tuple(slice((min(step, n) // 2 - o) % step, None, step) for n, o in zip(shape, origin))


def contrast(frame: Array, valid: Array | None = None) -> float:
    """Return the spread of a frame's values, outliers aside; 0 only if it is constant.

    Solvers measure their tolerances against it, so that the data's units do not matter.
    """
    index = (slice(None), *lattice(frame.shape[1:]))
    low, high = Histogram.of(frame[index] if valid is None else frame[index][valid[index]]).bounds()
    if low < high:
        return high - low
    values = frame if valid is None else frame[valid]
    return float(np.ptp(values)) if values.size else 0.0


def outlier_contrast(frame: Array) -> float:
    """Return the factor by which tolerances must shrink, because a few lamps set the contrast.

    It is 1 unless the middle half of the values is a picture, and a faint one beside them.
    """
    sample = frame[(slice(None), *lattice(frame.shape[1:]))]
    low, high = np.quantile(sample, [0.25, 0.75])
    ratio = contrast(frame) / (high - low) / _USUAL_CONTRAST if high > low else 1
    if not 1 < ratio < _MOST_OUTLIER_CONTRAST:
        return 1.0
    is_picture = high - low > _PICTURE * np.median(np.abs(np.diff(frame[:, ::8])))
    return min(float(ratio), _FINEST) if is_picture else 1.0
