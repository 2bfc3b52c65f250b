"""Evidence of stripes: a line through the origin of the spectrum, or one peak for a ripple.

Angles are in degrees, anticlockwise from the x axis as an image is shown. The logs of the spectra of
many blocks are averaged, so what runs through most of the picture counts, and one long edge does not.
"""

import itertools
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from ..jit import TINY, Array
from ..measure.noise.rough import MAD
from ..ops import windows
from ..ops.excerpt import Excerpt
from ..run import Run

BLOCK, MOST_BLOCKS = 128, 6  #: the excerpt that is measured
_SMALLEST = 24  # pixels along each axis, under which stripes cannot be told from a scene
_SIDE = 2 * BLOCK  # of the padded transform, so that it can be read between its samples
_ANGLES = np.arange(0, 180, 0.5)
_FREQUENCIES = np.arange(0.04, 0.4, 1 / BLOCK)  # cycles a pixel; slower changes are the scene's
_CONTRAST_WINDOW, _CONTRAST_FLOOR = 15, 0.1  # pixels; of the mean contrast
_BASELINE = 61  # of the angles, 30 degrees, over which the scene's own anisotropy is even
_LOWEST = 6  # of the frequencies, which stand for wide stripes
_SAMPLES = 4  # blocks that are kept to tell a sum from a product
_AXIS_PRIOR = 1.02  # a sensor's rows and columns win a near tie
_ASIDE = 4.0  # degrees; a stripe that crosses a whole block has little power so far from its line
_TYPED_TOLERANCE = 1.0  # degrees


class Direction(NamedTuple):
    """Where stripes would run."""

    angle: float
    excess: float  #: the log of their power over that of nearby directions
    error: float  #: the robust standard deviation of that among all directions


class Evidence(NamedTuple):
    """What one or more planes show. Each block counts as much as its contrast."""

    log_power: Array  #: the weighted sum, by angle and frequency
    weight: float
    samples: list[Array]  #: the blocks of most contrast, with NaN where values are missing

    @classmethod
    def none(cls) -> "Evidence":
        """Return that of no plane."""
        return cls(np.zeros((len(_ANGLES), len(_FREQUENCIES))), 0.0, [])

    @classmethod
    def merge(cls, parts: list["Evidence"]) -> "Evidence":
        """Pool several planes."""
        log_power, weight = np.sum([p.log_power for p in parts], 0), sum(p.weight for p in parts)
        return cls(log_power, weight, _strongest([b for p in parts for b in p.samples]))

    @property
    def _excess(self) -> Array:
        profile = self.log_power.mean(axis=1) / (self.weight or 1)
        return profile - ndimage.median_filter(profile, _BASELINE, mode="wrap")

    def line(self, angle: float | None = None) -> Direction:
        """Return the direction with the most power at all frequencies, or what a given one has."""
        return _best(self._excess, angle)

    def wide_line(self, angle: float | None = None) -> Direction:
        """Like `line`, at the lowest frequencies alone, where a line spans more degrees."""
        profile = self.log_power[:, :_LOWEST].mean(axis=1) / (self.weight or 1)
        return _best(profile - ndimage.median_filter(profile, 2 * _BASELINE, mode="wrap"), angle)

    def breadth(self, angle: float) -> float:
        """Return the excess a few degrees beside a line, over that on it. Short stripes have more."""
        on, *beside = np.interp(
            angle + np.array([0, -_ASIDE, _ASIDE]), _ANGLES, self._excess, period=180
        )
        return float(np.mean(beside) / on) if on > 0 else 0.0

    def cutoff(self, angle: float) -> float:
        """Return the frequency up to which a line would keep the excess that it has at the lowest."""
        line = self.log_power[round(2 * angle) % len(_ANGLES)] - np.median(self.log_power, axis=0)
        lowest = line[:_LOWEST].mean()
        share = line.clip(0).mean() / lowest if lowest > 0 else 1
        return float(np.interp(share, (0, 1), _FREQUENCIES[[0, -1]]))

    def peak(self, angle: float | None = None) -> Direction:
        """Return the direction with the most power at one frequency, or what a given one has."""
        power = self.log_power / (self.weight or 1)
        ring, ray = np.median(power, axis=0), np.median(power, axis=1, keepdims=True)
        return _best((power - np.maximum(ring, ray)).max(axis=1), angle)


def _best(excess: Array, angle: float | None) -> Direction:
    error = float(MAD * np.median(np.abs(excess - np.median(excess))))
    if angle is None:
        best = np.argmax(excess * np.where(_ANGLES % 90, 1, _AXIS_PRIOR))
        return Direction(float(_ANGLES[best]), float(excess[best]), error)
    near = np.abs((_ANGLES - angle + 90) % 180 - 90) <= _TYPED_TOLERANCE
    return Direction(angle, float(excess[near].max()), error)


def _contrast(block: Array) -> float:
    known = block[np.isfinite(block)]
    return float(known.std()) * len(known) / block.size if len(known) else 0.0


def _strongest(blocks: list[Array]) -> list[Array]:
    return sorted(blocks, key=_contrast, reverse=True)[:_SAMPLES]


def _tukey(n: int) -> Array:
    return (
        np.sin(2 * np.pi * np.minimum(np.linspace(0, 1, n), np.linspace(1, 0, n)).clip(0, 0.25))
        ** 2
    )


def _log_power(block: Array) -> Array:
    """Return the spectrum of the gradient over its local size. What touches NaN counts as flat."""
    slopes = np.nan_to_num([np.diff(block, axis=0)[:, 1:], np.diff(block, axis=1)[1:]])
    size = windows.mean(np.abs(slopes).sum(axis=0), _CONTRAST_WINDOW)
    taper = np.outer(*map(_tukey, size.shape)).astype(np.float32)
    taper /= size + _CONTRAST_FLOOR * size.mean() + TINY
    spectra = fft.rfft2(slopes * taper, [_SIDE] * 2)
    return np.log((spectra.real**2 + spectra.imag**2).sum(axis=0) + TINY)


def _starts(size: int) -> Array:
    """Return where blocks start. They overlap by up to a half, if the excerpt is the whole axis."""
    count = np.clip(2 * size // BLOCK - 1, 1, MOST_BLOCKS)
    return np.linspace(0, max(size - BLOCK, 0), count).astype(int)


def measure(excerpt: Excerpt, run: Run) -> Evidence:
    """Return the evidence in an excerpt of one plane."""
    plane = excerpt.values[0]
    corners = itertools.product(*map(_starts, plane.shape)) if min(plane.shape) >= _SMALLEST else ()
    blocks = [plane[y : y + BLOCK, x : x + BLOCK] for y, x in corners]
    weights = list(map(_contrast, blocks))
    total = np.zeros((_SIDE, _SIDE // 2 + 1))
    for weight, log_power in zip(weights, run.map(_log_power, blocks)):
        total += weight * log_power
    radii, turn = _SIDE * _FREQUENCIES, np.radians(_ANGLES)[:, None]
    points = radii * np.cos(turn) % _SIDE, radii * np.sin(turn)
    rays = ndimage.map_coordinates(total, points, order=1, mode="grid-wrap")
    return Evidence(rays, sum(weights), [block.copy() for block in _strongest(blocks)])
