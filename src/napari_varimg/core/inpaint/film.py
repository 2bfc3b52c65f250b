"""Filling a film's holes with what other frames saw there.

Each other frame is followed along the motion, and counts the more, the better it matches the rim
of the hole. The frame's own fill is one more candidate.
"""

import numpy as np
from scipy import ndimage

from ..jit import Array
from ..measure.motion import Motion
from ..run import Run

#: The frames that are solved together, and how many to each side are looked at.
WINDOW, MARGIN = 16, 12
_RIM = 5  # pixels
_FEWEST = 12  # pixels of the rim that a frame must show, to be judged on them
_SHARPNESS = 3  # the power of the error by which a candidate's weight falls
_OWN_ERROR = 0.4  # of the rim's variance, which is about what a frame's own fill gets wrong
_STEPS, _LONGEST = 2, 1.5  # of the shift that aligns a rim, and the most pixels in each


def _sampled(splines: Array, points: Array) -> Array:
    return np.array(
        [ndimage.map_coordinates(c, points, mode="mirror", prefilter=False) for c in splines]
    )


def _fill_frame(
    values: Array, splines: Array, holes: Array, unsure: Array, motion: Motion, t: int, shot: slice
) -> Array:
    """Return (channels, pixels) for the holes of frame `t`."""
    sites, count = ndimage.label(ndimage.maximum_filter(holes[t], 2 * _RIM + 1))
    pixels = np.array(np.nonzero(sites))
    site, hole, own = sites[*pixels] - 1, holes[t][*pixels], values[:, t][:, *pixels]
    slopes = np.array(
        [ndimage.correlate1d(values[:, t].mean(0), [-0.5, 0, 0.5], a)[*pixels] for a in (0, 1)]
    )

    def mean(each: Array, where: Array) -> Array:
        """Return each site's mean of some rows, for each of its pixels."""
        number = np.maximum(np.bincount(site, where, count), 1)
        return np.array([np.bincount(site, row * where, count) / number for row in each])[:, site]

    least = 1e-6 * own.var() + 1e-30
    expected = _OWN_ERROR * mean((own - mean(own, ~hole)) ** 2, ~hole).mean(axis=0) + least
    sums, weights = own.astype(float), np.ones(len(site))
    for way, end in ((1, min(shot.stop, t + MARGIN + 1)), (-1, max(shot.start, t - MARGIN) - 1)):
        points = pixels.astype(float)
        for other in range(t + way, end, way):
            points = motion.step(other - way, points, way)
            for step in range(_STEPS + 1):
                nearest = np.clip(np.rint(points), 0, np.subtract(holes.shape[1:], 1)[:, None])
                seen = (np.abs(nearest - points) <= 0.5).all(axis=0) & ~unsure[other][
                    *nearest.astype(np.intp)
                ]
                rim, found = seen & ~hole, _sampled(splines[:, other], points)
                found += mean(own - found, rim)
                if step < _STEPS:
                    (down, across), rest = slopes, (own - found).mean(axis=0)
                    a, b, c, p, q = mean(
                        np.array([down**2, down * across, across**2, down * rest, across * rest]),
                        rim,
                    )
                    a, c = np.array([a, c]) + 0.02 * (a + c) + 1e-20
                    points = points + np.clip(
                        np.array([c * p - b * q, a * q - b * p]) / (a * c - b * b),
                        -_LONGEST,
                        _LONGEST,
                    )
            error = mean((own - found) ** 2, rim).mean(axis=0) + least
            weight = (expected / error) ** _SHARPNESS * (
                seen & (np.bincount(site, rim, count)[site] >= _FEWEST)
            )
            sums, weights = sums + weight * found, weights + weight
    return (sums / weights)[:, hole]


def fill(values: Array, holes: Array, frames: slice, run: Run) -> Array:
    """Return (channels, frames, y, x), in which each frame has its own fill, with these frames' improved."""
    unsure = ndimage.maximum_filter(holes, 3, axes=(1, 2))
    motion = Motion.of(
        ndimage.gaussian_filter(values.mean(axis=0), 0.7, axes=(1, 2)), 0, run, ~unsure
    )
    splines, result = values, values.copy()
    for axis in (2, 3):
        splines = ndimage.spline_filter1d(splines, 3, axis, np.float32, "mirror")
    shots = {t: shot for shot in motion.shots() for t in range(shot.start, shot.stop)}

    def improve(t: int, run: Run) -> None:
        run.tick()
        if holes[t].any():
            result[:, t][:, holes[t]] = _fill_frame(
                values, splines, holes, unsure, motion, t, shots[t]
            )

    run.each(improve, range(frames.start, frames.stop))
    return result
