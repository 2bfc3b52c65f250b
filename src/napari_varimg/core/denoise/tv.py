"""Weighted TV smoothing of one frame, by either solver."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..jit import Array
from ..ops.histogram import contrast, outlier_contrast
from ..run import Run
from . import primal_dual, uzawa
from .model import Model

# Pixels. With these, tiles are within 0.5/255 of the whole frame, as the tests of tiles check.
_LEAST_REACH, REACH_PER_RADIUS = 32, 160
_FLAT = 1e6  # times the contrast: a radius that already flattens any frame
_MODERATE = 1e3  # the contrast, or its inverse, up to which float32 holds squared differences
_COPIES, _UZAWA_COPIES = 8, 11  # of a channel at the peak, without the dual field


@dataclass(frozen=True)
class Smoother:
    """A solver of weighted TV, with its stopping rule."""

    solver: str
    spacing: tuple[float, ...]
    tol: float
    max_iter: int

    def memory(self, shape: tuple[int, ...], channels: int) -> int:
        """Return the bytes that it needs."""
        copies = len(shape) + (_UZAWA_COPIES if self.solver == "uzawa" else _COPIES)
        return 4 * math.prod(shape) * (copies * channels + 2)

    def smooth(
        self, values: Array, valid: Array | None, radius: Array | float, run: Run
    ) -> Array | None:
        """Return the minimiser, or None if that is the input."""
        scale = contrast(values, valid)
        if scale == 0 or np.max(radius) == 0:
            return None
        trust = None if valid is None else valid.astype(np.float32)
        solve = uzawa.solve if self.solver == "uzawa" else primal_dual.solve
        unit = 1.0 if 1 / _MODERATE < scale < _MODERATE else scale
        if unit != 1:
            values, radius = values / unit, np.minimum(radius, _FLAT * unit) / unit
        model = Model(values, radius, trust, self.spacing)
        result = solve(model, scale / unit / outlier_contrast(values), self.tol, self.max_iter, run)
        return result if unit == 1 else result * unit

    def smooth_region(
        self,
        values: Array,
        valid: Array | None,
        kept: Array,
        strength: float,
        keep_weight: float,
        feather: float,
        run: Run,
    ) -> tuple[Array | None, Array | None]:
        """Smooth all but the `kept` region. Return the result, and where it applies."""
        changed = valid
        if keep_weight == 0:
            changed = ~kept if valid is None else valid & ~kept
            # No difference reaches these pixels. With a plain colour in their place, not even
            # the first guess depends on them.
            for channel in values if changed.any() else ():
                run.tick()
                np.copyto(channel, channel[~kept].mean(), where=kept)
        run.tick()
        radius = strength * region_weights(kept, keep_weight, feather)
        return self.smooth(values, valid, radius, run), changed


def reach(radius: float, spacing: tuple[float, ...]) -> tuple[int, ...]:
    """Return how far a pixel's influence goes. TV flattens details in proportion to its radius."""
    return tuple(math.ceil((_LEAST_REACH + REACH_PER_RADIUS * radius) / size) for size in spacing)


def region_weights(kept: Array, keep_weight: float, feather: float) -> Array:
    """Return g (eq. 9). A pixel whose differences reach a kept one counts as kept."""
    touching = kept.copy()
    touching[:-1] |= kept[1:]
    touching[:, :-1] |= kept[:, 1:]
    weights = (~touching).astype(np.float32)
    if feather:  # inwards only, so that the kept region stays cut off
        weights *= np.maximum(2 * ndimage.gaussian_filter(weights, feather) - 1, 0)
    return keep_weight + (1 - keep_weight) * weights
