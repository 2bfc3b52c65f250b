"""Patch filters that follow the motion through a film. A track is where a patch lies in each frame."""

from collections.abc import Callable

import numpy as np
from scipy import fft

from ...jit import ONE, ZERO, Array, kernel
from ...run import Run
from ...simd import load8, splat8, store8
from ..dct import BASES, SIDE, product
from . import ridge
from .filters import TAPER, average
from .search import nearest

_AREA = SIDE * SIDE
#: Where (2, n) points of a frame lie in some frames, as (frames, 2, n).
Follow = Callable[[int, Array, range], Array]
DRIFT = 40  #: the most pixels by which a track is followed down or up, so that strips stay apart


@kernel
def _shrink(
    noisy: Array,
    variance: Array,
    spectrum: Array,
    threshold: float,
    tracks: Array,
    along: Array,
    forward: Array,
    backward: Array,
    taper: Array,
    sums: Array,
    weights: Array,
) -> None:
    """Drop the weak coefficients of each track's DCT in space and time, and add up what is left."""
    width, length, energies = noisy.shape[2], tracks.shape[1], variance.reshape(-1)
    frames, bands = np.empty(length * _AREA, np.float32), np.empty(length * _AREA, np.float32)
    half, own = np.empty(_AREA, np.float32), np.empty(_AREA, np.float32)
    for track in tracks:
        energy = kept = ZERO
        for t in range(length):
            energy += energies[track[t] + (SIDE // 2) * (width + 1)] / np.float32(length)
            product(forward, noisy, track[t], width, half)
            product(half, backward, 0, SIDE, own)
            for k in range(0, _AREA, SIDE):
                store8(frames, t * _AREA + k, load8(own, k))
        for band in range(length):
            for k in range(0, _AREA, SIDE):
                row = splat8(0)
                for t in range(length):
                    row = row + along[band, t] * load8(frames, t * _AREA + k)
                store8(own, k, row)
            for k in range(_AREA):
                gain = np.float32(own[k] * own[k] > threshold * energy * spectrum[k])
                gain = ONE if k + band == 0 else gain
                bands[band * _AREA + k] = gain * own[k]
                kept += gain * spectrum[k]
        for t in range(length):
            for k in range(0, _AREA, SIDE):
                row = splat8(0)
                for band in range(length):
                    row = row + along[band, t] * load8(bands, band * _AREA + k)
                store8(own, k, row)
            product(backward, own, 0, SIDE, half)
            product(half, forward, 0, SIDE, own)
            for v in range(SIDE):
                at, weight = track[t] + v * width, (spectrum[0] / kept) * load8(taper, SIDE * v)
                store8(sums, at, load8(sums, at) + weight * load8(own, SIDE * v))
                store8(weights, at, load8(weights, at) + weight)


def _corners(
    follow: Follow, shape: tuple[int, ...], z: int, rows: Array, columns: Array, length: int
) -> tuple[Array, int]:
    """Return the tracks of some patches of frame `z` as (patches, frames), and its place in them."""
    depth, height, width = shape
    first = max(min(z - length // 2, depth - length), 0)
    frames, points = (
        range(first, min(first + length, depth)),
        np.reshape(np.meshgrid(rows, columns, indexing="ij"), (2, -1)),
    )
    y, x = (
        np.rint(follow(z, points + SIDE // 2, frames) - SIDE // 2).astype(np.int64).swapaxes(0, 1)
    )
    y = np.clip(np.clip(y, points[0] - DRIFT, points[0] + DRIFT), 0, height - SIDE)
    corners = (np.array(frames)[:, None] * height + y) * width + np.clip(x, 0, width - SIDE)
    return np.ascontiguousarray(corners.T), z - first


def by_dct(
    noisy: Array,
    variance: Array,
    spectra: list[Array],
    threshold: float,
    follow: Follow,
    length: int,
    run: Run,
) -> Array:
    """Shrink the DCT along tracks of this length, in each channel of (channels, frames, y, x)."""
    along = fft.dct(np.eye(min(length, noisy.shape[1])), axis=0, norm="ortho").astype(np.float32)

    def add(z: int, rows: Array, columns: Array, sums: Array, weights: Array) -> None:
        tracks = _corners(follow, noisy.shape[1:], z, rows, columns, length)[0]
        for c, spectrum in enumerate(spectra):
            constants = spectrum.astype(np.float32), np.float32(threshold**2)
            _shrink(
                noisy[c], variance[c], *constants, tracks, along, *BASES, TAPER, sums[c], weights[c]
            )

    return average(noisy.shape, 4, DRIFT, add, run)


def by_groups(
    noisy: Array,
    pilot: Array,
    variance: Array,
    follow: Follow,
    length: int,
    size: int,
    step: int,
    run: Run,
) -> Array:
    """Combine similar patches that lie near each track, as the pilot's first channel groups them."""

    def add(z: int, rows: Array, columns: Array, sums: Array, weights: Array) -> None:
        tracks, own = _corners(follow, noisy.shape[1:], z, rows, columns, length)
        groups = np.empty((len(tracks), size), np.int64)
        nearest(pilot[0], tracks, own, 4, 8, groups)
        for c in range(len(noisy)):
            ridge.combine(noisy[c], pilot[c], variance[c], ONE, groups, TAPER, sums[c], weights[c])

    return average(noisy.shape, step, DRIFT + 4, add, run)
