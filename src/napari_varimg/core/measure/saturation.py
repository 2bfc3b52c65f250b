"""Highlights that were cut off: at one value still, or moved by a dark frame or a flat field."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..jit import Array
from ..ops.histogram import Histogram
from .areas import is_noisy
from .noise.rough import grey_level, rough_sigma, some_rows

_FEWEST = 4  # pixels at a ceiling
#: With fewer values, they are a few photons or the colours of a drawing.
_FEWEST_VALUES = 13
_COMPARED = 8  # values, or bands of values, under the top
_PILED = 3  # times as common as those; counts otherwise fall towards the top
#: The shares of the range over which a dark frame may have spread a ceiling.
_BANDS = (0.005, 0.01, 0.02, 0.035)
_FEWEST_IN_BAND, _MOST_IN_BAND = 16, 0.05  # pixels, and the share of the frame
_HOT = 0.1  # the hot pixels that may lie above a band, beside those in it
#: Under a true plateau with blurred edges, the first band is 2.6 times as full as the next ones.
#: Under a ceiling it is no fuller.
_SHOULDER = 1.5
#: In sigmas. Six second differences of noise are all this small in 1 of 10 million pixels.
_SMOOTH = 0.2


class Highlights(NamedTuple):
    """The brightest values of a channel."""

    bottom: float
    top: float  #: the highest that two neighbours reach, which one hot pixel does not move
    counts: Histogram
    pixels: int

    @classmethod
    def of(cls, channel: Array) -> "Highlights":
        """Count those of a tile."""
        pairs = np.minimum(channel[..., 1:], channel[..., :-1])
        bottom = float(channel.min())
        top = float(pairs.max(initial=bottom))
        sample = np.unique(some_rows(channel))
        least = min(
            top - (_COMPARED + 1) * _BANDS[-1] * (top - bottom), sample[-2 * _COMPARED :][0]
        )
        return cls(bottom, top, Histogram.of(channel[channel >= np.float32(least)]), channel.size)

    @classmethod
    def merge(cls, parts: Sequence["Highlights"]) -> "Highlights":
        """Pool tiles."""
        bottoms, tops, counts, pixels = zip(*parts)
        return cls(min(bottoms), max(tops), Histogram.merge(counts), sum(pixels))

    def _ranks(self, values: Array) -> Array:
        return np.r_[0, self.counts.ranks][np.searchsorted(self.counts.values, values, "right")]

    def exact_ceiling(self) -> float | None:
        """Return the top, if it is far more common than the values under it."""
        values = self.counts.values[self.counts.values <= np.float32(self.top)]
        if len(values) < _FEWEST_VALUES:
            return None
        *under, count = np.diff(self._ranks(values[-_COMPARED - 2 :]))
        above = self.counts.ranks[-1] - self._ranks(values[-1:])[0]  # which noise would put there
        return self.top if count >= max(_FEWEST, _PILED * np.mean(under), above) else None

    def spread_ceiling(self, step: float) -> float | None:
        """Return where a narrow band at the top begins, if values pile up in it abruptly."""
        for width in np.multiply(_BANDS, self.top - self.bottom):
            edges = self.top - width * np.arange(_COMPARED + 1, 0, -1)
            *lower, next_band, count = np.diff(self._ranks(np.r_[edges, np.inf]))
            usual = np.mean(lower)
            is_piled = (
                max(_FEWEST_IN_BAND, (_PILED + 1) * usual) <= count < _MOST_IN_BAND * self.pixels
            )
            is_abrupt = next_band <= _SHOULDER * usual + np.sqrt(usual)
            # Equal stars pile up too, but their peaks stand above what two neighbours reach.
            above = self.counts.ranks[-1] - self._ranks(np.array([self.top + width]))[0]
            is_top = above <= _HOT * count
            if width > 2 * step and usual >= 1 and is_piled and is_abrupt and is_top:
                return float(edges[-1])
        return None


class Ceiling(NamedTuple):
    """How the saturated pixels of a channel are told."""

    level: float  #: the value from which all are saturated
    #: A flat field puts the ceiling at many levels. So from this value up, plateaus are too,
    plateaus_from: float = np.inf
    smoothness: float = 0.0  #: if their second differences are under this

    @classmethod
    def of(cls, highlights: Highlights, rows: Array) -> "Ceiling":
        """Find it from the highlights, and from some rows of the frame."""
        step, exact = grey_level(rows), highlights.exact_ceiling()
        level = highlights.spread_ceiling(step) if exact is None else exact
        level = np.inf if level is None else level
        if not is_noisy(rows, rows >= level):
            return cls(np.inf)
        smoothness = _SMOOTH * rough_sigma(rows)
        if exact is not None or smoothness <= 2 * step:  # rounding would hide a plateau
            return cls(level)
        return cls(level, (highlights.top + highlights.bottom) / 2, smoothness)

    def saturated(self, channel: Array) -> Array | None:
        """Return the saturated pixels of a frame or tile."""
        area = channel >= np.float32(self.level)
        if self.smoothness:
            area |= self._plateaus(channel)
        return area if area.any() else None

    def _plateaus(self, channel: Array) -> Array:
        """Mark bright plateaus that lack noise, though they may slope."""
        area, flat, width = np.zeros(channel.shape, bool), channel.reshape(-1), channel.shape[-1]
        if min(channel.shape[-2:]) < 4:
            return area
        at = np.flatnonzero(flat[width + 1 : -width - 2] > self.plateaus_from) + width + 1
        for step in (1, width, width + 1):
            for beside in (0, 1):
                bend = flat[at + beside - step] - 2 * flat[at + beside] + flat[at + beside + step]
                at = at[np.abs(bend) < self.smoothness]
        for offset in np.add.outer([-width, 0, width], [-1, 0, 1, 2]).ravel():
            area.flat[at + offset] = True
        return area
