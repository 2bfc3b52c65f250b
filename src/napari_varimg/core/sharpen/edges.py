"""The width of a picture's step edges, from error functions fitted across them.

A step that is blurred by a Gaussian of covariance C has the profile erf(t / sqrt(2 n'Cn)) along its
normal n. Profiles are read along the row or column nearest to n, so no interpolation widens them.
"""

from functools import cache, partial
from typing import NamedTuple

import numpy as np
from scipy import special

from ..jit import Array, kernel
from ..ops import srgb
from ..ops.excerpt import Excerpt
from ..run import Run

_REACH = 6  # samples on each side of an edge
_CELL = 10  # pixels; the side of a square of which only the steepest edge is kept
_AT_ONCE = 512  # profiles, whose matches then stay in the cache
_SIGMAS = np.geomspace(0.25, 4, 48)
_OFFSETS = np.linspace(-0.7, 0.7, 11)
# Fitted by benchmarks/fit/sharpen.py.
_MOST_MISFIT = 0.09  # the r.m.s. residual of a profile, over the height of its step
_WIDEST = 5.0  # square pixels; a wider edge is a shadow, or out of focus on purpose
_LEAST_STEP = 0.15  # of the encoded values from black to white


class Edges(NamedTuple):
    """One entry for each edge."""

    y: Array
    x: Array
    angle: Array  #: of the normal, from the x axis towards the y axis
    variance: Array  #: of the edge spread function's Gaussian, in square pixels


@kernel
def _steepest(plane: Array, cell: int, reach: int, found: Array, start: int, stop: int) -> None:
    """Note the row, column and Sobel gradient of the steepest pixel, in some rows of cells."""
    height, width = plane.shape
    for y in range(max(start * cell, reach), min(stop * cell, height - reach)):
        above, here, below = plane[y - 1], plane[y], plane[y + 1]
        for x in range(reach, width - reach):
            falling, rising = below[x + 1] - above[x - 1], above[x + 1] - below[x - 1]
            gy = falling - rising + 2 * (below[x] - above[x])
            gx = falling + rising + 2 * (here[x + 1] - here[x - 1])
            best = found[y // cell, x // cell]
            if gy * gy + gx * gx > best[4]:
                best[0], best[1], best[2], best[3], best[4] = y, x, gy, gx, gy * gy + gx * gx


@cache
def _templates() -> tuple[Array, Array]:
    """Return error functions of each width and offset, with mean 0 and norm 1, and their old norms."""
    taps = np.arange(-_REACH, _REACH + 1)
    steps = special.ndtr((taps - _OFFSETS[:, None]) / _SIGMAS[:, None, None]).reshape(-1, len(taps))
    steps -= steps.mean(axis=1, keepdims=True)
    norms = np.linalg.norm(steps, axis=1)
    return steps / norms[:, None], norms


def find_edges(excerpt: Excerpt, light: Array, run: Run) -> Edges:
    """Fit the clean, high steps in an excerpt's `light`."""
    found, known = (
        np.zeros((*(n // _CELL + 1 for n in light.shape), 5), np.float32),
        run.copy(light),
    )
    run.by_rows(partial(np.nan_to_num, copy=False), known)
    run.bands(partial(_steepest, known, _CELL, _REACH, found), len(found), light.size)
    found = found[found[..., 4] > 0]
    y, x, gy, gx = found[:, 0].astype(int), found[:, 1].astype(int), found[:, 2], found[:, 3]
    upright, taps = np.abs(gx) >= np.abs(gy), np.array([[-_REACH], [_REACH]])
    ends = srgb.to_encoded(light[y + taps * ~upright, x + taps * upright])
    keep = np.abs(ends[1] - ends[0]) > _LEAST_STEP
    for axis, at in ((excerpt.rows, y), (excerpt.columns, x)):  # not across a seam of the excerpt
        keep &= axis[at + _REACH] - axis[at - _REACH] == 2 * _REACH
    y, x, gy, gx, upright = (each[keep] for each in (y, x, gy, gx, upright))

    taps = np.arange(-_REACH, _REACH + 1)[:, None]
    profiles = light[y + taps * ~upright, x + taps * upright].T.astype(float)
    profiles -= profiles.mean(axis=1, keepdims=True)
    profiles *= np.sign(np.where(upright, gx, gy))[:, None]
    templates, norms = _templates()
    parts = np.array_split(profiles, 1 + len(profiles) // _AT_ONCE)
    best = np.concatenate(run.map(lambda part: (part @ templates.T).argmax(axis=1), parts))
    match = (profiles * templates[best]).sum(axis=1)
    misfit = ((profiles**2).sum(axis=1) - match**2) / len(taps)
    good = (match > 0) & (misfit < (_MOST_MISFIT * match / norms[best]) ** 2)
    cosine_squared = np.maximum(gy**2, gx**2) / (gy**2 + gx**2)
    variance = _SIGMAS[best // len(_OFFSETS)] ** 2 * cosine_squared
    good &= variance < _WIDEST
    return Edges(
        excerpt.rows[y[good]], excerpt.columns[x[good]], np.arctan2(gy, gx)[good], variance[good]
    )
