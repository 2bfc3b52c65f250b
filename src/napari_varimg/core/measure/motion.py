"""The motion from each frame of a film to the next, by pyramidal Lucas-Kanade (Bouguet, 2001)."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..jit import Array, kernel
from ..ops.pyramid import doubled, shrunk, spread
from ..run import Run

CELL = 2  #: pixels along y and x for which there is one vector
_COARSEST = 12  # pixels along the shorter side of the pyramid's top
_WINDOW, _STEPS = 15, 2  # cells over which the motion is taken to be alike, and steps on each level
_DAMPING = 0.02  # of the mean squared slope; flatter parts keep the coarser level's motion
#: Frames that correlate this well after alignment show one scene. Unrelated ones reach about 0.3.
_RELATED = 0.55
_AS_NOISE = 0.3  # of the noise's variance; frames that differ by no more are alike in any case


@kernel
def _warp(plane: Array, flow: Array, out: Array, inside: Array) -> None:
    """Give each pixel the value that lies `flow` from it, and mark those that stay within the plane."""
    height, width = plane.shape
    for y in range(height):
        for x in range(width):
            v, u = y + flow[0, y, x], x + flow[1, y, x]
            inside[y, x] = (-0.5 <= v <= height - 0.5) and (-0.5 <= u <= width - 0.5)
            v, u = min(max(v, 0), height - 1), min(max(u, 0), width - 1)
            top, left = int(v), int(u)
            bottom, right, down, across = (
                min(top + 1, height - 1),
                min(left + 1, width - 1),
                v - top,
                u - left,
            )
            upper = plane[top, left] + across * (plane[top, right] - plane[top, left])
            lower = plane[bottom, left] + across * (plane[bottom, right] - plane[bottom, left])
            out[y, x] = upper + down * (lower - upper)


def _warped(plane: Array, flow: Array) -> tuple[Array, Array]:
    out, inside = np.empty((2, *plane.shape), np.float32)
    _warp(
        np.ascontiguousarray(plane, np.float32), np.ascontiguousarray(flow, np.float32), out, inside
    )
    return out, inside


def _mean(planes: Array) -> Array:
    return ndimage.uniform_filter(planes, _WINDOW, axes=(-2, -1))


def _flow(first: Array, second: Array, seen: Array | None) -> tuple[Array, Array, Array]:
    """Return the motion between two planes, what is left of their difference, and where that counts.

    `seen` holds, for both planes, 1 where they show the scene.
    """
    flow = np.zeros((2, *first.shape), np.float32)
    if min(first.shape) >= 2 * _COARSEST:
        coarse = _flow(shrunk(first), shrunk(second), None if seen is None else shrunk(seen))[0]
        flow = 2 * doubled(coarse)[:, : first.shape[0], : first.shape[1]]
    for step in range(_STEPS + 1):
        moved, weights = _warped(second, flow)
        if seen is not None:
            weights *= (seen[0] * _warped(seen[1], flow)[0]) ** 4
        rest = moved - first
        rest -= (weights * rest).sum() / (weights.sum() + 1e-6)  # a lamp may flicker
        if step == _STEPS or min(first.shape) < 2:
            break
        down, across = np.gradient(first + moved) * weights / 2
        # Solving for the whole motion in each window, and not for its change, keeps the field smooth.
        target = down * flow[0] + across * flow[1] - rest * weights
        a, b, c, p, q = _mean(
            np.array([down**2, down * across, across**2, down * target, across * target])
        )
        damping = _DAMPING * (a + c).mean() + 1e-20
        a, c, p, q = a + damping, c + damping, p + damping * flow[0], q + damping * flow[1]
        flow = (np.array([c * p - b * q, a * q - b * p]) / (a * c.astype(float) - b * b)).astype(
            np.float32
        )
    return flow, rest, weights


class Motion(NamedTuple):
    """Of a film, from each frame to the next."""

    flows: Array  #: (frames - 1, 2, y, x) in pixels, with one vector for each `cell`
    related: Array  #: whether the next frame shows the same scene at all
    cell: float = CELL

    @classmethod
    def of(cls, guide: Array, variance: float, run: Run, seen: Array | None = None) -> "Motion":
        """Measure (frames, y, x), from which most of a noise of this variance was removed.

        Pixels that are not `seen` get the motion of those around them.
        """
        cells, shown = shrunk(guide, CELL), None if seen is None else shrunk(seen, CELL)

        def pair(t: int) -> tuple[Array, bool]:
            run.tick()
            first, second = cells[t : t + 2]
            if first.std() > 0 < second.std() and 0.5 < first.std() / second.std() < 2:
                second = second * np.float32((first.std() / second.std()) ** 0.5)
            flow, rest, weights = _flow(first, second, None if shown is None else shown[t : t + 2])
            if shown is not None and (weights > 0.5).any():
                flow = spread(flow, _mean(weights) > 0.5) if (_mean(weights) > 0.5).any() else flow
            left, own = (np.mean((weights * (x - _mean(x))) ** 2) for x in (rest, first))
            other = np.mean((weights * (rest + first - _mean(rest + first))) ** 2)
            alike = left < (1 - _RELATED) * (own + other) or rest.var() < _AS_NOISE * variance
            return CELL * flow, bool(alike and np.ptp(first) > 0 < np.ptp(second))

        found = run.map(pair, range(len(guide) - 1))
        flows = np.array([flow for flow, _ in found], np.float32).reshape(-1, 2, *cells.shape[1:])
        return cls(flows, np.array([alike for _, alike in found], bool))

    def shots(self) -> list[slice]:
        """Return the runs of frames that show one scene."""
        ends = [0, *(np.flatnonzero(~self.related) + 1).tolist(), len(self.related) + 1]
        return list(map(slice, ends, ends[1:]))

    def during(self, shot: slice) -> "Motion":
        """Return the motion within some frames."""
        pairs = slice(shot.start, shot.stop - 1)
        return self._replace(flows=self.flows[pairs], related=self.related[pairs])

    def halved(self) -> "Motion":
        """Return it for the film at half the size."""
        return self._replace(flows=self.flows / 2, cell=self.cell / 2)

    def _at(self, pair: int, points: Array) -> Array:
        flow = self.flows[pair]
        y, x = (
            np.clip((p + 0.5) / self.cell, 0, n - 1).astype(np.intp)
            for p, n in zip(points, flow.shape[1:])
        )
        return flow[:, y, x]

    def step(self, frame: int, points: Array, way: int) -> Array:
        """Return where (2, n) points of a frame lie in the next, or with `way` -1 in the last."""
        if way > 0:
            return points + self._at(frame, points)
        return points - self._at(frame - 1, points - self._at(frame - 1, points))

    def beside(self, cells: Array) -> tuple[Array, Array]:
        """Return what the frames before and after show at each cell of (frames, y, x).

        The first and the last frame have one neighbour, which stands for both.
        """
        flows = self.flows[..., : cells.shape[1], : cells.shape[2]] / CELL
        before = [_warped(frame, -flow)[0] for frame, flow in zip(cells, flows)]
        after = [_warped(frame, flow)[0] for frame, flow in zip(cells[1:], flows)]
        return np.array([after[0], *before]), np.array([*after, before[-1]])

    def fields(self, frame: int, shape: tuple[int, ...], frames: range) -> Array:
        """Return how far each pixel of a frame is from its place in these frames: (frames, 2, y, x)."""
        points = np.indices([-(-n // 4) for n in shape]) * 4 + 1.5
        moves = (
            self.tracks(frame, points.reshape(2, -1), frames).reshape(-1, *points.shape) - points
        )
        return doubled(doubled(moves.astype(np.float32)))[..., : shape[0], : shape[1]]

    def tracks(self, frame: int, points: Array, frames: range) -> Array:
        """Return where (2, n) points of a frame lie in each of these frames, as (frames, 2, n)."""
        places = {frame: points.astype(np.float32)}
        for way, end in ((1, frames[-1]), (-1, frames[0])):
            for t in range(frame, end, way):
                places[t + way] = self.step(t, places[t], way)
        return np.array([places[t] for t in frames])


def resampled(planes: Array, field: Array) -> Array:
    """Return (channels, y, x) with each pixel taken from as far away as the field says, by splines."""
    points = np.indices(field.shape[1:], np.float32) + field
    return np.array([ndimage.map_coordinates(plane, points, mode="mirror") for plane in planes])


def inverse(field: Array) -> tuple[Array, Array]:
    """Return the field that undoes a smooth one, and 1 for the pixels which that one reaches."""
    back = -field
    for _step in range(2):
        (down, inside), (across, _) = (_warped(part, back) for part in field)
        back = -np.array([down, across])
    return back, inside
