"""What a picture shows of its blur and its noise."""

import math
from dataclasses import dataclass

import numpy as np

from ..jit import Array
from ..ops import srgb
from ..ops.excerpt import Excerpt
from ..run import Run
from . import spectra
from .edges import Edges, find_edges

BLOCK, MOST_BLOCKS = 2 * spectra.SIDE, 20  #: the excerpt that is measured
_LUMINANCE = 0.2126, 0.7152, 0.0722  # of the sRGB primaries
_FLAT_SHARE = 0.1  # of the windows are taken to hold only noise
_DETAILED = 20.0  # times the noise, the power in the low band of a window that shows something
_MOST_POOLED = 50_000  # edges or windows; more than one excerpt holds
_ROUNDING = (1 / 255) ** 2 / 12  # the variance that 8 bits add, which is the least noise assumed


@dataclass(frozen=True)
class Facts:
    """The edges of a frame, and its windows that hold more than noise."""

    shape: tuple[int, ...]
    edges: Edges
    noise: float  #: its variance, in the values as they are stored
    y: Array  #: of each window's centre
    x: Array
    largest_variance: Array  #: of any blur that the window can have

    @classmethod
    def none(cls, shape: tuple[int, ...]) -> "Facts":
        """Return the facts of no pixels."""
        return cls(shape, Edges(*np.empty((4, 0))), math.inf, *np.empty((3, 0)))

    @classmethod
    def merge(cls, parts: list["Facts"]) -> "Facts":
        """Pool frames that were taken through one lens. Of very many, an even sample is kept."""

        def pooled(columns: list[tuple[Array, ...]]) -> Array:
            whole = np.concatenate([np.array(each) for each in columns], axis=1)
            return whole[:, :: 1 + whole.shape[1] // _MOST_POOLED]

        edges = Edges(*pooled([part.edges for part in parts]))
        windows = pooled([(part.y, part.x, part.largest_variance) for part in parts])
        return cls(parts[0].shape, edges, min(part.noise for part in parts), *windows)


def luminance(frame: Array, encoded: bool, run: Run) -> Array:
    """Return the light in one channel, or in three of colour. It is NaN where one is missing."""
    light = np.zeros(frame.shape[1:], np.float32)

    def strip(rows: slice) -> None:
        for weight, plane in zip(_LUMINANCE if len(frame) > 1 else [1], frame[:, rows]):
            own = np.where(np.isinf(plane), np.nan, plane)
            light[rows] += weight * (srgb.to_linear(own) if encoded else own)

    run.strips(strip, len(light), light.size)
    return light


def noise_in_light(noise: float, light: Array, encoded: bool) -> Array:
    """Return the variance that noise in the stored values has at these levels of light."""
    return noise * (srgb.slope(srgb.to_encoded(light)) ** 2 if encoded else np.ones_like(light))


def measure(excerpt: Excerpt, encoded: bool, run: Run) -> Facts:
    """Measure an excerpt of a frame on the 0..1 scale."""
    light = luminance(excerpt.values, encoded, run)
    edges = find_edges(excerpt, light, run)
    if min(light.shape) < spectra.SIDE:
        return Facts(excerpt.shape, edges, _ROUNDING, *[np.empty(0)] * 3)

    def strip(windows: slice) -> Array:
        rows = slice(spectra.SIDE * windows.start, spectra.SIDE * windows.stop)
        coefficients, means = spectra.transform(light[rows], spectra.SIDE)
        return np.array([means, *spectra.band_powers(spectra.power_of(coefficients))])

    means, low, middle, high = np.hstack(run.strips(strip, len(light) // spectra.SIDE, light.size))
    gain = noise_in_light(1.0, means, encoded)
    levels = (middle / gain)[middle > 0]  # neither missing nor clipped to one value
    noise = max(float(np.quantile(levels, _FLAT_SHARE)) if levels.size else 0, _ROUNDING)
    detailed = low > _DETAILED * noise * gain
    largest = spectra.largest_variance(low, high, noise * gain)[detailed]
    y, x = (spectra.HOP + spectra.SIDE * index for index in np.nonzero(detailed))
    return Facts(excerpt.shape, edges, noise, excerpt.rows[y], excerpt.columns[x], largest)
