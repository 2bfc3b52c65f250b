"""From a hard selection to each pixel's opacity, and the colours behind hair and fur.

Near the edge a pixel is taken for a mix of the subject's and the background's local colours. The
share that explains it best is believed where those colours differ, and is then fitted to the
picture by a guided filter (He et al., 2013). Images are (channels, y, x) on 0..1.
"""

import numpy as np
from scipy import ndimage

from ..jit import Array
from ..ops.pyramid import spread
from ..run import Run

# `python -m benchmarks.fit.matte` searches for these again.
_BAND = 0.025  # of the frame's shorter side: how far hair may reach beyond the hard edge
#: Where the two sides' colours differ by this much, their mixture and the hard edge weigh the same.
_ALIKE = 0.1
_SMOOTH = 1e-3  # the guided filter's variance, under which a change of colour is no edge
#: An opacity within this of 0 or 1 is set to 0 or 1.
_SNAP = 0.06
_ROUNDS = 2


def _guided(guide: Array, plane: Array) -> Array:
    """Return the plane as a linear function of the guide's colours within each small window."""

    def mean(array: Array) -> Array:
        return ndimage.uniform_filter(array, 5, axes=(-2, -1))

    centre, level = mean(guide), mean(plane)
    covariance = mean(guide[:, None] * guide) - centre[:, None] * centre
    shared = mean(guide * plane) - centre * level
    mixed, slopes = (level > 1e-3) & (level < 1 - 1e-3), np.zeros_like(guide)
    matrices = covariance[..., mixed].T + _SMOOTH * np.eye(len(guide))
    slopes[:, mixed] = np.linalg.solve(matrices, shared[:, mixed].T[..., None])[..., 0].T
    return (mean(slopes) * guide).sum(axis=0) + mean(level - (slopes * centre).sum(axis=0))


def opacity(colours: Array, kept: Array, run: Run) -> Array:
    """Return how much of each pixel the kept region covers, from 0 to 1."""
    band, colours = max(round(_BAND * min(kept.shape)), 2), colours[:3]
    inside = ndimage.minimum_filter(kept, band | 1)
    outside = ~ndimage.maximum_filter(kept, 2 * band + 1)
    if not (inside.any() and outside.any()):
        return kept.astype(np.float32)
    prior = ndimage.gaussian_filter(kept.astype(np.float32), 1.5)
    subject, ground = inside, outside
    for done in range(_ROUNDS):
        run.tick(done / _ROUNDS)
        front, back = spread(colours, subject), spread(colours, ground)
        apart = np.square(front - back).sum(axis=0)
        share = np.clip(((colours - back) * (front - back)).sum(axis=0) / (apart + 1e-12), 0, 1)
        unexplained = np.square(colours - back - share * (front - back)).sum(axis=0)
        trust = apart / (apart + _ALIKE**2 + 4 * unexplained)
        alpha = np.where(inside | outside, kept, prior + trust * (share - prior)).astype(np.float32)
        subject, ground = inside | (kept & (alpha > 0.9)), outside | (~kept & (alpha < 0.03))
    run.tick()
    alpha = np.clip((_guided(colours, alpha) - _SNAP) / (1 - 2 * _SNAP), 0, 1)
    return np.where(inside | outside, kept, alpha).astype(np.float32)


def clear(alpha: Array) -> Array:
    """Return the pixels of background that not even the faintest hair reaches."""
    found = ndimage.minimum_filter(alpha == 0, 5)
    return found if found.any() else alpha == 0


def behind(values: Array, alpha: Array) -> Array:
    """Return the background: as it is where it shows, and from nearby where it is covered."""
    front, back = spread(values, alpha == 1), spread(values, clear(alpha))
    return back + (1 - alpha) * (values - back - alpha * (front - back))
