"""The jobs behind `select` and `selective_filter`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from scipy import ndimage

from ..core.histogram import Histogram, lattice
from ..core.jit import Array
from ..core.select import geodesic, moments, palette
from ..core.select.nearest import by_nearest
from ..stack.job import Frame, FrameError, Job, Survey
from ..stack.values import Scale
from ._smoothing import Smoother

KEEP, SMOOTH = 1, 2
_MOST_EXAMPLES = 100_000  # of each class in a frame
_TAUGHT = 10_000  # of each class, to frames without strokes
_NO_STROKES = (
    "markers has no strokes; paint the region to keep with 1 and the one to smooth with 2."
)


@dataclass(frozen=True)
class Select(Job):
    """Splits a frame into the region to keep and the one to smooth."""

    method: str
    patch_radius: int
    color_space: str
    invert: bool
    teach: bool  #: whether some frame may lack strokes of its own
    output = "selected"

    def memory(self, shape: tuple[int, ...], channels: int) -> int:
        features = 0 if self.method == "geodesic" else 3 * channels * (channels + 3) // 2
        return 4 * math.prod(shape) * (20 + 4 * channels + features)

    def surveys(self) -> dict[str, Survey]:
        if not self.teach:
            return {}
        return {
            "bounds": Survey(self._sample, Histogram.merge, "stack"),
            "hues": Survey(self._stroked_hues, _total, "stack"),
            "examples": Survey(self._examples, _pool_examples, "stack"),
        }

    def inspect(self, overlays: Mapping[str, Array]) -> None:
        markers = overlays["markers"]
        kept, smoothed = (np.count_nonzero(markers == label) for label in (KEEP, SMOOTH))
        if kept + smoothed != np.count_nonzero(markers):
            raise FrameError("markers may hold only 0, 1 (keep) and 2 (smooth); relabel the rest.")
        if bool(kept) != bool(smoothed):
            absent = "smooth stroke (label 2)" if kept else "keep stroke (label 1)"
            raise FrameError(f"markers has no {absent}; paint at least one of each kind.")
        if not kept and not self.teach:
            raise FrameError(_NO_STROKES)

    def borrows(self, overlays: Mapping[str, Array]) -> bool:
        return not overlays["markers"].any()

    def solve(self, frame: Frame) -> None:
        frame.out[0] = self.kept(frame)

    def kept(self, frame: Frame) -> Array:
        """Return True where the frame is kept."""
        self.inspect(frame.overlays)
        keep, smooth = _strokes(frame)
        run = frame.run
        examples: tuple[Array, Array]
        if keep.any():
            colours, valid = self._colours(frame, self._sample(frame))
            features = self._features(frame, colours, self._hues(colours))
            examples = self._marked(features, keep, smooth, _MOST_EXAMPLES)
        else:
            examples = frame["examples"]
            if examples is None:
                raise FrameError(_NO_STROKES)
            colours, valid = self._colours(frame, frame["bounds"])
            features = self._features(frame, colours, frame["hues"])
        if not valid.any():
            region = valid
        elif self.method == "mean":
            region = moments.by_mean(features, valid, *examples)
        elif self.method == "nearest":
            region = by_nearest(features, examples[0], examples[1], run)
        elif keep.any():
            region = geodesic.from_strokes(features, valid, keep, smooth, run)
        else:
            region = geodesic.from_examples(features, valid, examples[0], examples[1], run)
        return ((region | keep) & ~smooth) ^ self.invert

    def _sample(self, frame: Frame) -> Histogram:
        """Return a sample of the frame's values, in its own units."""
        values = frame.raw[:, *lattice(frame.whole)].astype(np.float64)
        return Histogram.of(values[np.isfinite(values)])

    def _colours(self, frame: Frame, sample: Histogram) -> tuple[Array, Array]:
        """Return the frame stretched to 0..1, so that units and exposure do not matter."""
        low, high = sample.bounds()
        values, valid = frame.read(Scale(low, high - low) if low < high else None)
        known: Any = np.ones(frame.whole, bool) if valid is None else valid.all(axis=0)
        return np.clip(values, 0, 1, out=values), known

    def _uses_hue(self, channels: int) -> bool:
        return self.method != "geodesic" and self.color_space == "hsl" and channels == 3

    def _hues(self, colours: Array) -> Any:
        if not self._uses_hue(len(colours)):
            return 0
        return moments.hue_histogram(colours[:, *lattice(colours.shape[1:])])

    def _features(self, frame: Frame, colours: Array, hues: Any) -> Array:
        if self.method == "geodesic":
            return palette.features(palette.opponent(colours), self.patch_radius)
        if self._uses_hue(len(colours)):
            colours = moments.hsl(colours, moments.hue_reference(hues))
        return moments.moments(colours, self.patch_radius, frame.run)

    def _marked(self, features: Array, keep: Array, smooth: Array, most: int) -> Any:
        """Return the features of each kind of marked pixel, as rows."""
        strokes = (keep, smooth) if self.method == "geodesic" else moments.dilated(keep, smooth)
        rows = features.reshape(len(features), -1).T
        return [rows[palette.spread(np.flatnonzero(marked), most)] for marked in strokes]

    def _stroked_hues(self, frame: Frame) -> Any:
        if not (self._uses_hue(len(frame.raw)) and frame.overlays["markers"].any()):
            return 0
        return self._hues(self._colours(frame, frame["bounds"])[0])

    def _examples(self, frame: Frame) -> list[Array] | None:
        self.inspect(frame.overlays)
        keep, smooth = _strokes(frame)
        if not keep.any():
            return None
        features = self._features(frame, self._colours(frame, frame["bounds"])[0], frame["hues"])
        return self._marked(features, keep, smooth, _TAUGHT)


def _strokes(frame: Frame) -> tuple[Array, Array]:
    return frame.overlays["markers"] == KEEP, frame.overlays["markers"] == SMOOTH


def _total(parts: list[Any]) -> Any:
    return reduce(np.add, parts)


def _pool_examples(parts: list[Any]) -> list[Array] | None:
    classes = zip(*(part for part in parts if part is not None))
    return [palette.spread(np.concatenate(rows), _TAUGHT) for rows in classes] or None


@dataclass(frozen=True)
class SelectiveFilter(Job):
    """Smooths one region by weighted TV."""

    selection: Select
    smoother: Smoother
    strength: float
    keep_weight: float
    feather: float

    def memory(self, shape: tuple[int, ...], channels: int) -> int:
        return max(self.selection.memory(shape, channels), self.smoother.memory(shape, channels))

    def surveys(self) -> dict[str, Survey]:
        return self.selection.surveys()

    def inspect(self, overlays: Mapping[str, Array]) -> None:
        self.selection.inspect(overlays)

    def borrows(self, overlays: Mapping[str, Array]) -> bool:
        return self.selection.borrows(overlays)

    def solve(self, frame: Frame) -> None:
        run, frame.run = frame.run, frame.run.part(0, 0.3)
        kept = self.selection.kept(frame)
        values, valid = frame.read()
        changed = valid
        if self.keep_weight == 0:
            changed = ~kept if valid is None else valid & ~kept
            if changed.any():
                # No difference reaches these pixels. With a plain colour in their place,
                # not even the first guess depends on them.
                values[:, kept] = values[:, ~kept].mean(axis=1)[:, None]
        radius = self.strength * self._weights(kept)
        result = self.smoother.smooth(values, valid, radius, run.part(0.3, 1))
        if result is None:
            frame.keep()
        else:
            frame.write(result, changed)

    def _weights(self, kept: Array) -> Array:
        """Return g (eq. 9). A pixel whose differences reach a kept one counts as kept."""
        touching = kept.copy()
        touching[:-1] |= kept[1:]
        touching[:, :-1] |= kept[:, 1:]
        weights = (~touching).astype(np.float32)
        if self.feather:  # inwards only, so that the kept region stays cut off
            weights *= np.maximum(2 * ndimage.gaussian_filter(weights, self.feather) - 1, 0)
        return self.keep_weight + (1 - self.keep_weight) * weights
