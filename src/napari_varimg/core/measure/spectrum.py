"""A recording's power spectrum, split into the blurred image and the noise.

The power of the recording's gradient is modelled as ``|H|^2 A L^-beta + N L``, where L is
the Laplacian's spectrum: a blurred power law, which may bend, and noise. White noise is fitted
too, which works even where the blur leaves detail at every frequency. The noise model's smeared
spectrum joins it only if that explains the recording better, because blurred texture passes for
such noise.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, optimize

from ..jit import Array
from ..ops.transforms import laplacian_spectrum, to_spectrum, transfer_function
from ..run import Run
from .noise.model import ChannelNoise

_BINS = 24  # of L, and of |H|^2
_BINS_PER_OCTAVE, _TOP_BIN = 1.5, 4  # of L, and the bin in which L is 1
_OCTAVES_PER_BIN = 1.2  # of |H|^2
_FEATHER = 5  # pixels over which a mask's edge is softened
_LEAST_LEFT = 0.3  # of the usable pixels; if softening would leave fewer, the edge stays hard
_TAPERED = 1 / 8  # of the frame, at each border
_SMEARED_MOST = 30.0  # times the noise of quiet blocks: JPEG leaves more where the picture is busy
_BETTER = 0.8  # of the misfit with white noise, which smeared noise must get below to be believed
_TEXTURED = -0.5  # the beta below which a picture is an even texture
_HEARD = 0.3  # the share of the power that noise must have where the PSF passes nothing
_STOPPED = 0.01  # of the highest |H|^2, under which it passes nothing
_SURELY = 0.4  # of the power of quiet parts; the least that is then taken for noise
#: White noise is at most this multiple of the quietest band plus so many of its standard errors.
_OVER_QUIETEST, _ERRORS = 1.5, 6
#: The ranges of the fit: of the logs of white noise under that ceiling, of the smeared noise's factor
#: and of A; of beta; and of the bend. The first guess is a little under the ceiling.
_WHITE_RANGE, _WHITE_START = 4, 0.3
_BOUNDS = (-6, math.log(_SMEARED_MOST)), (-30, 30), (-1, 2), (0, 8)
_USUAL_SLOPE = 0.3
#: Powers of a bin's count that weigh it in the first fit, and in comparing fits. At 1, the many
#: high frequencies would decide alone.
_FIRST_WEIGHT, _COMPARING_WEIGHT = 0.7, 0.5
_REFITS = 3
_MODEL_ERROR = 0.2  # white noise follows the model exactly, and all else only to within this
_LEAST_DETAIL = 0.01  # of the noise


class Recorded(NamedTuple):
    """Sums that add up over the tiles or frames that share a strength."""

    bins: Array  #: for each bin: its frequencies, and the sums of power, |H|^2, L and frequency
    volume: bool

    @classmethod
    def empty(cls, ndim: int) -> "Recorded":
        """Return the sums of nothing."""
        return cls(np.zeros((5, _BINS**2)), ndim == 3)

    @classmethod
    def merge(cls, parts: list["Recorded"]) -> "Recorded":
        """Pool measurements."""
        bins, volume = zip(*parts)
        return cls(np.sum(bins, axis=0), volume[0])


def measure(
    frame: Array,
    valid: Array | None,
    psf: Array,
    spacing: tuple[float, ...],
    contrast: float,
    run: Run,
) -> Recorded:
    """Bin the power spectrum of a frame's gradient by frequency and by the blur's response."""
    if not contrast:
        return Recorded.empty(frame.ndim)
    if valid is not None:  # a sharp edge of the mask would leak power, as the borders do
        soft = ndimage.uniform_filter(
            ndimage.minimum_filter(valid, _FEATHER).astype(np.float32), _FEATHER
        )
        soft = soft if soft.mean() > _LEAST_LEFT * valid.mean() else valid
    # Cropped to a quick size, not padded to one: padding would add an edge to the spectrum.
    shape = tuple(fft.prev_fast_len(max(n - 1, 1), real=True) for n in frame.shape)
    # A taper keeps the borders from leaking power into the frequencies that the blur removed.
    tapers = (
        np.sin(np.pi / 2 * np.minimum(np.minimum(t, 1 - t) / _TAPERED, 1)) ** 2
        for t in ((np.arange(n) + 0.5) / n for n in shape)
    )
    window = math.prod(np.ix_(*(taper.astype(np.float32) for taper in tapers)))
    here = tuple(map(slice, shape))
    power = np.zeros((*shape[:-1], shape[-1] // 2 + 1))
    for axis, size in enumerate(spacing):
        if frame.shape[axis] > 1:
            run.tick()
            ahead = (*here[:axis], slice(1, shape[axis] + 1), *here[axis + 1 :])
            weight = window if valid is None else window * np.minimum(soft[here], soft[ahead])
            slope = (frame[ahead] - frame[here]) * weight * np.float32(1 / (contrast * size))
            energy = max(float(np.square(weight).sum(dtype=float)), 1e-30)
            power += np.abs(to_spectrum(slope, run)) ** 2 * np.float64(contrast**2 / energy)
    response = np.abs(transfer_function(psf, shape, run)).ravel()[1:] ** 2
    laplacian = laplacian_spectrum(shape, spacing).ravel()[1:]
    rows = np.clip(_TOP_BIN - _BINS_PER_OCTAVE * np.log2(laplacian + 1e-30), 0, _BINS - 1).astype(
        np.intp
    )
    columns = np.clip(-np.log2(response + 1e-30) / _OCTAVES_PER_BIN, 0, _BINS - 1).astype(np.intp)
    where = rows * _BINS + columns
    across = np.hypot(fft.fftfreq(shape[-2])[:, None], fft.rfftfreq(shape[-1]))
    summed = (
        power.ravel()[1:],
        response,
        laplacian,
        np.broadcast_to(across, power.shape).ravel()[1:],
    )
    sums = [np.bincount(where, w, _BINS**2) for w in (None, *summed)]
    return Recorded(np.array(sums, float), frame.ndim == 3)


class SignalNoiseSpectra(NamedTuple):
    """The spectra in each bin, all of the gradient, in the recording's units."""

    size: Array  #: how many frequencies the bin holds
    response: Array  #: |H|^2
    laplacian: Array
    noise: Array
    detail: Array  #: of the sharp image
    slope: float  #: beta
    smeared: bool
    volume: bool

    @property
    def gain(self) -> Array:
        """The share of the recorded power that is not noise."""
        return self.response * self.detail / (self.response * self.detail + self.noise)


class _Fit(NamedTuple):
    detail: Array
    noise: Array
    slope: float
    misfit: float


def _fit(count: Array, power: Array, response: Array, laplacian: Array, smeared: Array) -> _Fit:
    """Fit the detail, white noise, and a multiple of the `smeared` noise."""
    octave = np.log(laplacian)
    basis = np.stack([np.ones_like(octave), -octave, -np.logaddexp(0, octave + 1)])

    def spectra(x: Array) -> tuple[Array, Array, Array]:
        return np.exp(x[2:] @ basis), np.exp(x[0]) * laplacian, np.exp(x[1]) * smeared

    def misfit(x: Array, weights: Array) -> tuple[float, Array]:
        """Return Whittle's negative log likelihood, less a perfect fit's, and its gradient."""
        detail, white, coloured = spectra(x)
        model = response * detail + white + coloured
        slope = weights * (1 - power / model) / model
        gradient = np.r_[slope @ white, slope @ coloured, basis @ (slope * response * detail)]
        return weights @ (np.log(model / power) + power / model - 1), gradient

    # White noise cannot exceed the quietest band, whatever the model makes of the others.
    ceiling = math.log(
        _OVER_QUIETEST * np.min(power / laplacian * (1 + _ERRORS / np.sqrt(count)) ** 2)
    )
    bounds = [(ceiling - _WHITE_RANGE, ceiling), *_BOUNDS]
    level = math.log(count.sum() / (count @ response + 1e-9))
    x = np.array([ceiling - _WHITE_START, 0, level, _USUAL_SLOPE, 0])
    weights = count**_FIRST_WEIGHT
    for _ in range(_REFITS):
        x = optimize.minimize(
            misfit, x, (weights / weights.sum(),), jac=True, bounds=bounds, tol=1e-9
        ).x
        detail, white, coloured = spectra(x)
        loose = 1 - white / (response * detail + white + coloured)
        weights = 1 / (1 / count + (_MODEL_ERROR * loose) ** 2)
    return _Fit(detail, white + coloured, x[3], misfit(x, count**_COMPARING_WEIGHT)[0])


def split(recorded: Recorded, model: ChannelNoise, filled: float) -> SignalNoiseSpectra | None:
    """Fit the model, unless there is no contrast. The noise lies in a `filled` share of the frame."""
    used = recorded.bins[0] > 0
    size = recorded.bins[0, used]
    power, response, laplacian, frequency = recorded.bins[1:, used] / size
    if not power.any():
        return None
    unit = np.average(power, weights=size)
    count, power = np.maximum(size * filled, 1), power / unit + 1e-12
    measured = laplacian * model.spectrum.at(frequency) / unit
    fit, smeared = _fit(count, power, response, laplacian, 0 * measured), False
    if model.spectrum.correlated:
        other = _fit(count, power, response, laplacian, measured)
        if other.misfit < _BETTER * fit.misfit:
            fit, smeared = other, True
        elif (
            fit.slope > _TEXTURED
            and np.median((fit.noise / power)[response < _STOPPED * response.max()].tolist() or 1)
            < _HEARD
        ):
            # A smooth PSF can make noise and detail look alike. No recording is free of noise,
            # though, and unless it is an even texture, some of what its quiet parts hold is that.
            noise = np.maximum(fit.noise, np.minimum(_SURELY * measured, power))
            fit, smeared = fit._replace(noise=noise), True
    # No more detail is believed than the recording shows.
    seen = np.maximum(power * (1 + 2 / np.sqrt(count)) - fit.noise, _LEAST_DETAIL * fit.noise)
    detail = np.minimum(fit.detail, 2 * seen / (response + 1e-30))
    spectra = fit.noise * unit, detail * unit
    return SignalNoiseSpectra(
        size, response, laplacian, *spectra, fit.slope, smeared, recorded.volume
    )
