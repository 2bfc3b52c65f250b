"""The noise of a frame: its variance against the level, its spectrum, and what channels share.

The quietest blocks show it. At low frequencies hardly any block is free of detail, so there the
power may rise only as far as its rise at high frequencies suggests.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...findings import Finding, note
from ...jit import Array
from ...ops.dct import SIDE
from .blocks import SCALES, Blocks
from .quiet import (
    FLAT,
    TEXTURE_GROWS,
    bins,
    energies,
    growths_of,
    is_flat,
    power_of,
    quietest,
    usable,
    variances_of,
    white_variances,
)
from .scene import noise_share, without_edges
from .spectrum import HIGH, LOW, MIDDLE, ORDER, TOP, Spectrum, band

_UPPER, _LOWER = band(3, 8), band(1, 5)
_ENOUGH = 150  # blocks of half the size, to compare channels on
#: Grey levels. So little is believed without proof: removing it does no harm, and JPEG gives a
#: direction to noise that is this near to its own steps.
_HARMLESS = 3.0
#: The exponent of the noise's share at each knot. It rises because texture is stronger at low
#: frequencies.
_TEXTURE_TILT = np.array([1.2, 1.6, 2.2, 2.8, 2.8, 2.8])
_TEXTURED = 0.7  # of the amplitude, under which texture was most of the power
_GROWING = 2.5  # the ratio of variances, bright to dark, that is worth a mention
_RELATED = 0.5  # the correlation of their detail from which channels are treated together

#: The most that the log power rises to the middle band, relative to its rise before; then at each
#: lower knot, relative to that rise. For brightness, and for differences of colour, which cameras
#: smear more. `python -m benchmarks.fit.noise` measures them on noise whose truth is known.
RISES = ((1.4, 0.6, 0.3, 0.2), (3.0, 1.1, 0.65, 0.35))
#: JPEG wipes the colour noise from quiet blocks alone. This much of the brightness's is assumed.
_LEAST_COLOUR = np.array([0.04, 0.04, 0.1, 0.3, 0.7, 1.0])


class ChannelNoise(NamedTuple):
    """One channel's noise. The spectrum is that of its mean over the frame."""

    levels: Array
    shares: Array  #: the variance at each level, over the mean variance
    spectrum: Spectrum
    detail: float  #: the typical amplitude of the picture at the scale of a few pixels
    kept: float = 1.0  #: the share of what passed for noise that was not found to be texture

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
        return max(offsets @ self.shares / (offsets @ offsets), 0)

    @property
    def photon(self) -> float:
        """The value of one photon, if they are what makes the noise grow."""
        return self._slope * self.sigma**2

    @property
    def photons(self) -> float:
        """How many a pixel would have to count, for its noise to grow with the light like this."""
        return 1 / max(self._slope * self.sigma, 1e-6) ** 2

    @property
    def curve(self) -> tuple[Array, Array]:
        """The levels and the shares, continued to any level."""
        levels, shares = self.levels, self.shares
        if len(levels) > 1:
            # Photon noise goes on rising above the brightest blocks, and falling below the darkest.
            slope, far = self._slope, 1e4 * (levels[-1] - levels[0])
            down = 0.5 * shares[0] / slope if slope * far > shares[0] else 0
            levels = np.array([levels[0] - down, *levels, levels[-1] + far])
            shares = np.array([shares[0] - slope * down, *shares, shares[-1] + slope * far])
        return levels, shares

    def share_at(self, level: Array) -> Array:
        """Return the variance at these levels, over the mean variance."""
        return np.interp(level, *self.curve).astype(np.float32)

    def findings(self, span: float) -> list[Finding]:
        """Describe it, in units in which its values span this much."""
        return NoiseModel([self], []).findings(span)

    def sigma_at(self, level: float) -> float:
        """Return the standard deviation at one level."""
        return self.sigma * math.sqrt(self.share_at(np.array(level)))


SILENT = ChannelNoise(np.zeros(1), np.ones(1), Spectrum.white(0), 0.0)


class Mixture(NamedTuple):
    """Channels that show the same things, and the axes along which their detail is unrelated."""

    channels: list[int]
    #: Orthonormal rows, for channels that are divided by their sigma. The first is the brightness.
    axes: Array
    spectra: list[Spectrum]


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
        channels = [_channel(scales, c) for c in range(scales[0].shape[1])]
        if len(channels) == 3:
            channels = _without_shared_texture(scales[0], channels)
        harmless = _HARMLESS * blocks.grey_level
        channels = [
            _without_texture(scales[0], c, each, harmless) for c, each in enumerate(channels)
        ]
        # A pattern is detail. Its power lies in the quarter of a block's frequencies that counts.
        sizes = 2 * np.broadcast_to(blocks.pattern, len(channels))
        channels = [
            c._replace(detail=math.hypot(c.detail, size)) for c, size in zip(channels, sizes)
        ]
        mixtures = [
            _mixture(scales, channels, own) if mixed else Mixture(own, np.eye(len(own)), [])
            for own in _families(scales, channels)
        ]
        return cls(channels, mixtures, harmless, bool(sizes.any()))

    @classmethod
    def white(cls, sigma: float, blocks: Blocks) -> "NoiseModel":
        """Return even, white noise of this size, for the picture that these blocks show."""
        scales = list(blocks.scales)
        even = SILENT._replace(spectrum=Spectrum.white(sigma**2))
        channels = [even] * scales[0].shape[1]
        found = (_mixture(scales, channels, own) for own in _families(scales, channels))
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
        grows = any(channel.shares[-1] > _GROWING * channel.shares[0] for channel in noisy)
        found = [note("noise", low=low, high=high, grows=bool(grows), smeared=self.correlated)]
        textured = any(channel.textured for channel in noisy)
        return found + [note("texture")] * textured + [note("pattern")] * self.patterned


def _bands(
    scales: list[Array], groups: list[list[Array]], shares: list[Array]
) -> tuple[Array, float]:
    """Return the power that the quietest blocks have at `KNOTS`, detail included, and its growth."""
    bands, growth = np.full((SCALES, 4), np.inf), 1.0
    for scale, (energy, group, share) in enumerate(zip(scales, groups, shares)):
        if len(energy):
            quiet = quietest(energy * (4**scale / share[:, None]), group)
            found = np.array([power_of(quiet, each) for each in (TOP, HIGH, MIDDLE, LOW)])
            heard = found[:, found[1] > 0]
            clear = heard[:, heard[1] <= 3 * heard[1].min(initial=np.inf)]
            bands[scale] = np.median(clear, axis=1) if clear.size else 0
            if not scale:
                growth = max(float(np.median(growths_of(quiet, _UPPER))), 1)
    # The middle band of the next scale is the same frequency as the low one.
    return np.r_[bands[0, :3], np.minimum(bands[:, 3], np.r_[bands[1:, 2], np.inf])], growth


def _spectrum(bands: Array, growth: float, rises: tuple[float, ...]) -> Spectrum:
    if not 0 < bands[1] < np.inf:
        return Spectrum.white(0)
    logs = np.log(np.maximum(bands, 1e-3 * bands[1]))
    rise = logs[1] - logs[0]
    # If the quietest blocks grow as much as the spectrum rises, the rise is texture, and the noise white.
    if rise < FLAT + math.log(min(growth, TEXTURE_GROWS)):
        return Spectrum.white(min(bands[0], bands[1]) if rise > -FLAT else bands[:2].mean())
    rise = max(min(logs[2] - logs[1], rises[0] * min(rise, 3 * (rise - FLAT))), 0)
    logs[2] = logs[1] + rise
    for knot, most in enumerate(rises[1:], 3):
        logs[knot] = np.clip(logs[knot], logs[knot - 1], logs[knot - 1] + most * rise)
    # Where texture is everywhere, even the quietest blocks hold some.
    return Spectrum(np.exp(logs) * min(TEXTURE_GROWS / growth, 1))


def _channel(scales: list[Array], c: int) -> ChannelNoise:
    rows = [usable(blocks, [c]) for blocks in scales]
    if not len(rows[0]):
        return SILENT
    levels = [blocks[own, c, 0].astype(float) / SIDE for blocks, own in zip(scales, rows)]
    finest = scales[0][rows[0], c]
    scales = [energies(blocks, own, [c], [1]) for blocks, own in zip(scales, rows)]
    binned = list(map(bins, levels))
    energy, groups = scales[0], binned[0]
    quiet = quietest(energy, groups)
    variances, clear = variances_of(quiet, _UPPER)
    # The highest band that holds a fair part of the noise holds the least detail.
    if np.median((power_of(quiet, TOP) - 0.6 * power_of(quiet, HIGH))[clear]) >= 0:
        variances = variances_of(quiet, TOP)[0]
    if (white := white_variances(quiet)) is not None:
        variances = np.minimum(white, variances_of(quiet, TOP)[0])
    else:
        variances = without_edges(variances, finest, groups)
    if not variances[0] and not variances[-1] and np.median(variances) == 0:
        return SILENT  # a drawing: neither its dark nor its bright areas have any noise
    variances = ndimage.median_filter(variances, 3, mode="nearest")
    mean = np.average(variances, weights=list(map(len, groups)))
    if not mean > (1e-7 * np.abs(levels[0]).max()) ** 2:  # that much is float32's rounding
        return SILENT
    # Where noise rises steeply within a group, its quiet blocks are its darker ones.
    calm = (group[np.argsort(energy[group] @ HIGH)] for group in groups)
    means = [levels[0][order[: len(order) // 4 + 1]].mean() for order in calm]
    centres, first = np.unique(means, return_index=True)
    noise = SILENT._replace(levels=centres, shares=np.maximum(variances[first] / mean, 1e-3))
    bands = _bands(scales, binned, list(map(noise.share_at, levels)))
    spectrum = _spectrum(*bands, RISES[0]) if white is None else Spectrum.white(mean)
    floor = noise.share_at(levels[0]) * (spectrum.of_blocks() @ _LOWER[ORDER])
    excess = np.maximum(np.einsum("ij,j", energy, _LOWER) - floor, 0.1 * floor)
    return noise._replace(spectrum=spectrum, detail=float(np.mean(excess**0.25) ** 2))


def _without_shared_texture(blocks: Array, channels: list[ChannelNoise]) -> list[ChannelNoise]:
    """Bound the noise of colours by that of their differences, in which texture cancels.

    Whatever smears noise smears these most. If one is white, so is the noise of both its colours,
    and their variances add up to its own.
    """
    rows, result = usable(blocks, range(len(channels))), list(channels)
    for pair in itertools.combinations(range(len(channels)), 2):
        if not len(rows) or not any(result[c].spectrum.correlated for c in pair):
            continue
        energy = energies(blocks, rows, pair, [1, -1])
        quiet = quietest(energy, [np.arange(len(energy))])[2, 0]
        top, high, middle = (quiet @ each for each in (TOP, HIGH, MIDDLE))
        if is_flat(top, high, middle):
            for c, other in (pair, pair[::-1]):
                variance = np.clip(top - channels[other].sigma ** 2, top / 2, top)
                if variance < result[c].sigma ** 2:
                    result[c] = SILENT._replace(
                        spectrum=Spectrum.white(variance), detail=channels[c].detail
                    )
    return result


def _without_texture(blocks: Array, c: int, noise: ChannelNoise, harmless: float) -> ChannelNoise:
    """Take out the part of a channel's noise that has a direction, and so is the picture."""
    if noise.sigma <= harmless:
        return noise
    own = blocks[usable(blocks, [c]), c]
    kept = noise_share(own, noise.share_at(own[:, 0] / SIDE), noise.spectrum)
    if kept < 1 and blocks.shape[1] == 3:  # what the next colour does not share is noise
        energy = energies(blocks, usable(blocks, range(3)), [c, (c + 1) % 3], [1, -1])
        # The difference of two colours holds the white noise of both, so half of it is subtracted.
        unshared = (
            quietest(energy, [np.arange(len(energy))])[2, 0] @ (MIDDLE - TOP / 2)
            if len(energy)
            else 0
        )
        told = np.clip(unshared / noise.spectrum.power[2], 0, 1) ** (1 / _TEXTURE_TILT[2])
        # Cameras sharpen noise along edges, which gives it a direction. So in colour only the root
        # of the discount is taken.
        kept = max(math.sqrt(kept), told)
    kept = max(kept, harmless / noise.sigma)
    power = noise.spectrum.power * kept ** (_TEXTURE_TILT if noise.spectrum.correlated else 2)
    # What is not noise is detail.
    detail = math.sqrt(noise.detail**2 + noise.spectrum.power[3] - power[3])
    return noise._replace(spectrum=Spectrum(np.maximum(power, power[0])), detail=detail, kept=kept)


def _detail(scales: list[Array], channels: list[ChannelNoise], own: list[int]) -> Array:
    """Return the covariance of these channels' coarse detail, in units of their noise."""
    blocks = scales[1] if len(scales[1]) > _ENOUGH else scales[0]
    low = (
        blocks[np.ix_(usable(blocks, own), np.array(own), LOW[ORDER] > 0)]
        / np.array([channels[c].sigma for c in own])[:, None]
    )
    return np.einsum("bik,bjk->ij", low, low)


def _families(scales: list[Array], channels: list[ChannelNoise]) -> list[list[int]]:
    """Group the channels whose detail is alike, as that of a photograph's colours is."""
    from scipy.sparse.csgraph import connected_components

    noisy = [c for c, channel in enumerate(channels) if channel.sigma]
    if len(noisy) < 2:
        return [[c] for c in noisy]
    covariance = _detail(scales, channels, noisy)
    size = np.sqrt(np.diag(covariance))
    count, family = connected_components(np.abs(covariance) > _RELATED * np.outer(size, size))
    return [[c for c, f in zip(noisy, family) if f == k] for k in range(count)]


def _mixture(scales: list[Array], channels: list[ChannelNoise], own: list[int]) -> Mixture:
    noises = [channels[c] for c in own]
    if len(own) == 1:
        return Mixture(
            own, np.ones((1, 1)), [Spectrum(noises[0].spectrum.power / noises[0].sigma ** 2)]
        )
    axes = np.linalg.eigh(_detail(scales, channels, own))[1].T[::-1]
    axes = axes * np.where(axes.sum(axis=1) < 0, -1, 1)[:, None]
    rows = [usable(blocks, own) for blocks in scales]
    means = [blocks[r, :, 0][:, own] / SIDE for blocks, r in zip(scales, rows)]
    shares = [np.array([n.share_at(own) for n, own in zip(noises, m.T)]) for m in means]
    mixing = axes / [noise.sigma for noise in noises]
    groups, spectra = [bins(np.einsum("ij,j", m, mixing[0])) for m in means], []
    for m, (axis, weights) in enumerate(zip(axes, mixing)):
        mixed = [energies(blocks, r, own, weights) for blocks, r in zip(scales, rows)]
        bands = _bands(mixed, groups, [np.einsum("i,ij", axis**2, s) for s in shares])
        # The brightness holds the texture, so it is discounted as each channel was.
        kept = 1 if m else (axis**2 @ [noise.kept for noise in noises]) ** _TEXTURE_TILT
        spectra.append(Spectrum(_spectrum(*bands, RISES[m > 0]).power * kept))
    if spectra[0].correlated:
        spectra[1:] = (
            Spectrum(np.maximum(s.power, _LEAST_COLOUR * spectra[0].power)) for s in spectra[1:]
        )
    return Mixture(own, axes, spectra)
