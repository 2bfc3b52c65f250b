"""Filling a film's holes with what other frames saw there.

Each other frame is followed along the optical flow, and counts the more, the better it matches the rim
of the hole. The frame's own fill is one more candidate. An invented texture would differ in each frame,
so in its place stands a cross-fade between those of the nearest key frames.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..jit import TINY, Array
from ..measure.motion import Motion, resampled
from ..run import Run

#: The frames that are solved together, and how many to each side are looked at.
WINDOW, MARGIN = 16, 12
_RIM = 5  # pixels
_FEWEST = 12  # pixels of the rim that a frame must show, to be judged on them
_SHARPNESS = 3  # the power of the error by which a candidate's weight falls
_OWN_ERROR = 0.4  # of the rim's variance, which is about what a frame's own fill gets wrong
_LEAST_ERROR = 1e-6  # of the variance around the holes, so that weights stay finite
_STEPS, _LONGEST = 2, 1.5  # of the shift that aligns a rim, and the most pixels in each
_DAMPING = 0.02  # of the rim's mean squared slope, so that a straight edge does not slide
_GUIDE_SIGMA = 0.7  # pixels; of the blur that keeps noise out of the flow


class _Candidate(NamedTuple):
    """What another frame shows at the pixels of the sites."""

    frame: int
    values: Array  #: (channels, pixels), at the brightness of the rim
    inside: Array  #: where that frame covers a pixel, and shows enough of its rim
    seen: Array  #: where it was recorded there too
    error: Array  #: the mean squared difference on the rim


class _Sites:
    """The holes of one frame, each with its rim."""

    def __init__(self, frame: Array, holes: Array) -> None:
        labels, self._count = ndimage.label(ndimage.maximum_filter(holes, 2 * _RIM + 1))
        self.pixels = np.array(np.nonzero(labels))
        self._site, self.hole = labels[*self.pixels] - 1, holes[*self.pixels]
        self.own, grey = frame[:, *self.pixels], frame.mean(axis=0)
        self._slopes = [ndimage.correlate1d(grey, [-0.5, 0, 0.5], a)[*self.pixels] for a in (0, 1)]
        self._least = _LEAST_ERROR * self.own.var() + TINY
        self.variance = self.mean(
            (self.own - self.mean(self.own, ~self.hole)) ** 2, ~self.hole
        ).mean(axis=0)
        self.own_error = _OWN_ERROR * self.variance + self._least

    def mean(self, rows: Array, where: Array) -> Array:
        """Return each site's mean of some rows, for each of its pixels."""
        number = np.maximum(np.bincount(self._site, where, self._count), 1)
        sums = [np.bincount(self._site, row * where, self._count) for row in rows]
        return (np.array(sums) / number)[:, self._site]

    def _shift(self, found: Array, rim: Array) -> Array:
        """Return the Lucas-Kanade step that aligns each rim."""
        (down, across), rest = self._slopes, (self.own - found).mean(axis=0)
        products = np.array([down**2, down * across, across**2, down * rest, across * rest])
        a, b, c, p, q = self.mean(products, rim)
        a, c = np.array([a, c]) + _DAMPING * (a + c) + 1e-20
        return np.clip(
            np.array([c * p - b * q, a * q - b * p]) / (a * c - b * b), -_LONGEST, _LONGEST
        )

    def follow(
        self, splines: Array, unsure: Array, motion: Motion, frames: range
    ) -> Iterator[_Candidate]:
        """Yield the candidate of each of these frames, which lead away from the sites' own."""
        points, last = self.pixels.astype(float), np.subtract(unsure.shape[1:], 1)[:, None]
        for t in frames:
            points = motion.step(t - frames.step, points, frames.step)
            for step in range(_STEPS + 1):
                nearest = np.clip(np.rint(points), 0, last)
                inside = (np.abs(nearest - points) <= 0.5).all(axis=0)
                seen = inside & ~unsure[t][*nearest.astype(np.intp)]
                rim, found = seen & ~self.hole, _sampled(splines[:, t], points)
                found += self.mean(self.own - found, rim)
                if step < _STEPS:
                    points = points + self._shift(found, rim)
            error = self.mean((self.own - found) ** 2, rim).mean(axis=0) + self._least
            judged = np.bincount(self._site, rim, self._count)[self._site] >= _FEWEST
            yield _Candidate(t, found, inside & judged, seen & judged, error)


def _sampled(splines: Array, points: Array) -> Array:
    return np.array(
        [ndimage.map_coordinates(c, points, mode="mirror", prefilter=False) for c in splines]
    )


def _blend(sites: _Sites, candidates: Iterator[_Candidate], keys: Array, t: int) -> Array:
    """Return (channels, pixels) for the holes. `keys` has each frame's share in the cross-fade."""
    recorded, weights = np.zeros(sites.own.shape), np.zeros(len(sites.hole))
    guess, shares = np.zeros_like(recorded), np.zeros_like(weights)
    for each in candidates:
        weight = (sites.own_error / each.error) ** _SHARPNESS * each.seen
        recorded, weights = recorded + weight * each.values, weights + weight
        if keys[each.frame]:
            share = keys[each.frame] * (each.inside & (each.error < sites.variance))
            guess, shares = guess + share * each.values, shares + share
    own = keys[t] + (shares == 0)
    guess = (guess + own * sites.own) / (shares + own)
    return ((recorded + guess) / (weights + 1))[:, sites.hole]


def _motion(values: Array, run: Run, seen: Array | None = None) -> Motion:
    guide = ndimage.gaussian_filter(values.mean(axis=0), _GUIDE_SIGMA, axes=(1, 2))
    return Motion.of(guide, 0, run, seen)


def fill(values: Array, holes: Array, wanted: Array, times: Array | None, run: Run) -> Array:
    """Return (channels, frames, y, x), in which each frame has its own fill, with the `wanted` improved.

    With the frames' `times`, the own fills are those of key frames.
    """
    unsure = ndimage.maximum_filter(holes, 3, axes=(1, 2))
    motion = _motion(values, run, ~unsure)
    splines, result = values, values.copy()
    for axis in (2, 3):
        splines = ndimage.spline_filter1d(splines, 3, axis, np.float32, "mirror")
    shots = {t: shot for shot in motion.shots() for t in range(shot.start, shot.stop)}

    def improve(t: int, run: Run) -> None:
        run.tick()
        sites, keys = _Sites(values[:, t], holes[t]), np.zeros(len(holes))
        if times is not None:
            keys = (times % MARGIN == 0) * np.maximum(1 - np.abs(times - times[t]) / MARGIN, 0)
        later = range(t + 1, min(shots[t].stop, t + MARGIN + 1))
        earlier = range(t - 1, max(shots[t].start, t - MARGIN) - 1, -1)
        candidates = (
            c for way in (later, earlier) for c in sites.follow(splines, unsure, motion, way)
        )
        result[:, t][:, holes[t]] = _blend(sites, candidates, keys, t)

    run.each(improve, np.flatnonzero(wanted & holes.any(axis=(1, 2))).tolist())
    return result


def between(pair: Array, share: float, run: Run) -> Array:
    """Return the frame that lies this share of the way through (channels, 2, y, x), along the flow.

    Across a cut it is the nearer of the two.
    """
    motion = _motion(pair, run)
    if not motion.related[0]:
        return pair[:, round(share)]
    flow = motion.fields(0, pair.shape[2:], range(2))[1]
    before, after = resampled(pair[:, 0], -share * flow), resampled(pair[:, 1], (1 - share) * flow)
    return np.clip(before + share * (after - before), pair.min(), pair.max())
