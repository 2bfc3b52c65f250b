"""From a hard selection to each pixel's opacity, and the colours behind hair and fur.

Near the edge a pixel is taken for a mix of the subject's and the background's local colours. The
share that explains it best is believed where those colours differ, and is then fitted to the
picture by a guided filter (He et al., 2013). Images are (channels, y, x) on 0..1.
"""

import numpy as np
from scipy import ndimage

from ..jit import Array
from ..ops.masks import grown
from ..ops.pyramid import spread
from ..run import Run

# `python -m benchmarks.fit.matte` searches for these again.
_BAND = 0.025  # of the frame's shorter side: how far the soft edge reaches, but for strands
#: Where the two sides' colours differ by this much, their mixture and the hard edge weigh the same.
_ALIKE = 0.1
_SMOOTH = 1e-3  # the guided filter's variance, under which a change of colour is no edge
#: An opacity within this of 0 or 1 is set to 0 or 1.
_SNAP = 0.06
_UNEXPLAINED = 4.0  # the weight of a colour's distance from both sides' mixtures
_LONGEST = 5  # bands that a strand may reach
#: A strand is followed while it has this opacity, and stands out by so many standard deviations.
_FAINTEST, _SURE = 0.15, 4.0
_LEAST_STRAY = 0.01  # the standard deviation that is assumed of an even background
_PRIOR_SIGMA, _WINDOW = 1.5, 5  # pixels: of the blur of the hard edge, and of the guided filter
_CLEAR, _OPAQUE = 0.03, 0.9  # the opacities at which a pixel gives the next round its colour
_ROUNDS = 2
_PURE = 1e-3  # a window whose mean opacity is this near 0 or 1 needs no fit


def _guided(guide: Array, plane: Array) -> Array:
    """Return the plane as a linear function of the guide's colours within each small window."""

    def mean(array: Array) -> Array:
        return ndimage.uniform_filter(array, _WINDOW, axes=(-2, -1))

    centre, level = mean(guide), mean(plane)
    covariance = mean(guide[:, None] * guide) - centre[:, None] * centre
    shared = mean(guide * plane) - centre * level
    mixed, slopes = (level > _PURE) & (level < 1 - _PURE), np.zeros_like(guide)
    matrices = covariance[..., mixed].T + _SMOOTH * np.eye(len(guide))
    slopes[:, mixed] = np.linalg.solve(matrices, shared[:, mixed].T[..., None])[..., 0].T
    return (mean(slopes) * guide).sum(axis=0) + mean(level - (slopes * centre).sum(axis=0))


def _mixture(colours: Array, front: Array, back: Array) -> tuple[Array, Array]:
    """Return the share of the front that explains each pixel best, and how far to believe it."""
    apart = np.square(front - back).sum(axis=0)
    share = np.clip(((colours - back) * (front - back)).sum(axis=0) / (apart + 1e-12), 0, 1)
    unexplained = np.square(colours - back - share * (front - back)).sum(axis=0)
    return share, apart / (apart + _ALIKE**2 + _UNEXPLAINED * unexplained)


def _strands(colours: Array, kept: Array, inside: Array, band: int) -> Array:
    """Return the opacity of what runs on from the subject in its colour, beyond the hard edge.

    Colours are compared by Fisher's linear discriminant, so the background's own changes count less.
    """
    side = 2 * _LONGEST * band + 1
    far = ~ndimage.maximum_filter(kept, side)
    if not far.any():
        return np.zeros(kept.shape, np.float32)
    front, back = spread(colours, inside), spread(colours, far)
    around = far & ndimage.maximum_filter(kept, 2 * side)
    strays = (colours - ndimage.uniform_filter(colours, side, axes=(1, 2)))[:, around]
    covariance = strays @ strays.T / strays.shape[1] + _LEAST_STRAY**2 * np.eye(len(colours))
    axis = np.tensordot(np.linalg.inv(covariance).astype(np.float32), front - back, 1)
    apart, along = (np.sum(axis * (each - back), axis=0) for each in (front, colours))
    found = (along > _FAINTEST * apart) & (along**2 > _SURE**2 * apart) & ~far
    reached = ndimage.binary_propagation(kept, np.ones((3, 3)), found) & ~kept
    return reached * np.clip(along / (apart + 1e-12), 0, 1)


def opacity(colours: Array, kept: Array, run: Run) -> Array:
    """Return how much of each pixel the kept region covers, from 0 to 1."""
    band, colours = max(round(_BAND * min(kept.shape)), 2), colours[:3]
    inside = ndimage.minimum_filter(kept, band | 1)
    outside = ~ndimage.maximum_filter(kept, 2 * band + 1)
    if not (inside.any() and outside.any()):
        return kept.astype(np.float32)
    strands = _strands(colours, kept, inside, band)
    outside &= ~grown(strands > 0, 2)
    prior = np.maximum(ndimage.gaussian_filter(kept.astype(np.float32), _PRIOR_SIGMA), strands)
    subject, ground = inside, outside
    for done in range(_ROUNDS):
        run.tick(done / _ROUNDS)
        share, trust = _mixture(colours, spread(colours, subject), spread(colours, ground))
        alpha = np.where(inside | outside, kept, prior + trust * (share - prior)).astype(np.float32)
        subject, ground = inside | (kept & (alpha > _OPAQUE)), outside | (~kept & (alpha < _CLEAR))
    run.tick()
    alpha = np.clip((_guided(colours, alpha) - _SNAP) / (1 - 2 * _SNAP), 0, 1)
    return np.where(inside | outside, kept, alpha).astype(np.float32)


def clear(alpha: Array) -> Array:
    """Return the pixels of background that not even the faintest hair reaches."""
    found = ndimage.minimum_filter(alpha == 0, _WINDOW)
    return found if found.any() else alpha == 0


def behind(values: Array, alpha: Array) -> Array:
    """Return the background: as it is where it shows, and from nearby where it is covered."""
    front, back = spread(values, alpha == 1), spread(values, clear(alpha))
    return back + (1 - alpha) * (values - back - alpha * (front - back))
