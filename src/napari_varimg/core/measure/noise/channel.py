"""One channel's noise: its noise level function (variance against level) and its spectrum.

A Poisson-Gaussian sensor gives a straight line. A tone curve bends it, so it is held at knots.
"""

import math
from typing import NamedTuple

import numpy as np

from ...jit import Array
from .spectrum import Spectrum

_TEXTURED = 0.7  # of the amplitude, under which texture was most of the power
_FAR = 1e4  # ranges of the measured levels, up to which the function is continued
_DARKEST = 0.5  # of the variance at the lowest knot, to which it may fall below that
_NO_SLOPE = 1e-6  # one over the root of the most photons that are told from even noise


class ChannelNoise(NamedTuple):
    """One channel's noise. The spectrum is that of its mean over the frame."""

    levels: Array
    relative_variance: Array  #: the variance at each level, over the mean variance
    spectrum: Spectrum
    detail: float  #: the typical amplitude of the picture at the scale of a few pixels
    kept: float = 1.0  #: the share of what passed for noise that was not found to be texture
    #: In the busiest tenth of the frame, the power at periods of 5 pixels over white noise's, less 1.
    fine_snr: float = math.inf

    @property
    def sigma(self) -> float:
        """The root of the mean variance."""
        return self.spectrum.variance**0.5 if self.spectrum.power.any() else 0.0

    @property
    def textured(self) -> bool:
        """Whether most of what passed for noise was texture."""
        return self.kept < _TEXTURED

    @property
    def _slope(self) -> float:
        """How fast the share of the variance rises with the level."""
        if len(self.levels) < 2:
            return 0.0
        offsets = self.levels - self.levels.mean()
        return max(offsets @ self.relative_variance / (offsets @ offsets), 0)

    @property
    def photon(self) -> float:
        """The value of one photon, if they are what makes the noise grow."""
        return self._slope * self.sigma**2

    @property
    def photons(self) -> float:
        """How many a pixel would have to count, for its noise to grow with the light like this."""
        return 1 / max(self._slope * self.sigma, _NO_SLOPE) ** 2

    @property
    def curve(self) -> tuple[Array, Array]:
        """The levels and their relative variance, continued to any level."""
        levels, ratios = self.levels, self.relative_variance
        if len(levels) > 1:
            # Photon noise goes on rising above the brightest blocks, and falling below the darkest.
            slope, far = self._slope, _FAR * (levels[-1] - levels[0])
            down = (1 - _DARKEST) * ratios[0] / slope if slope * far > ratios[0] else 0
            levels = np.array([levels[0] - down, *levels, levels[-1] + far])
            ratios = np.array([ratios[0] - slope * down, *ratios, ratios[-1] + slope * far])
        return levels, ratios

    def relative_variance_at(self, level: Array) -> Array:
        """Return the variance at these levels, over the mean variance."""
        return np.interp(level, *self.curve).astype(np.float32)

    def sigma_at(self, level: float) -> float:
        """Return the standard deviation at one level."""
        return self.sigma * math.sqrt(self.relative_variance_at(np.array(level)))


SILENT = ChannelNoise(np.zeros(1), np.ones(1), Spectrum.white(0), 0.0)
