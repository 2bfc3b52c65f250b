"""The noise of a frame: its variance against the level, its spectrum, and what channels share.

Detail only ever adds power, so the noise shows in the quietest blocks of each level (after
Ponomarenko et al., 2007). Blocks are ranked on one half of their frequencies and measured on the
other, so that the choice does not favour weak noise. At low frequencies hardly any block is free
of detail. There the power may rise only as far as its rise at high frequencies suggests.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..jit import Array
from .blocks import SCALES, SIDE, Blocks

_U, _V = np.divmod(np.arange(SIDE**2), SIDE)
_ORDER = _U + _V
_RADIUS = np.hypot(_U, _V) / (2 * SIDE)  # cycles a pixel
_TOP, _HIGH, _MIDDLE, _LOW = (
    (first <= _ORDER) & (last >= _ORDER) for first, last in ((9, 14), (6, 8), (3, 5), (1, 2))
)
#: The frequencies at which a spectrum is held, from the highest down.
_KNOTS = np.array(
    [_RADIUS[band].mean() for band in (_TOP, _HIGH, _MIDDLE)]
    + [_RADIUS[_LOW].mean() / 2**scale for scale in range(SCALES)]
)
_SHARES = (0.05, 0.25, 0.5)  # the quietest blocks: very few, those that are measured, and many
#: Noise is the same in many blocks as in very few, while texture grows. Up to the first of these
#: ratios of power it is noise, even after JPEG; from the second it is texture.
_NOISE_GROWS, _TEXTURE_GROWS = 1.9, 2.6
_STEEPEST = 9.0  # the most that the variance at one level exceeds that at a brighter one
_BIN = 150  # the fewest blocks for a level of its own
_EDGES = (0.04, 0.12, 0.25, 0.4, 0.55, 0.7, 0.82, 0.91, 0.97)
_FLAT = 0.22  # the rise in log power, over the highest frequencies, that detail alone explains
_RELATED = 0.5  # the correlation of their detail from which channels are treated together

#: The most that the log power rises to the middle band, relative to its rise before; then at each
#: lower knot, relative to that rise. For brightness, and for differences of colour, which cameras
#: smear more. `python -m benchmarks.fit.noise` measures them on noise whose truth is known.
RISES = ((1.4, 0.6, 0.3, 0.2), (3.0, 1.1, 0.65, 0.35))
#: JPEG wipes the colour noise from quiet blocks alone. This much of the brightness's is assumed.
_LEAST_COLOUR = np.array([0.04, 0.04, 0.1, 0.3, 0.7, 1.0])


class Spectrum(NamedTuple):
    """The power at `_KNOTS`. For white noise it is the variance at each of them."""

    power: Array

    @classmethod
    def white(cls, variance: float) -> "Spectrum":
        """Return a flat spectrum."""
        return cls(np.full(len(_KNOTS), variance))

    def at(self, frequency: Array) -> Array:
        """Return the power at these frequencies, in cycles a pixel."""
        logs = np.log(np.maximum(self.power[::-1], 1e-37))
        return np.exp(np.interp(np.log(frequency + 1e-9), np.log(_KNOTS[::-1]), logs))

    def of_blocks(self, scale: int = 0) -> Array:
        """Return the variance of each DCT coefficient, in an image halved `scale` times."""
        return self.at(np.maximum(_RADIUS, 0.5 / SIDE / 2) / 2**scale) / 4**scale

    def of_patches(self, scale: int = 0) -> float:
        """Return the variance at the low frequencies, along which similar patches differ."""
        blocks = self.of_blocks(scale)
        return float(blocks[_MIDDLE].mean() ** 0.25 * blocks[_LOW].mean() ** 0.75)

    @property
    def variance(self) -> float:
        """Of one pixel."""
        return float(self.of_blocks().mean())

    @property
    def correlated(self) -> bool:
        """Whether neighbours share much of their noise."""
        return bool(self.power[2] > 1.5 * self.power[0])


class ChannelNoise(NamedTuple):
    """One channel's noise. The spectrum is that of its mean over the frame."""

    levels: Array
    shares: Array  #: the variance at each level, over the mean variance
    spectrum: Spectrum
    detail: float  #: the typical amplitude of the picture at the scale of a few pixels

    @property
    def sigma(self) -> float:
        """The root of the mean variance."""
        return self.spectrum.variance**0.5 if self.spectrum.power.any() else 0.0

    @property
    def _slope(self) -> float:
        """How fast the share of the variance rises with the level."""
        if len(self.levels) < 2:
            return 0.0
        return max(np.polyfit(self.levels - self.levels[0], self.shares, 1)[0], 0)

    @property
    def photons(self) -> float:
        """How many a pixel would have to count, for its noise to grow with the light like this."""
        return 1 / max(self._slope * self.sigma, 1e-6) ** 2

    def share_at(self, level: Array) -> Array:
        """Return the variance at these levels, over the mean variance."""
        levels, shares = self.levels, self.shares
        if len(levels) > 1:
            # Photon noise goes on rising above the brightest blocks, and falling below the darkest.
            slope, far = self._slope, 1e4 * (levels[-1] - levels[0])
            down = 0.5 * shares[0] / slope if slope * far > shares[0] else 0
            levels = np.r_[levels[0] - down, levels, levels[-1] + far]
            shares = np.r_[shares[0] - slope * down, shares, shares[-1] + slope * far]
        return np.interp(level, levels, shares).astype(np.float32)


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

    @classmethod
    def of(cls, blocks: Blocks) -> "NoiseModel":
        """Fit the model."""
        scales = [scale.astype(np.float64) for scale in blocks.scales]
        channels = [_channel([s[:, c] for s in scales]) for c in range(scales[0].shape[1])]
        if len(channels) == 3:
            channels = _without_shared_texture(scales[0], channels)
        return cls(
            channels, [_mixture(scales, channels, own) for own in _families(scales, channels)]
        )

    @classmethod
    def white(cls, sigma: float, blocks: Blocks) -> "NoiseModel":
        """Return even, white noise of this size, for the picture that these blocks show."""
        scales = [scale.astype(np.float64) for scale in blocks.scales]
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


def _bins(levels: Array) -> list[Array]:
    """Group blocks by level. The rare dark and bright ones get narrower shares."""
    count, cuts = len(levels), [0]
    for edge in _EDGES:
        if min(edge * count - cuts[-1], (1 - edge) * count) >= _BIN:
            cuts.append(int(edge * count))
    return np.split(np.argsort(levels, kind="stable"), cuts[1:])


def _quiet(energy: Array, groups: list[Array]) -> Array:
    """Return the power of each frequency in the quietest blocks, as (shares, groups, 64)."""
    power = np.empty((len(_SHARES), len(groups), SIDE**2))
    for parity in (0, 1):
        ranked = parity == _ORDER % 2
        activity = energy @ (ranked & (_ORDER > 0) & (_ORDER < SIDE)).astype(energy.dtype)
        for g, group in enumerate(groups):
            order = group[np.argsort(activity[group], kind="stable")]
            for s, share in enumerate(_SHARES):
                own = energy[order[: max(int(share * len(group)), 12)]]
                power[s, g, ~ranked] = own.mean(axis=0)[~ranked]
    return power


def _power(quiet: Array, band: Array) -> Array:
    """Return each group's power in a band: of many blocks, unless the very quietest have far less."""
    few, some, many = quiet[..., band].mean(axis=-1)
    # JPEG wipes the noise from the quietest blocks, but there is none to wipe at the top.
    wiped = (
        (many < _NOISE_GROWS * few) & (band is not _TOP) & (quiet[1][:, _TOP].mean(-1) < 0.5 * some)
    )
    return np.where(wiped, many, np.minimum(some, _NOISE_GROWS * few))


def _growths(quiet: Array, band: Array) -> Array:
    few, _, many = quiet[..., band].mean(axis=-1)
    return np.divide(many, few, out=np.ones_like(few), where=few > 0)


def _variances(quiet: Array, band: Array) -> tuple[Array, Array]:
    """Return each group's variance, and which are not cut down to that of quieter groups."""
    power, growths = _power(quiet, band), _growths(quiet, band)
    if not (heard := power > 0).any():
        return power, ~heard
    doubt = (np.median(growths[heard]) - _NOISE_GROWS) / (_TEXTURE_GROWS - _NOISE_GROWS)
    ceiling = np.full(len(power), power[heard].min() / np.clip(doubt, 1e-4, 1) ** 2)
    if (steady := np.flatnonzero(heard & (growths < _NOISE_GROWS))).size:
        between = np.interp(np.arange(len(power)), steady, power[steady])
        ceiling = np.where(growths > _TEXTURE_GROWS, np.minimum(ceiling, 2 * between), ceiling)
    # Tone curves make noise fall towards white, but not without limit.
    brighter = np.minimum.accumulate(np.where(heard, power, np.inf)[-2::-1])[::-1]
    ceiling[:-1] = np.minimum(ceiling[:-1], _STEEPEST * brighter)
    return np.minimum(power, ceiling), heard & (power <= 1.5 * ceiling)


def _is_flat(top: Array, high: Array, middle: Array) -> Array:
    return (high < math.exp(_FLAT) * top) & (middle < math.exp(3 * _FLAT) * top)


def _white_variances(quiet: Array) -> Array | None:
    """Return each group's variance if the noise is white, as it is when some levels show it so.

    What rises towards low frequencies at the other levels is then texture. Its power falls with
    the square of the frequency, which tells how much of the top band it takes.
    """
    top, high, middle = (_power(quiet, band) for band in (_TOP, _HIGH, _MIDDLE))
    # Much less than at the other levels may be no more than rounding.
    flat = _is_flat(top, high, middle) & (top > np.median(top) / _STEEPEST)
    if flat.mean() < 0.2 or flat.all():
        return None
    texture = np.maximum(high - top, 0) / ((_KNOTS[0] / _KNOTS[1]) ** 2 - 1)
    least = np.interp(np.arange(len(top)), np.flatnonzero(flat), top[flat])
    return np.where(flat, top, np.maximum(top - texture, np.minimum(least, top)))


def _usable(blocks: Array) -> Array:
    return np.isfinite(blocks.sum(axis=tuple(range(1, blocks.ndim))))


def _bands(scales: list[Array], levels: list[Array], shares: list[Array]) -> tuple[Array, float]:
    """Return the power that the quietest blocks have at `_KNOTS`, detail included, and its growth."""
    bands, growth = np.full((SCALES, 4), np.inf), 1.0
    for scale, (blocks, level, share) in enumerate(zip(scales, levels, shares)):
        if len(blocks):
            quiet = _quiet(blocks**2 * (4**scale / share[:, None]), _bins(level))
            found = np.array([_power(quiet, band) for band in (_TOP, _HIGH, _MIDDLE, _LOW)])
            heard = found[:, found[1] > 0]
            clear = heard[:, heard[1] <= 3 * heard[1].min(initial=np.inf)]
            bands[scale] = np.median(clear, axis=1) if clear.size else 0
            if not scale:
                growth = max(float(np.median(_growths(quiet, _HIGH | _MIDDLE))), 1)
    # The middle band of the next scale is the same frequency as the low one.
    return np.r_[bands[0, :3], np.minimum(bands[:, 3], np.r_[bands[1:, 2], np.inf])], growth


def _spectrum(bands: Array, growth: float, rises: tuple[float, ...]) -> Spectrum:
    if not 0 < bands[1] < np.inf:
        return Spectrum.white(0)
    logs = np.log(np.maximum(bands, 1e-3 * bands[1]))
    rise = logs[1] - logs[0]
    if rise < _FLAT + math.log(
        min(growth, _TEXTURE_GROWS)
    ):  # a rise that comes with texture is texture
        return Spectrum.white(min(bands[0], bands[1]) if rise > -_FLAT else bands[:2].mean())
    rise = max(min(logs[2] - logs[1], rises[0] * min(rise, 3 * (rise - _FLAT))), 0)
    logs[2] = logs[1] + rise
    for knot, most in enumerate(rises[1:], 3):
        logs[knot] = np.clip(logs[knot], logs[knot - 1], logs[knot - 1] + most * rise)
    # Where texture is everywhere, even the quietest blocks hold some.
    return Spectrum(np.exp(logs) * min(_TEXTURE_GROWS / growth, 1))


def _channel(scales: list[Array]) -> ChannelNoise:
    scales = [blocks[_usable(blocks)] for blocks in scales]
    levels = [blocks[:, 0] / SIDE for blocks in scales]
    if not len(scales[0]):
        return SILENT
    energy, groups = scales[0] ** 2, _bins(levels[0])
    quiet = _quiet(energy, groups)
    variances, clear = _variances(quiet, _HIGH | _MIDDLE)
    # The highest band that holds a fair part of the noise holds the least detail.
    if np.median((_power(quiet, _TOP) - 0.6 * _power(quiet, _HIGH))[clear]) >= 0:
        variances = _variances(quiet, _TOP)[0]
    if (white := _white_variances(quiet)) is not None:
        variances = np.minimum(white, _variances(quiet, _TOP)[0])
    variances = ndimage.median_filter(variances, 3, mode="nearest")
    mean = np.average(variances, weights=list(map(len, groups)))
    if not mean > (1e-7 * np.abs(levels[0]).max()) ** 2:  # that much is float32's rounding
        return SILENT
    # Where noise rises steeply within a group, its quiet blocks are its darker ones.
    calm = (group[np.argsort(energy[group][:, _HIGH].sum(axis=1))] for group in groups)
    means = [levels[0][order[: len(order) // 4 + 1]].mean() for order in calm]
    centres, first = np.unique(means, return_index=True)
    noise = SILENT._replace(levels=centres, shares=np.maximum(variances[first] / mean, 1e-3))
    bands = _bands(scales, levels, list(map(noise.share_at, levels)))
    spectrum = _spectrum(*bands, RISES[0]) if white is None else Spectrum.white(mean)
    floor = noise.share_at(levels[0]) * spectrum.of_blocks()[_LOW | _MIDDLE].mean()
    excess = np.maximum(energy[:, _LOW | _MIDDLE].mean(axis=1) - floor, 0.1 * floor)
    return noise._replace(spectrum=spectrum, detail=float(np.mean(excess**0.25) ** 2))


def _without_shared_texture(blocks: Array, channels: list[ChannelNoise]) -> list[ChannelNoise]:
    """Bound the noise of colours by that of their differences, in which texture cancels.

    Whatever smears noise smears these most. If one is white, so is the noise of both its colours,
    and their variances add up to its own.
    """
    blocks, result = blocks[_usable(blocks)], list(channels)
    for pair in itertools.combinations(range(len(channels)), 2):
        if not len(blocks) or not any(result[c].spectrum.correlated for c in pair):
            continue
        energy = (blocks[:, pair[0]] - blocks[:, pair[1]]) ** 2
        quiet = _quiet(energy, [np.arange(len(energy))])[2, 0]
        top, high, middle = (quiet[band].mean() for band in (_TOP, _HIGH, _MIDDLE))
        if _is_flat(top, high, middle):
            for c, other in (pair, pair[::-1]):
                variance = np.clip(top - channels[other].sigma ** 2, top / 2, top)
                if variance < result[c].sigma ** 2:
                    result[c] = SILENT._replace(
                        spectrum=Spectrum.white(variance), detail=channels[c].detail
                    )
    return result


def _detail(scales: list[Array], channels: list[ChannelNoise], own: list[int]) -> Array:
    """Return the covariance of these channels' coarse detail, in units of their noise."""
    blocks = (scales[1] if len(scales[1]) > _BIN else scales[0])[:, own]
    low = blocks[_usable(blocks)][..., _LOW] / np.array([channels[c].sigma for c in own])[:, None]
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
    scales = [blocks[:, own][_usable(blocks[:, own])] for blocks in scales]
    shares = [
        np.array([n.share_at(s[:, i, 0] / SIDE) for i, n in enumerate(noises)]) for s in scales
    ]
    mixing = axes / [noise.sigma for noise in noises]
    mixed = [np.einsum("mc,bck->mbk", mixing, blocks) for blocks in scales]
    levels = [blocks[0, :, 0] for blocks in mixed]
    spectra = [
        _spectrum(
            *_bands([b[m] for b in mixed], levels, [axis**2 @ s for s in shares]),
            RISES[m > 0],
        )
        for m, axis in enumerate(axes)
    ]
    if spectra[0].correlated:
        spectra[1:] = (
            Spectrum(np.maximum(s.power, _LEAST_COLOUR * spectra[0].power)) for s in spectra[1:]
        )
    return Mixture(own, axes, spectra)
