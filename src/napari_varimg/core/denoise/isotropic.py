"""A blur in place of a guess, where a recording is too faint to settle a shape.

Patches that match only in their noise join dots into fibres. So the recording f and the non-local
result u are split into isotropic half-octave bands, and each band becomes

    w u + (1 - w) g f,    w = s / (s + c),    g = S / (S + 1),

where s is u's local power over the noise's, and S the scene's: twice s, or twice its mean over a
wide area if that is more. g is Wiener's gain, which prefers no direction.
"""

import numpy as np
from scipy import fft, ndimage

from ..jit import Array
from ..measure.noise.model import ChannelNoise
from ..run import Run

_FINEST, _BANDS = 0.35, 7  # cycles a pixel in the first band
# `python -m benchmarks.fit.denoise` searches for these again.
_CREDIBLE = 1.0  # c
_LOCAL = 0.5  # periods; the sigma over which s is averaged
_WIDE = 65  # pixels over which S is
_LOST = 2.0  # the power of the scene over that of u, which has lost its faintest part
#: The power of fine detail over the noise's, up to which this applies in full, and at all.
_FAINT, _CLEAR = 0.3, 0.55
_TRUNCATE = 2.5  # sigmas, which hold 99% of a Gaussian


def share(noise: ChannelNoise) -> float:
    """Return how far a channel is too faint for patches to be trusted, from 0 to 1."""
    if noise.spectrum.correlated or not noise.sigma:
        return 0.0
    return float(np.interp(noise.fine_snr, (_FAINT, _CLEAR), (1, 0)))


def correction(recorded: Array, result: Array, variance: Array, run: Run) -> Array:
    """Return what to add to a plane's result, for white noise of this variance at each pixel."""
    rows, columns = (np.arange(n, dtype=np.float32) / (2 * n) for n in result.shape)
    radius = np.maximum(np.hypot(rows[:, None], columns), np.float32(1e-6))
    place = np.maximum(2 * np.log2(_FINEST / radius), 0)
    spectra = fft.dctn(recorded), fft.dctn(result)

    def of_band(k: int) -> Array:
        run.tick()
        window = np.cos(np.float32(np.pi / 2) * np.clip(place - k, -1, 1)) ** 2
        noisy, guess = (fft.idctn(window * each) for each in spectra)
        snr = guess**2 / (variance * np.mean(window**2) + np.float32(1e-30))
        near = ndimage.gaussian_filter(snr, _LOCAL * 2 ** (k / 2) / _FINEST, truncate=_TRUNCATE)
        scene = _LOST * np.maximum(near, ndimage.uniform_filter(np.minimum(near, 1), _WIDE))
        return _CREDIBLE / (near + _CREDIBLE) * (scene / (scene + 1) * noisy - guess)

    return sum(run.map(of_band, range(_BANDS)), np.zeros_like(result))
