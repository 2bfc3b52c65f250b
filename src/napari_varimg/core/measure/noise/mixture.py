"""Channels whose detail is alike, and the principal axes along which it is decorrelated."""

import math
from typing import NamedTuple

import numpy as np

from ...jit import Array
from ...ops.dct import SIDE
from .channel import ChannelNoise
from .fit import RISES, TEXTURE_TILT, quiet_bands, smeared_spectrum, without_lamps
from .quiet import (
    bins,
    energies,
    usable,
)
from .spectrum import LOW, ORDER, Spectrum

_ENOUGH = 150  # blocks of half the size, to compare channels on
_RELATED = 0.5  # the correlation of their detail from which channels are treated together
#: JPEG wipes the colour noise from quiet blocks alone. This much of the brightness's is assumed.
_LEAST_COLOUR = np.array([0.04, 0.04, 0.1, 0.3, 0.7, 1.0])


class Mixture(NamedTuple):
    """Channels that show the same things, and the axes along which their detail is unrelated."""

    channels: list[int]
    #: Orthonormal rows, for channels that are divided by their sigma. The first is the brightness.
    axes: Array
    spectra: list[Spectrum]


def _detail(scales: list[Array], channels: list[ChannelNoise], own: list[int]) -> Array:
    """Return the covariance of these channels' coarse detail, in units of their noise."""
    blocks = scales[1] if len(scales[1]) > _ENOUGH else scales[0]
    low = (
        blocks[np.ix_(usable(blocks, own), np.array(own), LOW[ORDER] > 0)]
        / np.array([channels[c].sigma for c in own])[:, None]
    )
    energy = np.square(low).sum(axis=(1, 2)) + 1
    weights = without_lamps(energy, math.prod(low.shape[1:])) / energy if len(low) else energy
    return np.einsum("bik,bjk->ij", low * weights[:, None, None], low)


def related_channels(scales: list[Array], channels: list[ChannelNoise]) -> list[list[int]]:
    """Group the channels whose detail is alike, as that of a photograph's colours is."""
    from scipy.sparse.csgraph import connected_components

    noisy = [c for c, channel in enumerate(channels) if channel.sigma]
    if len(noisy) < 2:
        return [[c] for c in noisy]
    covariance = _detail(scales, channels, noisy)
    size = np.sqrt(np.diag(covariance))
    count, family = connected_components(np.abs(covariance) > _RELATED * np.outer(size, size))
    return [[c for c, f in zip(noisy, family) if f == k] for k in range(count)]


def mixture_of(scales: list[Array], channels: list[ChannelNoise], own: list[int]) -> Mixture:
    """Return the axes of these channels, and the noise along each."""
    noises = [channels[c] for c in own]
    if len(own) == 1:
        return Mixture(
            own, np.ones((1, 1)), [Spectrum(noises[0].spectrum.power / noises[0].sigma ** 2)]
        )
    axes = np.linalg.eigh(_detail(scales, channels, own))[1].T[::-1]
    axes = axes * np.where(axes.sum(axis=1) < 0, -1, 1)[:, None]
    rows = [usable(blocks, own) for blocks in scales]
    means = [blocks[r, :, 0][:, own] / SIDE for blocks, r in zip(scales, rows)]
    shares = [np.array([n.relative_variance_at(own) for n, own in zip(noises, m.T)]) for m in means]
    mixing = axes / [noise.sigma for noise in noises]
    groups, spectra = [bins(np.einsum("ij,j", m, mixing[0])) for m in means], []
    for m, (axis, weights) in enumerate(zip(axes, mixing)):
        mixed = [energies(blocks, r, own, weights) for blocks, r in zip(scales, rows)]
        bands = quiet_bands(mixed, groups, [np.einsum("i,ij", axis**2, s) for s in shares])
        # The brightness holds the texture, so it is discounted as each channel was.
        kept = 1 if m else (axis**2 @ [noise.kept for noise in noises]) ** TEXTURE_TILT
        spectra.append(Spectrum(smeared_spectrum(*bands, RISES[m > 0]).power * kept))
    if spectra[0].correlated:
        spectra[1:] = (
            Spectrum(np.maximum(s.power, _LEAST_COLOUR * spectra[0].power)) for s in spectra[1:]
        )
    return Mixture(own, axes, spectra)
