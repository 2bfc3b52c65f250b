"""What a pilot s0 left of vertical stripes in a plane f, as a Gaussian field with a measured spectrum.

    s = s0 + e * IDCT(sqrt(P) z),    minimise  sum w |grad(f - s)|^2 + |z|^2

The envelope e is the pilot's local amplitude, and w the inverse of the local gradient energy that the
pilot leaves, so flat areas say most. P follows from the plane's power over that of other directions,
at frequencies that are slow along y. The normal equations are solved by conjugate gradients, with the
diagonal that a constant w e^2 would give as the preconditioner.
"""

from functools import lru_cache

import numpy as np
from scipy import fft, ndimage

from ..jit import TINY, Array, kernel
from ..ops import windows

_TOLERANCE, _MOST_STEPS = 0.02, 40  # of the preconditioned residual's norm
_LEAST_NOISE = 1e-5  # of the stripes' power, so that a picture without noise stays well conditioned
# Fitted by benchmarks/fit/destripe.py.
_SLOW = 0.04  # cycles a pixel along the stripes, up to which they may vary
_WEDGE = 0.25  # the tangent of the angle up to which they may stray
_WIDEST = 20.0  # the period in pixels above which the scene outweighs them, and P fades
_ENERGY_WINDOW, _ENERGY_FLOOR = 5, 0.2  # pixels; of the mean gradient energy
_ENVELOPE_WINDOW, _ENVELOPE_FLOOR = (101, 21), 0.3  # pixels; of the mean amplitude
_SPECTRUM_WINDOW, _RING_WINDOW = 41, 5  # frequencies that are averaged
_SIGNIFICANT = 2.5  # times the power of other directions, which is still the scene's


@lru_cache(maxsize=8)
def _slow_cosines(height: int) -> Array:
    """Return the rows of the orthonormal DCT along which stripes may vary."""
    return fft.idct(np.eye(1 + int(2 * _SLOW * height), height, dtype=np.float32), norm="ortho")


def gradient(plane: Array) -> Array:
    """Return the forward differences along y and x, which are 0 at the far borders."""
    slopes = np.zeros((2, *plane.shape), np.float32)
    np.subtract(plane[1:], plane[:-1], out=slopes[0, :-1])
    np.subtract(plane[:, 1:], plane[:, :-1], out=slopes[1, :, :-1])
    return slopes


def _adjoint(slopes: Array) -> Array:
    result = -slopes[0] - slopes[1]
    result[1:] += slopes[0, :-1]
    result[:, 1:] += slopes[1, :, :-1]
    return result


@kernel
def _weighted_laplacian(plane: Array, weights: Array) -> Array:
    """Return `_adjoint(weights * gradient(plane))`."""
    height, width = plane.shape
    result, flux = np.empty_like(plane), np.zeros(width + 1, np.float32)
    for y in range(height):
        up, down = max(y - 1, 0), min(y + 1, height - 1)
        here, right, above, below = plane[y], plane[y, 1:], plane[up], plane[down]
        own, upper, out, onward = weights[y], weights[up], result[y], flux[1:]
        for x in range(width - 1):
            onward[x] = own[x] * (right[x] - here[x])
        for x in range(width):
            along = upper[x] * (here[x] - above[x]) + own[x] * (here[x] - below[x])
            out[x] = along + flux[x] - onward[x]
    return result


def _signal_to_noise(power: Array, scene: Array) -> Array:
    """Return the excess of a spectrum's slow rows over the scene's power in other directions."""
    rows, (height, width) = len(power), scene.shape
    fy, fx = np.arange(height, dtype=np.float32)[:, None], np.arange(width) * (height / width)
    ring, oblique = (
        np.hypot(fy, fx, dtype=np.float32).astype(np.intp),
        (fy > _WEDGE * fx) | (fy >= rows),
    )
    totals, counts = (
        ndimage.uniform_filter1d(np.bincount(ring.ravel(), each.ravel()), _RING_WINDOW)
        for each in (scene * oblique, oblique)
    )
    isotropic = (totals / np.maximum(counts, 1 / _RING_WINDOW))[ring[:rows]]
    beside = ndimage.uniform_filter1d(scene[rows : 2 * rows].sum(axis=0) / rows, _SPECTRUM_WINDOW)
    noise = np.maximum(isotropic, beside) + _LEAST_NOISE * power.mean() + TINY
    ratio = ndimage.uniform_filter1d(power / noise, _SPECTRUM_WINDOW, mode="mirror")
    return (np.maximum(ratio - _SIGNIFICANT, 0) * ~oblique[:rows]).astype(np.float32)


def refine(slopes: Array, known: Array, pilot: Array) -> Array:
    """Return s, given the gradient of f and where it is known."""
    if min(known.shape) < 2:
        return pilot
    inside, rest = known.astype(np.float32), slopes - gradient(pilot)
    energy = windows.mean((rest[0] ** 2 + rest[1] ** 2) * inside, _ENERGY_WINDOW)
    energy /= windows.mean(inside, _ENERGY_WINDOW) + TINY
    weights = inside / (energy / (energy.mean(where=known) + TINY) + _ENERGY_FLOOR)
    envelope = ndimage.uniform_filter(np.abs(pilot), _ENVELOPE_WINDOW)
    envelope = envelope / (envelope.mean(where=known) + TINY) + _ENVELOPE_FLOOR
    cosines = _slow_cosines(len(known))
    along, across = (
        4 * np.sin(np.pi / 2 * np.arange(n, dtype=np.float32) / n) ** 2 for n in known.shape
    )
    laplacian, rows = np.maximum(along[:, None] + across, across[1]), len(cosines)

    def slow_spectrum(plane: Array) -> Array:
        return fft.dct(cosines @ (envelope * plane), norm="ortho")

    score, slow = fft.dctn(envelope * _adjoint(weights * rest), norm="ortho"), laplacian[:rows]
    whole = score[:rows] + slow_spectrum(_weighted_laplacian(pilot, weights))
    ratio = _signal_to_noise(whole**2 / slow, score**2 / laplacian)
    ratio *= (slow / (slow + (2 * np.pi / _WIDEST) ** 2)) ** 2
    root = np.sqrt(ratio / slow / np.mean(weights * envelope**2))

    def stripes(z: Array) -> Array:
        return envelope * (cosines.T @ fft.idct(root * z, norm="ortho"))

    residual, diagonal = root * score[:rows], 1 + ratio
    z, heading = np.zeros_like(residual), residual / diagonal
    size = first = np.sum(residual * heading)
    for _ in range(_MOST_STEPS):
        if size <= _TOLERANCE**2 * first:
            break
        product = heading + root * slow_spectrum(_weighted_laplacian(stripes(heading), weights))
        length = size / np.sum(heading * product)
        z += length * heading
        residual -= length * product
        size, before = np.sum(residual**2 / diagonal), size
        heading = residual / diagonal + size / before * heading
    return pilot + stripes(z)
