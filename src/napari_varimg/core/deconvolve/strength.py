"""Choosing the strength from the recording's power spectrum.

The power of the recording's gradient is modelled as ``|H|^2 A L^-beta + sigma^2 L``, where L is
the Laplacian's spectrum: a blurred power law, which may bend, and white noise. Fitting it gives
the noise even where the blur leaves detail at every frequency.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, optimize

from ..jit import Array
from ..run import Run
from ..transforms import to_spectrum
from .blur import laplacian_spectrum, transfer_function

_BINS = 24  # octaves of L, and double octaves of |H|^2
_LARGEST = 1 << 20  # pixels that are analysed

# log(strength / sigma) is linear in the terms that `choose` lists. The coefficients are a least
# squares fit to the best strengths of blurred photographs and micrographs; see the manual.
_RULES = {
    "tv": (0.60, 0.90, -0.42, -0.34, 0.25, 0.35),
    "hessian": (-0.45, 0.82, 0.0, -0.61, 0.35, 0.25),
    "wavelet": (2.05, 1.13, -0.10, -0.22, 0.0, 0.0),
}


class Spectrum(NamedTuple):
    """Sums that add up over the tiles or frames that share a strength."""

    bins: Array  #: for each bin: its frequencies, and the sums of their power, |H|^2 and L
    levels: Array  #: the sums of the values and of their squares
    volume: bool

    @classmethod
    def merge(cls, parts: list["Spectrum"]) -> "Spectrum":
        """Pool measurements."""
        bins, levels, volume = zip(*parts)
        return cls(np.sum(bins, axis=0), np.sum(levels, axis=0), volume[0])


def _without_hot_pixels(frame: Array, contrast: float) -> Array:
    """Level the pixels that stand far above all their neighbours, which no blur would allow."""
    if frame.max() - np.median(frame.flat[:: frame.size // 9999 + 1]) < 3 * contrast:
        return frame
    ring = np.ones((3,) * frame.ndim, bool)
    ring[(1,) * frame.ndim] = False
    around = ndimage.maximum_filter(frame, footprint=ring, mode="mirror")
    return np.where(frame - around > contrast + (around - frame.min()), around, frame)


def _typical_part(frame: Array) -> tuple[slice, ...]:
    """Return a part that is small enough to analyse, by halving towards middling contrast."""
    part = [slice(0, n) for n in frame.shape]
    while math.prod(sizes := [s.stop - s.start for s in part]) > _LARGEST:
        axis = int(np.argmax(sizes))
        start, half = part[axis].start, sizes[axis] // 2
        options = [slice(start + k, start + k + half) for k in (0, half // 2, sizes[axis] - half)]
        spreads = [frame[(*part[:axis], o, *part[axis + 1 :])].flat[::97].std() for o in options]
        part[axis] = options[int(np.argsort(spreads)[1])]
    return tuple(part)


def measure(
    frame: Array,
    valid: Array | None,
    psf: Array,
    spacing: tuple[float, ...],
    contrast: float,
    run: Run,
) -> Spectrum:
    """Bin the power spectrum of a frame's gradient by frequency and by the blur's response."""
    if not contrast:
        return Spectrum(np.zeros((4, _BINS**2)), np.zeros(2), frame.ndim == 3)
    part = _typical_part(frame)
    frame, valid = (
        _without_hot_pixels(frame[part], contrast),
        None if valid is None else valid[part],
    )
    counted = (frame if valid is None else frame[valid]).astype(np.float64)
    levels = np.array([counted.sum(), np.square(counted).sum()])
    shape = tuple(fft.prev_fast_len(max(n - 1, 1), real=True) for n in frame.shape)
    # A taper keeps the borders from leaking power into the frequencies that the blur removed.
    tapers = (
        np.sin(np.pi / 2 * np.minimum(np.minimum(t, 1 - t) * 8, 1)) ** 2
        for t in ((np.arange(n) + 0.5) / n for n in shape)
    )
    window = math.prod(np.ix_(*(taper.astype(np.float32) for taper in tapers)))
    here = tuple(map(slice, shape))
    power = np.zeros((*shape[:-1], shape[-1] // 2 + 1))
    for axis, size in enumerate(spacing):
        if frame.shape[axis] > 1:
            run.tick()
            ahead = (*here[:axis], slice(1, shape[axis] + 1), *here[axis + 1 :])
            weight = window if valid is None else window * (valid[here] & valid[ahead])
            slope = (frame[ahead] - frame[here]) * weight * np.float32(1 / (contrast * size))
            energy = max(float(np.square(weight).sum(dtype=float)), 1e-30)
            power += np.abs(to_spectrum(slope, run)) ** 2 * np.float64(contrast**2 / energy)
    response = np.abs(transfer_function(psf, shape, run)).ravel()[1:] ** 2
    laplacian = laplacian_spectrum(shape, spacing).ravel()[1:]
    rows = np.clip(4 - 1.5 * np.log2(laplacian + 1e-30), 0, _BINS - 1).astype(np.intp)
    columns = np.clip(-np.log2(response + 1e-30) / 1.2, 0, _BINS - 1).astype(np.intp)
    where = rows * _BINS + columns
    sums = [np.bincount(where, w, _BINS**2) for w in (None, power.ravel()[1:], response, laplacian)]
    return Spectrum(np.array(sums, float), levels, frame.ndim == 3)


class _Fit(NamedTuple):
    """The model's spectra in each bin, in the recording's units."""

    variance: float  #: of the noise
    slope: float  #: beta
    detail: Array  #: the power of the sharp image's gradient
    gain: Array  #: the share of the recorded power that is not noise


def _fit(count: Array, power: Array, response: Array, laplacian: Array) -> _Fit:
    unit = np.average(power, weights=count)
    power = power / unit + 1e-12
    octave = np.log(laplacian)
    basis = np.stack([np.ones_like(octave), -octave, -np.logaddexp(0, octave + 1)])

    def spectra(x: Array) -> tuple[Array, Array]:
        return np.exp(x[1:] @ basis), np.exp(x[0]) * laplacian

    def misfit(x: Array, weights: Array) -> tuple[float, Array]:
        """Return Whittle's negative log likelihood, and its gradient."""
        detail, noise = spectra(x)
        model = response * detail + noise
        slope = weights * (1 - power / model) / model
        gradient = np.append(slope @ noise, basis @ (slope * response * detail))
        return weights @ (np.log(model) + power / model), gradient

    # The noise cannot exceed the quietest band, whatever the model makes of the others.
    ceiling = math.log(1.5 * np.min(power / laplacian * (1 + 6 / np.sqrt(count)) ** 2))
    bounds = [(ceiling - 3, ceiling), (-30, 30), (-0.5, 2), (0, 4)]
    x = np.array([ceiling - 0.3, math.log(count.sum() / (count @ response + 1e-9)), 0.3, 0])
    weights = count**0.7
    for _ in range(3):
        x = optimize.minimize(
            misfit, x, (weights / weights.sum(),), jac=True, bounds=bounds, tol=1e-9
        ).x
        detail, noise = spectra(x)
        gain = response * detail / (response * detail + noise)
        # Noise follows the model exactly, and an image only to within some 20%.
        weights = 1 / (1 / count + (0.2 * gain) ** 2)
    return _Fit(math.exp(x[0]) * unit, x[2], detail * unit, gain)


def choose(spectrum: Spectrum, prior: str, poisson: bool) -> float:
    """Return the strength that is expected to give the least squared error."""
    used = spectrum.bins[0] > 0
    count = spectrum.bins[0, used]
    power, response, laplacian = spectrum.bins[1:, used] / count
    if not power.any():
        return 0.0
    fit = _fit(count, power, response, laplacian)
    # The prior has to hold back the noise where it is as strong as the signal. This is the size
    # of the dual field that does so, for unit noise.
    contested = np.average(fit.gain * (1 - fit.gain) * response / laplacian, weights=count)
    fineness = np.average(laplacian, weights=count * fit.gain * fit.detail + 1e-300)
    terms = (
        1,
        math.log(contested + 1e-300) / 2,
        fit.slope,
        math.log(fineness),
        poisson,
        spectrum.volume,
    )
    strength = math.sqrt(fit.variance) * math.exp(np.dot(_RULES[prior], terms))
    # The Poisson data term weighs a pixel by one over its level, whatever the camera's gain.
    total, squares = spectrum.levels
    strength *= abs(total) / max(squares, 1e-300) if poisson else 1
    return float(f"{strength:.5g}")  # the fit's last digits vary with how BLAS adds
