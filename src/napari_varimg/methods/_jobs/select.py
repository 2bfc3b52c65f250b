"""The jobs behind `select` and `selective_filter`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy import ndimage

from ...core.denoise.tv import Smoother
from ...core.jit import Array
from ...core.ops.histogram import Histogram, lattice
from ...core.run import Run
from ...core.select import lens, matte, palette
from ...core.select.rule import Rule
from ...stack.job import Job
from ...stack.output import Output
from ...stack.piece import Piece, Survey, Surveys
from ...stack.values import Scale
from ...wording import Refusal

KEEP, SMOOTH = 1, 2
_TAUGHT = 10_000  # of each class, to frames without strokes
_NO_STROKES = (
    "{markers} has no strokes; paint the region to keep with 1 and the one to smooth with 2."
)


@dataclass(frozen=True)
class Select(Job):
    """Splits a frame into the region to keep and the one to smooth."""

    rule: Rule
    invert: bool
    teach: bool  #: whether some frame may lack strokes of its own
    soft: bool = False  #: whether the result is an opacity
    output = "selected"

    def memory(self, shape: tuple[int, ...], channels: int) -> int:
        return (
            4
            * math.prod(shape)
            * (20 + 4 * channels + max(self.rule.feature_count(channels), 45 * self.soft))
        )

    @property
    def _bounds(self) -> Survey[Histogram, Histogram]:
        return Survey("bounds", self._sample, Histogram.merge, reach="stack")

    @property
    def _hues(self) -> Survey[Array, Array]:
        return Survey("hues", self._stroked_hues, _total, reach="stack")

    @property
    def _examples(self) -> Survey[list[Array] | None, list[Array] | None]:
        return Survey("examples", self._stroked_examples, _pool_examples, reach="stack")

    def surveys(self) -> Surveys:
        return [self._bounds, self._hues, self._examples] if self.teach else []

    def inspect(self, overlays: Mapping[str, Array]) -> None:
        markers = overlays["markers"]
        kept, smoothed = (np.count_nonzero(markers == label) for label in (KEEP, SMOOTH))
        if kept + smoothed != np.count_nonzero(markers):
            raise Refusal(
                "{markers} may hold only 0, 1 (keep) and 2 (smooth); relabel the rest.",
                "other_labels",
            )
        if bool(kept) != bool(smoothed):
            absent, label = ("smooth", SMOOTH) if kept else ("keep", KEEP)
            raise Refusal(
                "{markers} has no {absent} stroke (label {label}); paint at least one of each kind.",
                f"no_{absent}_stroke",
                absent=absent,
                label=label,
            )
        if not kept and not self.teach:
            raise Refusal(_NO_STROKES, "no_strokes")

    def borrows(self, overlays: Mapping[str, Array]) -> bool:
        return not overlays["markers"].any()

    def solve(self, piece: Piece, out: Output) -> None:
        kept = self.kept(piece)
        out.array[0] = self.opacity(piece, kept) if self.soft else kept

    def opacity(self, piece: Piece, kept: Array) -> Array:
        """Return the soft edge of a selection. Strokes keep their label."""
        alpha = matte.opacity(
            self._colours(piece, self._sample(piece))[0], kept, piece.run.part(1, 1)
        )
        return np.where(piece.overlays["markers"] != 0, kept, alpha)

    def kept(self, piece: Piece) -> Array:
        """Return True where the frame is kept."""
        self.inspect(piece.overlays)
        keep, smooth = _strokes(piece)
        if keep.any():
            colours, region = self._colours(piece, self._sample(piece))
            piece.run.tick()
            if region.any():
                region = self.rule.from_strokes(colours, region, keep, smooth, piece.run)
        elif (examples := piece[self._examples]) is None:
            raise Refusal(_NO_STROKES, "no_strokes")
        else:
            colours, region = self._colours(piece, piece[self._bounds])
            if region.any():
                features = self.rule.features(colours, piece[self._hues], piece.run)
                region = self.rule.from_examples(features, region, examples, piece.run)
        return ((region | keep) & ~smooth) ^ self.invert

    def _sample(self, piece: Piece) -> Histogram:
        """Return a sample of the frame's values, in its own units."""
        values = piece.raw[:, *lattice(piece.whole)].astype(np.float64)
        return Histogram.of(values[np.isfinite(values)])

    def _colours(self, piece: Piece, sample: Histogram) -> tuple[Array, Array]:
        """Return the frame stretched to 0..1, so that units and exposure do not matter."""
        low, high = sample.bounds()
        values, valid = piece.read(Scale(low, high - low) if low < high else None)
        known = np.ones(piece.whole, bool) if valid is None else np.logical_and.reduce(valid)
        return np.clip(values, 0, 1, out=values), known

    def _stroked_hues(self, piece: Piece) -> Array:
        if not (self.rule.uses_hue(len(piece.raw)) and piece.overlays["markers"].any()):
            return np.zeros(1)
        return self.rule.hues(self._colours(piece, piece[self._bounds])[0])

    def _stroked_examples(self, piece: Piece) -> list[Array] | None:
        self.inspect(piece.overlays)
        keep, smooth = _strokes(piece)
        if not keep.any():
            return None
        colours = self._colours(piece, piece[self._bounds])[0]
        features = self.rule.features(colours, piece[self._hues], piece.run)
        return self.rule.examples(features, keep, smooth, _TAUGHT)


def _strokes(piece: Piece) -> tuple[Array, Array]:
    return piece.overlays["markers"] == KEEP, piece.overlays["markers"] == SMOOTH


def _total(parts: list[Array]) -> Array:
    return reduce(np.add, parts)


def _pool_examples(parts: list[list[Array] | None]) -> list[Array] | None:
    classes = zip(*(part for part in parts if part is not None))
    return [palette.spread(np.concatenate(rows), _TAUGHT) for rows in classes] or None


@dataclass(frozen=True)
class SelectiveFilter(Job):
    """Smooths one region, by weighted TV or as a lens does."""

    selection: Select
    smoother: Smoother
    strength: float
    keep_weight: float
    feather: float
    disc: Array | None = None  #: the lens's blur, in place of TV
    coded: bool = False  #: whether the values are a photograph's, and not amounts of light

    def memory(self, shape: tuple[int, ...], channels: int) -> int:
        return max(self.selection.memory(shape, channels), self.smoother.memory(shape, channels))

    def surveys(self) -> Surveys:
        return self.selection.surveys()

    def inspect(self, overlays: Mapping[str, Array]) -> None:
        self.selection.inspect(overlays)

    def borrows(self, overlays: Mapping[str, Array]) -> bool:
        return self.selection.borrows(overlays)

    def solve(self, piece: Piece, out: Output) -> None:
        run, piece.run = piece.run, piece.run.part(0, 0.3)
        kept = self.selection.kept(piece)
        values, valid = piece.read()
        run, alpha = run.part(0.3, 1), kept.astype(np.float32)
        if self.selection.soft:
            alpha = self.selection.opacity(piece, kept)
        if self.disc is None and not self.selection.soft:
            result, changed = self.smoother.smooth_region(
                values, valid, kept, self.strength, self.keep_weight, self.feather, run
            )
        else:
            result = self._behind(values, valid, alpha, run)
            changed = (alpha < 1) | (self.disc is None and self.keep_weight > 0)
            changed = changed if valid is None else changed & valid
        if result is None:
            out.keep()
        else:
            out.write(result, changed)

    def _behind(self, values: Array, valid: Array | None, alpha: Array, run: Run) -> Array | None:
        """Smooth the background alone, and put it behind the subject."""
        known = alpha if valid is None else np.where(valid.all(axis=0), alpha, 1)
        if not (known == 0).any():
            return None
        if self.feather:
            alpha = np.maximum(
                alpha, np.minimum(2 * ndimage.gaussian_filter(alpha, self.feather), 1)
            )
        if self.disc is not None:
            new = lens.blurred(values, known, self.disc, self.coded, run)
            return values + (1 - alpha) * (new - matte.behind(values, known))
        ground = matte.behind(values, known)
        smooth = self.smoother.smooth(ground, None, self.strength, run)
        front = self.smoother.smooth(
            values, valid, self.strength * self.keep_weight, run.part(1, 1)
        )
        change = 0 if front is None else alpha * (front - values)
        return None if smooth is None else values + change + (1 - alpha) * (smooth - ground)
