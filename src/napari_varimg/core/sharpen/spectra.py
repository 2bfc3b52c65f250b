"""Local power spectra, in half-overlapping windows: how sharp each is, and the noise of the flattest."""

import math
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ..jit import TINY, Array

SIDE = 32
HOP = SIDE // 2
#: In cycles a pixel: what a mild blur hardly touches, what it dims, and what it wipes out.
_BANDS = (0.08, 0.16), (0.16, 0.32), (0.32, 0.5)
# Fitted by benchmarks/fit/sharpen.py.
_SHARP_RATIO = 0.06  # of the power in the last band and in the first, in a sharp photograph
_CLEAR = 2.0  # times the noise, from which the power in a band is the scene's


@cache
def window() -> Array:
    """Return the sine window, whose squares add up to 1 at half overlap."""
    line = np.sin(np.pi * (np.arange(SIDE) + 0.5) / SIDE)
    return np.outer(line, line).astype(np.float32)


@cache
def frequencies() -> tuple[Array, Array]:
    """Return fy and fx of each coefficient, in cycles a pixel."""
    fy, fx = np.meshgrid(fft.fftfreq(SIDE), fft.rfftfreq(SIDE), indexing="ij")
    return fy.astype(np.float32), fx.astype(np.float32)


def transform(plane: Array, hop: int = HOP) -> tuple[Array, Array]:
    """Return the spectrum of each window about its mean, and that mean. White noise keeps its variance."""
    blocks = sliding_window_view(plane, (SIDE, SIDE))[::hop, ::hop].copy()
    means = blocks.reshape(*blocks.shape[:2], -1).mean(axis=-1)
    blocks -= means[..., None, None]
    blocks *= window() / HOP
    return fft.rfft2(blocks), means


def power_of(spectra: Array) -> Array:
    """Return the squared magnitudes."""
    return spectra.real**2 + spectra.imag**2


def band_powers(power: Array) -> Array:
    """Return each window's mean power in the low, the middle and the high band."""
    radius = np.hypot(*frequencies())
    bands = np.array([(radius >= low) & (radius < high) for low, high in _BANDS], np.float32)
    return np.einsum("...yx,byx->b...", power, bands / bands.sum(axis=(1, 2), keepdims=True))


def largest_variance(low: Array, high: Array, noise: Array) -> Array:
    """Return the widest Gaussian blur that could have left so much power in the high band.

    Its OTF dims the power by exp(-4 pi^2 v f^2). Where noise hides the answer, any blur could.
    """
    spread = 4 * np.pi**2 * (math.prod(_BANDS[2]) - math.prod(_BANDS[0]))
    fall = np.log(np.maximum(_SHARP_RATIO * low, TINY) / np.maximum(high - noise, noise))
    return np.where(high > _CLEAR * noise, np.maximum(fall / spread, 0), np.inf)
