"""Colour and texture features, and a palette that reduces each pixel's to one index."""

import numpy as np
from scipy import fft, ndimage

from ..jit import Array, kernel
from ..run import Run

SIZE = 160
_SAMPLES = 5000
_ROUNDS = 4
_CHROMA = 2.5  # shading changes the brightness of an object more than its colour
_AT_ONCE = 512  # points, whose distances stay in the cache


def opponent(frame: Array) -> Array:
    """Return the brightness and the colour differences of any number of channels."""
    basis = fft.dct(np.eye(len(frame)), axis=0, norm="ortho") / len(frame) ** 0.5
    basis[1:] *= _CHROMA
    return np.einsum("fc,cyx->fyx", basis.astype(np.float32), frame, order="C")


def features(colours: Array, radius: int) -> Array:
    """Add to `opponent` colours how rough the brightness is around each pixel."""
    light = colours[0]
    rough = np.zeros_like(light)
    rough[:-1] = np.abs(light[1:] - light[:-1])
    rough[:, :-1] += np.abs(light[:, 1:] - light[:, :-1])
    # An edge is not texture: the square root lets it count for little more than a fine pattern.
    rough = ndimage.uniform_filter(np.sqrt(rough), 2 * radius + 1)
    return np.concatenate([colours, rough[None]])


@kernel
def _assign(points: Array, palette: Array, codes: Array, start: int, stop: int) -> None:
    """Find the nearest palette entry to each column of `points`."""
    size = _AT_ONCE
    distance, least = np.empty(size, np.float32), np.empty(size, np.float32)
    for first in range(start, stop, size):
        best = codes[first : min(first + size, stop)]
        least[:] = 1e30
        for k in range(len(palette)):
            distance[:] = 0
            for f in range(len(points)):
                row, centre = points[f, first : first + len(best)], palette[k, f]
                for x in range(len(row)):
                    distance[x] += (row[x] - centre) * (row[x] - centre)
            for x in range(len(best)):
                best[x] = np.int32(k) if distance[x] < least[x] else best[x]
                least[x] = min(distance[x], least[x])


def encode(points: Array, palette: Array, run: Run) -> Array:
    """Return the palette index of each pixel of (features, *space)."""
    flat = np.ascontiguousarray(points).reshape(len(points), -1)
    codes = np.zeros(flat.shape[1], np.int32)
    run.bands(lambda *span: _assign(flat, palette, codes, *span), len(codes), 4 * flat.size)
    return codes.reshape(points.shape[1:])


def spread(samples: Array, count: int) -> Array:
    """Return at most `count` rows, evenly picked."""
    return samples[np.linspace(0, len(samples) - 1, min(count, len(samples))).astype(int)]


def learn(groups: list[Array], run: Run) -> Array:
    """Cluster rows of features by k-means, giving each group the same weight."""
    samples = np.concatenate([spread(group, _SAMPLES // len(groups)) for group in groups])
    palette = spread(samples, SIZE)
    columns = np.ascontiguousarray(samples.T)
    for _ in range(_ROUNDS):
        codes = encode(columns, palette, run)
        counts = np.bincount(codes, minlength=len(palette))
        sums = np.stack([np.bincount(codes, column, len(palette)) for column in columns], 1)
        palette = (sums[counts > 0] / counts[counts > 0, None]).astype(np.float32)
    return palette
