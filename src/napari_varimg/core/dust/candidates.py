"""Light marks that stand over their surroundings, and what tells damage from the scene.

Dust lies on the film or the glass, not in the scene. So it is sharper than the picture around it,
stands alone, and has no colour of its own. Dark marks are found in the negative.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..jit import Array
from ..ops import windows
from ..ops.masks import grown
from ..run import Run

CELL = 32  #: pixels; a long mark is judged in pieces, on this grid of the frame
#: Sides of the windows that are a mark's body, its ring, its neighbourhood and its part of the scene.
_BODY, _RING, _NEAR, _WIDE = 5, 9, 25, 65
_FLOOR = 0.5 / 255  # half a level, under which nothing is measured
_UNSEEN = 1e-3  # added to the share of a window that is unmarked, which may be none
#: How far a candidate stands over the grain and the detail around it. With these, a perfect judge
#: of the candidates would gain 9 dB on drawn damage; lower ones let marks merge with the scene.
_OVER_GRAIN, _OVER_DETAIL = 2.0, 2.5
_SKIRT = 0.25  # of a mark's height, under which a pixel is no part of it

#: What is known of each mark. Levels enter by their logarithms, so that their ratios count.
TERMS = (
    "constant",
    "peak",  # its height over the background
    "height",  # the same on average
    "sharpness",  # its r.m.s. after two high-pass filters
    "detail",  # the robust level of the detail near it
    "texture",  # the mean level of that detail, without the marks
    "ring_grain",  # the finest detail in its ring
    "ring_spread",  # the standard deviation of its ring, which is high beside an edge
    "scene_grain",  # the finest detail in its part of the scene
    "hollows",  # the depth of the dark marks near it, which dust does not bring and texture does
    "lighter",  # how far the scene near it rises over its background
    "darker",  # and falls under it
    "steepness",  # the steepest step on it, in the picture before the last reduction
    "extent",  # its number of pixels
    "opacity",  # its peak over the way from the background to white
    "alone",  # the share of its neighbourhood that is unmarked
    "width",  # the share of a small window that it fills
    "colour",  # that it has of its own, over its height
)


class Candidates(NamedTuple):
    """The marks of a picture."""

    pixels: Array  #: flat indices
    owners: Array  #: the mark that each belongs to
    cells: Array  #: (2, marks): where each lies on the grid of `CELL`
    terms: Array  #: (marks, len(TERMS)), mostly logarithms
    background: Array  #: the picture without small marks

    def term(self, name: str) -> Array:
        """Return one of `TERMS` for each mark."""
        return self.terms[:, TERMS.index(name)]


class _Layers(NamedTuple):
    """A grey picture, taken apart by scale."""

    background: Array
    opened: Array
    excess: Array  #: over the background
    detail: Array  #: over the median
    level: Array  #: the robust size of that detail
    fine: Array  #: over the mean of 3 x 3 pixels


def _pieces(marked: Array, origin: tuple[int, ...]) -> tuple[Array, Array, Array]:
    """Return the marked pixels, the piece that each is in, and the cell of each piece."""
    pixels = np.flatnonzero(marked)
    labels = ndimage.label(marked, np.ones((3, 3)))[0].ravel()[pixels].astype(np.int64)
    y, x = (
        (at + start % CELL) // CELL for at, start in zip(np.divmod(pixels, marked.shape[1]), origin)
    )
    rows, columns = (n // CELL + 2 for n in marked.shape)
    names, owners = np.unique((labels * rows + y) * columns + x, return_inverse=True)
    return pixels, owners, np.array(np.divmod(names % (rows * columns), columns))


def _robust_level(residual: Array) -> Array:
    """Return the local size of a residual by the mean of its root, which the marks hardly move."""
    return np.square(windows.mean(np.sqrt(np.abs(residual)), _NEAR)) + _FLOOR


def steps(grey: Array) -> Array:
    """Return how far each pixel stands over the darkest next to it."""
    return grey - windows.minimum(grey, 3)


def _stand_out(grey: Array, size: int, run: Run) -> tuple[Array, _Layers]:
    """Return the pixels that stand over the picture around them, and what they were told by."""

    def around_median() -> list[Array]:
        median = windows.median(grey, size)
        return [median, detail := grey - median, _robust_level(detail)]

    def without_marks() -> list[Array]:
        return [windows.maximum(windows.minimum(grey, size), size)]

    def around_mean() -> list[Array]:
        return [fine := grey - windows.mean(grey, 3), _robust_level(fine)]

    (median, detail, level), (fine, grain), [opened] = run.together(
        around_median, around_mean, without_marks
    )
    background = np.maximum(median, opened)
    excess, threshold = grey - background, _OVER_GRAIN * grain + _OVER_DETAIL * level
    high, solid = run.together(
        lambda: excess > np.maximum(threshold, _SKIRT * windows.maximum(excess, _BODY)),
        lambda: 2 * windows.mean(excess, 3) > threshold,
    )
    return high & solid, _Layers(background, opened, excess, detail, level, fine)


def find_candidates(
    frame: Array, steep: Array, size: int, origin: tuple[int, ...], run: Run
) -> Candidates:
    """Describe the marks up to half of `size` wide in (channels, y, x) on 0..1. `steep` has its `steps`."""
    grey = frame.mean(axis=0)
    marked, (background, opened, excess, detail, level, fine) = _stand_out(grey, size, run)
    pixels, owners, cells = _pieces(marked, origin)
    count = cells.shape[1]
    area, clear = np.bincount(owners, minlength=count), (~grown(marked, 1)).astype(np.float32)

    def mean(values: Array) -> Array:
        """Return each mark's mean of a plane, or of values at its pixels."""
        return (
            np.bincount(owners, values.ravel()[pixels] if values.ndim > 1 else values, count) / area
        )

    def greatest(plane: Array) -> Array:
        found = np.zeros(count, np.float32)
        np.maximum.at(found, owners, plane.ravel()[pixels])
        return found

    def around(plane: Array, side: int) -> Array:
        return mean(windows.mean_at(plane, side, pixels))

    seen, alone = run.together(
        lambda: windows.mean_at(clear, _RING, pixels) + _UNSEEN,
        lambda: around(clear, _NEAR) + _UNSEEN,
    )
    peak, height, in_ring = greatest(excess), mean(excess), mean(seen)

    def ring_spread() -> Array:
        first, second = (windows.mean_at(clear * grey**n, _RING, pixels) / seen for n in (1, 2))
        return np.sqrt(np.maximum(mean(second - first**2), 0))

    def hollows() -> Array:
        closed = windows.minimum(windows.maximum(grey, _BODY), _BODY)
        return around(clear * (closed - grey), 2 * _RING - 1)

    def own_colour() -> Array:
        # Covering a colour with white fades it, which is no colour of the mark's own.
        showing = 1 - height / np.maximum(1 - mean(background), height)
        total = np.zeros(count)
        for channel in frame if len(frame) > 1 else ():
            tint = channel - grey
            total += np.abs(mean(tint) - showing * around(tint * clear, _RING) / in_ring)
        return np.minimum(total / len(frame) / height, 1)

    colour, width, *levels = run.together(
        own_colour,
        lambda: around(marked, _BODY),
        lambda: np.sqrt(mean(np.square(fine.ravel()[pixels] - windows.mean_at(fine, 3, pixels)))),
        lambda: mean(level),
        lambda: around(clear * np.abs(detail), _NEAR) / alone,
        lambda: np.sqrt(around(clear * fine**2, _RING) / in_ring),
        ring_spread,
        lambda: mean(windows.mean(np.abs(fine), _WIDE)),
        hollows,
        lambda: mean(windows.maximum(opened, _NEAR) - opened),
        lambda: mean(opened - windows.minimum(windows.mean(grey, 3), _NEAR)).clip(0),
        lambda: greatest(steep),
    )
    opacity = peak / np.maximum(1 - mean(background), peak)
    logs = (np.log(each + _FLOOR) for each in (peak, height, *levels, area))
    terms = [np.ones(count), *logs, opacity, alone, width, colour]
    return Candidates(pixels, owners, cells, np.stack(terms, axis=1), background)
