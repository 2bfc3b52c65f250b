"""The l2-l1 synthesis prior (Xiao), on an undecimated Haar frame D with D D' = I.

The unknowns are the coefficients x, and the image is u = D x. With t = z - e, the Woodbury
identity turns the paper's FFT step (eq. 9) into the shared one for u, pulled towards D t,
followed by x = t + D' (u - D t).

The coarse band needs a weight too: it is not decimated, so left free it could stand for any image.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..jit import HALF, ONE, Array, kernel
from ..run import Run

LEVELS = 4


def band_count(ndim: int) -> int:
    """Return the number of detail bands, and one for the coarse rest."""
    return LEVELS * (2**ndim - 1) + 1


def inertia(rho: float, gamma: float, steps: int) -> float:
    """Return the share of the old z that is left by the second-degree recurrence (eq. 14).

    The recurrence is linear, so one number stands for all its steps.
    """
    earlier, now = 1.0, 1.0 - gamma
    for _ in range(steps):
        earlier, now = now, (1 - rho) * earlier + rho * (1 - gamma) * now
    return now


@kernel
def _split(source: Array, shift: int, low: Array, high: Array) -> None:
    """Take the means and half-differences of entries `shift` apart, around each row."""
    width = source.shape[1]
    for i in range(len(source)):
        for start, stop, other in ((0, width - shift, shift), (width - shift, width, 0)):
            a, b = source[i, start:stop], source[i, other:]
            means, halves = low[i, start:stop], high[i, start:stop]
            for x in range(len(a)):
                means[x], halves[x] = HALF * (a[x] + b[x]), HALF * (a[x] - b[x])


@kernel
def _join(low: Array, high: Array, shift: int, out: Array) -> None:
    """Apply the adjoint of `_split`, which is also its inverse."""
    width = out.shape[1]
    for i in range(len(out)):
        for start, stop, other in ((shift, width, 0), (0, shift, width - shift)):
            row, a, b = out[i, start:stop], low[i, start:stop], high[i, start:stop]
            c, d = low[i, other:], high[i, other:]
            for x in range(len(row)):
                row[x] = HALF * (a[x] + b[x] + c[x] - d[x])


@kernel
def _threshold(
    band: Array, z: Array, e: Array, radius: float, relax: float, inertia: float
) -> None:
    """Update z and e (eq. 7, 14 and 15). `band` comes as x - t and leaves as the new t."""
    for k in range(len(band)):
        s = z[k] + e[k] + relax * (band[k] - e[k])
        z[k] = inertia * z[k] + (ONE - inertia) * (s - min(max(s, -radius), radius))
        e[k] = s - z[k]
        band[k] = z[k] - e[k]


class Wavelet:
    """The weighted l1 norm of the coefficients. `radii` holds each band's threshold."""

    def __init__(self, shape: tuple[int, ...], radii: Sequence[float], inertia: float) -> None:
        self._shape, self._inertia = shape, np.float32(inertia)
        self._radii = np.array(radii, np.float32)
        self._z, self._e = np.zeros((2, band_count(len(shape)), math.prod(shape)), np.float32)
        self._pulled = np.zeros(math.prod(shape), np.float32)

    def spectrum(self) -> float:
        """Return the eigenvalues of D D'."""
        return 1.0

    def _along(self, level: int, axis: int) -> tuple[int, int]:
        """Return the row length and shift that pair the pixels of a level along an axis."""
        inner = math.prod(self._shape[axis + 1 :])
        return self._shape[axis] * inner, 2**level % self._shape[axis] * inner

    def _visit(
        self, band: Array, level: int, axis: int, index: int, relax: float, run: Run
    ) -> Array:
        """Analyse a band further, threshold its parts, and return their synthesis in its place."""
        ndim = len(self._shape)
        if axis == ndim and index == 0 and level + 1 < LEVELS:
            return self._visit(band, level + 1, 0, 0, relax, run)
        if axis == ndim:
            run.tick()
            k = level * (2**ndim - 1) + index - 1 if index else -1
            _threshold(
                band, self._z[k], self._e[k], self._radii[k], np.float32(relax), self._inertia
            )
            return band
        width, shift = self._along(level, axis)
        parts = np.empty((2, len(band) // width, width), np.float32)
        run.tick()
        _split(band.reshape(-1, width), shift, *parts)
        for high, part in enumerate(parts):
            self._visit(part.reshape(-1), level, axis + 1, 2 * index + high, relax, run)
        _join(*parts, shift, band.reshape(-1, width))
        return band

    def update(self, u: Array, relaxation: float, pull: Array, run: Run) -> None:
        """Threshold, update the Bregman variable, and set `pull` to D (z - e)."""
        self._pulled = self._visit(u.reshape(-1) - self._pulled, 0, 0, 0, relaxation, run)
        pull[...] = self._pulled.reshape(pull.shape)
