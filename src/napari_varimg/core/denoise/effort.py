"""How much the non-local denoiser does, by what the noise calls for."""

from typing import NamedTuple

import numpy as np

from ..measure.noise.model import ChannelNoise
from ..measure.noise.spectrum import Spectrum

# `python -m benchmarks.fit.denoise` searches for these again, and compares the efforts.
_FAINT, _FAINTEST = 0.9, 2.4  # noise over detail, between which the coarse pilot takes over
#: At this many photons a pixel, the coarse pilot has half of its full share.
_FEW = 15.0
_MOST_FAINT = 10  # noise over detail; a frame with no detail at all counts as this
_POOLING = (
    0.15  # the power of the pixels by which pooling lowers faintness, as it averages detail too
)
_WORTH_A_PASS = 0.1  # the least share of a coarse pilot


class Light(NamedTuple):
    """How little there is to see. Single photons pass for detail unless pixels are pooled."""

    faintness: float
    photons: float

    @classmethod
    def of(cls, noises: list[ChannelNoise]) -> "Light":
        """Return that of some channels together."""
        faintness = np.mean(
            [noise.sigma / max(noise.detail, noise.sigma / _MOST_FAINT) for noise in noises]
        )
        return cls(float(faintness), float(np.median([noise.photons for noise in noises])))

    def pooled(self, pixels: int) -> "Light":
        """Return that of the mean of so many pixels."""
        return Light(self.faintness / pixels**_POOLING, self.photons * pixels)

    @property
    def coarse_share(self) -> float:
        """Of the result at half the size in the pilot; 0 where it would not repay its time."""
        faint = min((self.faintness - _FAINT) / (_FAINTEST - _FAINT), 1)
        share = faint / (1 + self.photons / _FEW)
        return share * (share > _WORTH_A_PASS)


class Effort(NamedTuple):
    """The gaps between the patches of each pass, and the size of the last one's groups."""

    dct_step: int
    first_step: int
    second_step: int
    size: int


QUICK, MIDDLE, THOROUGH = Effort(4, 8, 7, 32), Effort(4, 8, 6, 48), Effort(2, 4, 4, 48)


def effort_for(spectra: list[Spectrum], light: Light) -> Effort:
    """Return the least effort that loses nothing visible.

    Large groups repay their time where the noise is white or hides the detail. Close ones do so
    only in a lone channel: several together put their detail into one, with less noise.
    """
    if spectra[0].correlated and light.faintness < _FAINT:
        return QUICK
    return MIDDLE if len(spectra) > 1 else THOROUGH
