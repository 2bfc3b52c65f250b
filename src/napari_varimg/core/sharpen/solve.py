"""Inverts a varying Gaussian blur in light, window by window.

In each window, with K the OTF of the local blur, F the spectrum and N the noise's variance,

    U = F + (1 - K) K^2 / (K^3 + eps) * |F|^4 / (|F|^4 + (c N)^2) * F

The first factor is a regularised inverse, which gives up where the shape of a real lens's blur
stops being Gaussian. The second is a steep empirical Wiener gain, so that noise stays as it was. The
result is then held near the range of its neighbourhood, which rules out halos. Only the luminance
is sharpened, and all channels change alike, so that colour noise does not grow.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from ..jit import Array, kernel
from ..ops import srgb
from ..run import Run
from . import spectra
from .field import BlurField
from .measure import luminance, noise_in_light
from .spectra import HOP, SIDE

_RADIUS = 2  # pixels; of the neighbourhood
MARGIN = SIDE + _RADIUS  #: how far a pixel's result depends on others
_STRIP = 8 * HOP  # rows that are filtered at a time, so that their spectra stay in the cache
STRIP_BYTES = 130 * _STRIP  #: of working memory for each column of a strip
_WIDEST = 4.0  # square pixels; a wider blur is not mild, and only so much of it is undone
# Fitted by benchmarks/fit/sharpen.py.
_OWN_VARIANCE = 0.05  # square pixels, which the edges of a sharp photograph have too
_CAP_SLACK = 2.0  # a lens leaves more in the high band than a Gaussian of its width
_EPSILON = 0.015
_NOISE_MARGIN = 5.0
_OVERSHOOT = 0.1  # of the neighbourhood's range
_MOST_DIP = 0.15  # of the darkest pixel near it, by which a pixel may fall under that
_MOST_RISE = 0.8  # of a pixel's height over the darkest near it
_MOST_STRETCH = 0.7  # of the mean variance


@dataclass(frozen=True)
class Parameters:
    """The blur to undo."""

    field: BlurField
    noise: float  #: its variance, in the values as they are stored
    share: float = 1.0  #: of the change that is applied
    least_variance: float = 0.0  #: that is undone even where the picture is sharp


def _gains(power: Array, noise: Array, y: Array, x: Array, parameters: Parameters) -> Array:
    """Return (U - F) / F for the windows with these centres."""
    mean, cosine, sine = parameters.field.covariance(y, x)
    low, _, high = spectra.band_powers(power)
    largest = np.minimum(_CAP_SLACK * spectra.largest_variance(low, high, noise), _WIDEST)
    variance = np.maximum(np.minimum(mean - _OWN_VARIANCE, largest), parameters.least_variance)
    stretch = variance / np.maximum(mean, np.hypot(cosine, sine) / _MOST_STRETCH + _OWN_VARIANCE)
    fy, fx = spectra.frequencies()
    forms = -2 * np.pi**2 * np.stack([fx**2 + fy**2, fx**2 - fy**2, 2 * fx * fy])
    weights = np.stack([variance, stretch * cosine, stretch * sine], axis=-1).astype(np.float32)
    otf = np.exp(np.einsum("...k,kyx->...yx", weights, forms))
    squared = otf * otf
    clear = np.square(power / (_NOISE_MARGIN * noise[..., None, None]))
    return (1 - otf) * squared * clear / ((squared * otf + _EPSILON) * (1 + clear))


def _detail(
    light: Array, origin: tuple[int, ...], parameters: Parameters, encoded: bool, run: Run
) -> Array:
    """Return U - F. The windows lie on the frame's grid, so that tiles agree."""
    before = [HOP + start % HOP for start in origin]
    padded = np.pad(
        light, [(b, HOP + -(b + n) % HOP) for b, n in zip(before, light.shape)], "symmetric"
    )

    def strip(top: int) -> Array:
        part = padded[top : top + _STRIP + SIDE]
        coefficients, means = spectra.transform(part)
        rows, columns = means.shape
        y = origin[0] - before[0] + top + HOP * np.arange(1, rows + 1)
        x = origin[1] - before[1] + HOP * np.arange(1, columns + 1)
        noise = noise_in_light(parameters.noise, means, encoded)
        coefficients *= _gains(spectra.power_of(coefficients), noise, y[:, None], x, parameters)
        blocks = fft.irfft2(coefficients, overwrite_x=True)
        blocks *= spectra.window() * HOP
        halves = blocks[:-1, :, HOP:] + blocks[1:, :, :HOP]
        cells = halves[:, :-1, :, HOP:] + halves[:, 1:, :, :HOP]
        run.tick(top / len(padded))
        return cells.swapaxes(1, 2).reshape((rows - 1) * HOP, -1)

    detail = np.concatenate(run.map(strip, range(0, len(padded) - SIDE, _STRIP)))
    return detail[before[0] - HOP :, before[1] - HOP :][: light.shape[0], : light.shape[1]]


@kernel
def _limit(around: Array, sharp: Array, overshoot: float, dip: float, rise: float) -> None:
    """Hold the result near its neighbourhood's range, and keep a hollow from rising into a ring."""
    side, width = 2 * _RADIUS + 1, sharp.shape[1]
    lows, highs = np.empty((2, around.shape[1]), np.float32)
    for y in range(len(sharp)):
        for x in range(around.shape[1]):
            low = high = around[y, x]
            for i in range(1, side):
                value = around[y + i, x]
                low, high = min(low, value), max(high, value)
            lows[x], highs[x] = low, high
        for x in range(width):
            low, high = lows[x], highs[x]
            for i in range(1, side):
                low, high = min(low, lows[x + i]), max(high, highs[x + i])
            own, slack = around[y + _RADIUS, x + _RADIUS], overshoot * (high - low)
            ceiling = own + rise * (own - low)
            sharp[y, x] = max(
                min(sharp[y, x], high + slack, ceiling), low - min(slack, dip * abs(low))
            )


def solve(
    frame: Array, origin: tuple[int, ...], parameters: Parameters, encoded: bool, run: Run
) -> Array:
    """Sharpen (channels, y, x), which starts at `origin` in its frame, in place."""
    light = luminance(frame, encoded, run)
    detail = _detail(light, origin, parameters, encoded, run)
    limits = np.array([_OVERSHOOT, _MOST_DIP, _MOST_RISE], np.float32)

    def strip(rows: slice) -> None:
        near = np.arange(rows.start - _RADIUS, rows.stop + _RADIUS).clip(0, len(light) - 1)
        around, sharp = (
            np.pad(light[near], [(0, 0), (_RADIUS,) * 2], "edge"),
            light[rows] + detail[rows],
        )
        if encoded:
            around, sharp = srgb.to_encoded(around), srgb.to_encoded(sharp)
        _limit(around, sharp, *limits)
        change = parameters.share * (sharp - around[_RADIUS:-_RADIUS, _RADIUS:-_RADIUS])
        for channel in frame[:, rows]:  # nothing is pushed past black or white
            np.clip(channel + change, np.minimum(channel, 0), np.maximum(channel, 1), out=channel)

    run.strips(strip, len(light), light.size)
    return frame
