"""From colours and strokes to the kept region, by any of the rules."""

from typing import NamedTuple

import numpy as np

from ..jit import Array
from ..ops.histogram import lattice
from ..run import Run
from . import geodesic, moments, palette
from .nearest import by_nearest

_MOST_EXAMPLES = 100_000  # of each class in a frame


class Rule(NamedTuple):
    """A method of selection. Colours are (channels, y, x) on 0..1."""

    method: str = "geodesic"
    patch_radius: int = 3
    color_space: str = "hsl"

    def feature_count(self, channels: int) -> int:
        """Return how many moments it holds for each pixel."""
        return 0 if self.method == "geodesic" else 3 * channels * (channels + 3) // 2

    def uses_hue(self, channels: int) -> bool:
        """Tell whether its features depend on the histogram of hues."""
        return self.method != "geodesic" and self.color_space == "hsl" and channels == 3

    def hues(self, colours: Array) -> Array:
        """Return the histogram of hues, or a single 0 if it is not used."""
        if not self.uses_hue(len(colours)):
            return np.zeros(1)
        return moments.hue_histogram(colours[:, *lattice(colours.shape[1:])])

    def features(self, colours: Array, hues: Array, run: Run) -> Array:
        """Return what pixels are told apart by."""
        if self.method == "geodesic":
            colours = palette.opponent(colours)
            run.tick()
            return palette.features(colours, self.patch_radius)
        if self.uses_hue(len(colours)):
            colours = moments.hsl(colours, moments.hue_reference(hues))
        return moments.moments(colours, self.patch_radius, run)

    def examples(self, features: Array, keep: Array, smooth: Array, most: int) -> list[Array]:
        """Return the features of each kind of marked pixel, as rows."""
        strokes = (keep, smooth) if self.method == "geodesic" else moments.dilated(keep, smooth)
        rows = features.reshape(len(features), -1).T
        return [rows[palette.spread(np.flatnonzero(marked), most)] for marked in strokes]

    def from_examples(
        self, features: Array, valid: Array, examples: list[Array], run: Run
    ) -> Array:
        """Return the region that is more like the first examples than like the second."""
        keep, smooth = examples
        if self.method == "mean":
            return moments.by_mean(features, valid, keep, smooth)
        if self.method == "nearest":
            return by_nearest(features, keep, smooth, run)
        return geodesic.from_examples(features, valid, keep, smooth, run)

    def from_strokes(
        self, colours: Array, valid: Array, keep: Array, smooth: Array, run: Run
    ) -> Array:
        """Return the kept region of a frame that has both kinds of stroke."""
        features = self.features(colours, self.hues(colours), run)
        if self.method == "geodesic":
            return geodesic.from_strokes(features, valid, keep, smooth, run)
        examples = self.examples(features, keep, smooth, _MOST_EXAMPLES)
        return self.from_examples(features, valid, examples, run)
