"""The l2-l1 synthesis prior (Xiao), on an undecimated Haar frame D with D D' = I.

The unknowns are the coefficients x, and the image is u = D x. Each level's split has a quarter of
the penalty of the one before, since one penalty for all leaves the coarse levels far behind. With
G the inverse penalties, W = D G D' and t = z - e, the Woodbury identity turns the paper's FFT step
(eq. 9) into the shared one for u, pulled towards D t with the weight 1 / W. Then
x = t + G D' (u - D t) / W.

The coarse band needs a weight too: it is not decimated, so left free it could stand for any image.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import fft

from ..jit import HALF, ONE, TWO, Array, kernel
from ..ops.transforms import from_spectrum, to_spectrum
from ..run import Run

LEVELS = 4
_GAIN = 4.0  # in G, from one level to the next; it makes 1 / W much like TV's Laplacian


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
def _split(shift: int, source: Array, low: Array, high: Array) -> None:
    """Take the means and half-differences of entries `shift` apart, around each row."""
    width = source.shape[1]
    for i in range(len(source)):
        for start, stop, other in ((0, width - shift, shift), (width - shift, width, 0)):
            a, b = source[i, start:stop], source[i, other:]
            means, halves = low[i, start:stop], high[i, start:stop]
            for x in range(len(a)):
                means[x], halves[x] = HALF * (a[x] + b[x]), HALF * (a[x] - b[x])


@kernel
def _join(shift: int, out: Array, low: Array, high: Array) -> None:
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
    band: Array, s: Array, z: Array | None, radius: float, gain: float, relax: float, inertia: float
) -> None:
    """Update z and s = z + e (eq. 7, 14 and 15). `band` comes as (x - t) / G and leaves as the new t.

    Without inertia z follows from s, and is None.
    """
    for k in range(len(band)):
        e = min(max(s[k], -radius), radius) if z is None else s[k] - z[k]
        new = s[k] + relax * (gain * band[k] - e)
        shrunk = new - min(max(new, -radius), radius)
        if z is not None:
            shrunk = z[k] = inertia * z[k] + (ONE - inertia) * shrunk
        s[k], band[k] = new, TWO * shrunk - new


def _weights(shape: tuple[int, ...]) -> Array:
    """Return 1 / W, laid out like a real FFT."""
    frequencies = np.ix_(*map(fft.fftfreq, shape[:-1]), fft.rfftfreq(shape[-1]))
    total = low = np.ones((), np.float32)
    for level in range(LEVELS - 1):  # what is left of the spectrum gains at each further level
        for frequency in frequencies:
            low = low * np.square(np.cos(np.pi * 2**level * frequency), dtype=np.float32)
        total = total + (_GAIN - 1) * _GAIN**level * low
    return np.reciprocal(total)


class Wavelet:
    """The weighted l1 norm of the coefficients. `radii` holds each band's threshold, where G is 1."""

    def __init__(self, shape: tuple[int, ...], radii: Sequence[float], inertia: float) -> None:
        self._shape, self._radii, self._inertia = shape, radii, inertia
        self._s = np.zeros((band_count(len(shape)), math.prod(shape)), np.float32)
        self._z = np.zeros_like(self._s) if inertia else [None] * len(self._s)
        self._weights, self._pulled = _weights(shape), np.zeros(shape, np.float32)

    def spectrum(self) -> Array:
        """Return the eigenvalues of 1 / W."""
        return self._weights

    def _weighted(self, image: Array, run: Run) -> Array:
        spectrum = to_spectrum(image, run)
        spectrum *= self._weights
        return from_spectrum(spectrum, self._shape, run)

    def _rows(self, level: int, axis: int, *bands: Array) -> tuple[Any, ...]:
        """Return the shift that pairs the pixels of a level along an axis, and bands as its rows."""
        inner = math.prod(self._shape[axis + 1 :])
        rows = (band.reshape(-1, self._shape[axis] * inner) for band in bands)
        return 2**level % self._shape[axis] * inner, *rows

    def _renew(self, band: Array, spare: Array, level: int, relax: float, run: Run) -> None:
        """Analyse a band from this level on, threshold its parts, and put their synthesis in its place."""
        ndim, coarse = len(self._shape), None
        # The later levels go first, so that no parts of this one wait for them.
        if level + 1 < LEVELS:
            coarse = band
            for axis in range(ndim):
                low = np.empty_like(band)
                _split(*self._rows(level, axis, coarse, low, spare))
                coarse = low
            self._renew(coarse, spare, level + 1, relax, run)
        self._visit(band, spare, coarse, (level, 0, 0), relax, run)

    def _visit(
        self,
        band: Array,
        spare: Array,
        coarse: Array | None,
        place: tuple[int, int, int],
        relax: float,
        run: Run,
    ) -> None:
        """Do the same for one level's part. `coarse` is the renewed lowest one, unless the level is the last."""
        run.tick()
        (level, axis, index), ndim = place, len(self._shape)
        if axis < ndim:
            rows = self._rows(level, axis, band, spare, high := np.empty_like(band))
            _split(*rows)
            for side, part in enumerate((spare, high)):
                self._visit(part, band, coarse, (level, axis + 1, 2 * index + side), relax, run)
            _join(*rows)
        elif index or coarse is None:
            k, gain = level * (2**ndim - 1) + index - 1 if index else -1, _GAIN**level
            numbers = np.array([gain * self._radii[k], gain, relax, self._inertia], np.float32)
            _threshold(band.reshape(-1), self._s[k], self._z[k], *numbers)
        else:
            band[...] = coarse

    def update(self, u: Array, relaxation: float, pull: Array, run: Run) -> None:
        """Threshold, update the Bregman variable, and set `pull` to D (z - e) / W."""
        band = np.subtract(self._weighted(u, run), self._pulled, out=self._pulled)
        self._renew(band, pull, 0, relaxation, run)
        self._pulled = pull[...] = self._weighted(band, run)
