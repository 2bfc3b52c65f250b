"""The spectrum of noise, held at a few frequencies, and the bands of the DCT that measure them."""

from functools import cache
from typing import NamedTuple

import numpy as np

from ...jit import Array
from ...ops.dct import SIDE
from .blocks import SCALES

_U, _V = np.divmod(np.arange(SIDE**2), SIDE)
_RADIUS = np.hypot(_U, _V) / (2 * SIDE)  # cycles a pixel
#: Each coefficient's u + v.
ORDER = _U + _V
_LOW_WEIGHT = 0.75  # of the low band beside the middle one, in the variance that patches see
_CORRELATED = 1.5  # the middle band's power over the top one's; white noise has 1


def band(first: int, last: int) -> Array:
    """Return the weights that turn sums over each order into the mean over these orders."""
    counts = np.bincount(ORDER)
    return np.isin(range(len(counts)), range(first, last + 1)) / counts[first : last + 1].sum()


TOP, HIGH, MIDDLE, LOW = band(9, 14), band(6, 8), band(3, 5), band(1, 2)
#: The frequencies at which a spectrum is held, from the highest down.
KNOTS = np.array(
    [_RADIUS @ each[ORDER] for each in (TOP, HIGH, MIDDLE)]
    + [_RADIUS @ LOW[ORDER] / 2**scale for scale in range(SCALES)]
)


@cache
def _between_knots(scale: int) -> Array:
    """Return the share of each knot in each coefficient's log power."""
    frequencies = np.log(np.maximum(_RADIUS, 0.5 / SIDE / 2) / 2**scale)
    knots = np.eye(len(KNOTS))[:, ::-1]
    return np.array([np.interp(frequencies, np.log(KNOTS[::-1]), knot) for knot in knots])


class Spectrum(NamedTuple):
    """The power at `KNOTS`. For white noise it is the variance at each of them."""

    power: Array

    @classmethod
    def white(cls, variance: float) -> "Spectrum":
        """Return a flat spectrum."""
        return cls(np.full(len(KNOTS), variance))

    def at(self, frequency: Array) -> Array:
        """Return the power at these frequencies, in cycles a pixel."""
        logs = np.log(np.maximum(self.power[::-1], 1e-37))
        return np.exp(np.interp(np.log(frequency + 1e-9), np.log(KNOTS[::-1]), logs))

    def of_blocks(self, scale: int = 0) -> Array:
        """Return the variance of each DCT coefficient, in an image halved `scale` times."""
        return np.exp(np.log(np.maximum(self.power, 1e-37)) @ _between_knots(scale)) / 4**scale

    def of_patches(self, scale: int = 0) -> float:
        """Return the variance at the low frequencies, along which similar patches differ."""
        blocks = self.of_blocks(scale)
        return float(
            (blocks @ MIDDLE[ORDER]) ** (1 - _LOW_WEIGHT) * (blocks @ LOW[ORDER]) ** _LOW_WEIGHT
        )

    @property
    def variance(self) -> float:
        """Of one pixel."""
        return float(self.of_blocks().mean())

    @property
    def correlated(self) -> bool:
        """Whether neighbours share much of their noise."""
        return bool(self.power[2] > _CORRELATED * self.power[0])
