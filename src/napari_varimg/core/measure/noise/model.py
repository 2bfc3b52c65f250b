"""The noise of a frame: that of each channel, and what channels share."""

import math
from typing import NamedTuple

import numpy as np

from ...findings import Finding, note
from .blocks import Blocks
from .channel import SILENT, ChannelNoise
from .fit import channel_noise, without_shared_texture, without_texture
from .mixture import Mixture, mixture_of, related_channels
from .spectrum import Spectrum

#: Grey levels. So little is believed without proof: removing it does no harm, and JPEG gives a
#: direction to noise that is this near to its own steps.
_HARMLESS = 3.0
_GROWING = 2.5  # the ratio of variances, bright to dark, that is worth a mention


class NoiseModel(NamedTuple):
    """The noise of all channels, in the units of the blocks that it was measured on."""

    channels: list[ChannelNoise]
    mixtures: list[Mixture]
    harmless: float = 0.0  #: the size of a change that nobody sees
    patterned: bool = False  #: whether a regular pattern had to be set aside

    @classmethod
    def of(cls, blocks: Blocks, mixed: bool = True) -> "NoiseModel":
        """Fit the model. Unless it is `mixed`, its mixtures only say which channels are related."""
        scales = list(blocks.scales)
        channels = [channel_noise(scales, c, blocks.grey_level) for c in range(scales[0].shape[1])]
        if len(channels) == 3:
            channels = without_shared_texture(scales[0], channels)
        harmless = _HARMLESS * blocks.grey_level
        channels = [
            without_texture(scales[0], c, each, harmless) for c, each in enumerate(channels)
        ]
        # A pattern is detail. Its power lies in the quarter of a block's frequencies that counts.
        sizes = 2 * np.broadcast_to(blocks.pattern, len(channels))
        channels = [
            c._replace(detail=math.hypot(c.detail, size)) for c, size in zip(channels, sizes)
        ]
        mixtures = [
            mixture_of(scales, channels, own) if mixed else Mixture(own, np.eye(len(own)), [])
            for own in related_channels(scales, channels)
        ]
        return cls(channels, mixtures, harmless, bool(sizes.any()))

    @classmethod
    def white(cls, sigma: float, blocks: Blocks) -> "NoiseModel":
        """Return even, white noise of this size, for the picture that these blocks show."""
        scales = list(blocks.scales)
        even = SILENT._replace(spectrum=Spectrum.white(sigma**2))
        channels = [even] * scales[0].shape[1]
        found = (mixture_of(scales, channels, own) for own in related_channels(scales, channels))
        return cls(channels, [m._replace(spectra=[Spectrum.white(1)] * len(m.axes)) for m in found])

    @property
    def sigma(self) -> float:
        """The root of the mean variance of all channels."""
        return float(np.sqrt(np.mean([channel.sigma**2 for channel in self.channels])))

    @property
    def correlated(self) -> bool:
        """Whether neighbouring pixels share much of their noise."""
        return any(channel.spectrum.correlated for channel in self.channels)

    def findings(self, span: float) -> list[Finding]:
        """Describe it, in units in which its values span this much."""
        if not (noisy := [channel for channel in self.channels if channel.sigma]):
            return [note("no_noise")]
        sizes = [float(f"{channel.sigma * span:.2g}") for channel in noisy]
        low, high = min(sizes), max(sizes)
        grows = any(
            channel.relative_variance[-1] > _GROWING * channel.relative_variance[0]
            for channel in noisy
        )
        found = [note("noise", low=low, high=high, grows=bool(grows), smeared=self.correlated)]
        textured = any(channel.textured for channel in noisy)
        return found + [note("texture")] * textured + [note("pattern")] * self.patterned
