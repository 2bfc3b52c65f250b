"""Fitting one channel's noise to its quietest blocks.

At low frequencies hardly any block is free of detail, so there the power may rise only as far as
its rise at high frequencies suggests.
"""

import itertools
import math

import numpy as np
from scipy import ndimage

from ...jit import Array
from ...ops.dct import SIDE
from .blocks import SCALES
from .channel import SILENT, ChannelNoise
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
#: The exponent of the noise's share at each knot. It rises because texture is stronger at low
#: frequencies.
TEXTURE_TILT = np.array([1.2, 1.6, 2.2, 2.8, 2.8, 2.8])

#: The most that the log power rises to the middle band, relative to its rise before; then at each
#: lower knot, relative to that rise. For brightness, and for differences of colour, which cameras
#: smear more. `python -m benchmarks.fit.noise` measures them on noise whose truth is known.
RISES = ((1.4, 0.6, 0.3, 0.2), (3.0, 1.1, 0.65, 0.35))
_CLEAR = 3  # times the quietest level's power, up to which a level counts as free of texture
_DEEPEST = 1e-3  # the least share of the usual power or variance that a band or a level is given
_ONSET = 3  # how fast a rise just beyond `FLAT` is believed in full
_FAIR_PART = 0.6  # of the next band's power
_ROUNDING = 1e-7  # of float32
_LEAST_DETAIL = 0.1  # of the noise's power
#: A block counts with at most this many times the energy of the noise, or of the busiest tenth.
#: Beyond that it is a lamp, which says nothing about the rest of the picture.
_LAMP, _BUSY = 1e3, 0.9
_FLAT_SHARE = 0.1  # of the blocks, from which those of one value are a background
#: Grey levels. Just above a flat background, variance over mean is under this if rounding flattened
#: it, and far more if a noisy one was cut off.
_BY_ROUNDING = 2.0
#: Puncta raise that ratio. So where the typical block stays within a grey level of the background,
#: and is no picture with clipped shadows, it may be this.
_AMONG_PUNCTA = 4.0


def without_lamps(energy: Array, noise: float) -> Array:
    """Return the blocks' energies, with those of a few very bright things capped."""
    return np.minimum(energy, _LAMP * max(float(np.quantile(energy, _BUSY)), noise))


def has_flat_background(blocks: Array, grey_level: float) -> bool:
    """Tell whether a channel's (blocks, 64) have a background whose noise is under one level."""
    levels = blocks[:, 0] / SIDE
    flat = ~blocks[:, 1:].any(axis=1)
    if flat.mean() < _FLAT_SHARE or flat.all():
        return False
    above = levels - np.median(levels[flat])
    if np.median(above[~flat]) <= 0:  # it is a clipped sky, or one of a JPEG's many flat areas
        return False
    if not (near := ~flat & (above > 0) & (above < grey_level / 2)).any():
        return True
    variances = np.square(blocks[near, 1:]).sum(axis=1) / SIDE**2
    most = _AMONG_PUNCTA if np.median(above[~flat]) < grey_level else _BY_ROUNDING
    return bool(np.median(variances / above[near]) < most * grey_level)


def quiet_bands(
    scales: list[Array], groups: list[list[Array]], shares: list[Array]
) -> tuple[Array, float]:
    """Return the power that the quietest blocks have at `KNOTS`, detail included, and its growth."""
    bands, growth = np.full((SCALES, 4), np.inf), 1.0
    for scale, (energy, group, share) in enumerate(zip(scales, groups, shares)):
        if len(energy):
            quiet = quietest(energy * (4**scale / share[:, None]), group)
            found = np.array([power_of(quiet, each) for each in (TOP, HIGH, MIDDLE, LOW)])
            heard = found[:, found[1] > 0]
            clear = heard[:, heard[1] <= _CLEAR * heard[1].min(initial=np.inf)]
            bands[scale] = np.median(clear, axis=1) if clear.size else 0
            if not scale:
                growth = max(float(np.median(growths_of(quiet, _UPPER))), 1)
    # The middle band of the next scale is the same frequency as the low one.
    return np.r_[bands[0, :3], np.minimum(bands[:, 3], np.r_[bands[1:, 2], np.inf])], growth


def smeared_spectrum(bands: Array, growth: float, rises: tuple[float, ...]) -> Spectrum:
    """Return the part of these bands that can be noise."""
    if not 0 < bands[1] < np.inf:
        return Spectrum.white(0)
    logs = np.log(np.maximum(bands, _DEEPEST * bands[1]))
    rise = logs[1] - logs[0]
    # If the quietest blocks grow as much as the spectrum rises, the rise is texture, and the noise white.
    if rise < FLAT + math.log(min(growth, TEXTURE_GROWS)):
        return Spectrum.white(min(bands[0], bands[1]) if rise > -FLAT else bands[:2].mean())
    rise = max(min(logs[2] - logs[1], rises[0] * min(rise, _ONSET * (rise - FLAT))), 0)
    logs[2] = logs[1] + rise
    for knot, most in enumerate(rises[1:], 3):
        logs[knot] = np.clip(logs[knot], logs[knot - 1], logs[knot - 1] + most * rise)
    # Where texture is everywhere, even the quietest blocks hold some.
    return Spectrum(np.exp(logs) * min(TEXTURE_GROWS / growth, 1))


def channel_noise(scales: list[Array], c: int, grey_level: float) -> ChannelNoise:
    """Return the noise of one channel of these blocks."""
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
    if np.median((power_of(quiet, TOP) - _FAIR_PART * power_of(quiet, HIGH))[clear]) >= 0:
        variances = variances_of(quiet, TOP)[0]
    white = white_variances(quiet)
    # Such a background shows that there is little noise, so what seems smeared is the picture.
    if white is None and has_flat_background(finest, grey_level):
        white = variances_of(quiet, TOP)[0]
    if white is not None:
        variances = np.minimum(white, variances_of(quiet, TOP)[0])
    else:
        variances = without_edges(variances, finest, groups)
    if not variances[0] and not variances[-1] and np.median(variances) == 0:
        return SILENT  # a drawing: neither its dark nor its bright areas have any noise
    variances = ndimage.median_filter(variances, 3, mode="nearest")
    mean = np.average(variances, weights=list(map(len, groups)))
    if not mean > (_ROUNDING * np.abs(levels[0]).max()) ** 2:
        return SILENT
    # Where noise rises steeply within a group, its quiet blocks are its darker ones.
    ranked = (group[np.argsort(energy[group] @ HIGH)] for group in groups)
    means = [levels[0][order[: len(order) // 4 + 1]].mean() for order in ranked]
    centres, first = np.unique(means, return_index=True)
    noise = SILENT._replace(
        levels=centres, relative_variance=np.maximum(variances[first] / mean, _DEEPEST)
    )
    bands = quiet_bands(scales, binned, list(map(noise.relative_variance_at, levels)))
    spectrum = smeared_spectrum(*bands, RISES[0]) if white is None else Spectrum.white(mean)
    floor = noise.relative_variance_at(levels[0]) * (spectrum.of_blocks() @ _LOWER[ORDER])
    excess = np.maximum(np.einsum("ij,j", energy, _LOWER) - floor, _LEAST_DETAIL * floor)
    excess = without_lamps(excess, float(np.median(floor)))
    coarse = energy @ LOW / noise.relative_variance_at(levels[0])
    busy = energy[coarse >= np.quantile(coarse, _BUSY)].sum(axis=0)
    fine_snr = float(busy @ MIDDLE / max(busy @ TOP, 1e-300)) - 1
    detail = float(np.mean(excess**0.25) ** 2)
    return noise._replace(spectrum=spectrum, detail=detail, fine_snr=fine_snr)


def without_shared_texture(blocks: Array, channels: list[ChannelNoise]) -> list[ChannelNoise]:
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


def without_texture(blocks: Array, c: int, noise: ChannelNoise, harmless: float) -> ChannelNoise:
    """Take out the part of a channel's noise that has a direction, and so is the picture."""
    if noise.sigma <= harmless:
        return noise
    own = blocks[usable(blocks, [c]), c]
    kept = noise_share(own, noise.relative_variance_at(own[:, 0] / SIDE), noise.spectrum)
    if kept < 1 and blocks.shape[1] == 3:  # what the next colour does not share is noise
        energy = energies(blocks, usable(blocks, range(3)), [c, (c + 1) % 3], [1, -1])
        # The difference of two colours holds the white noise of both, so half of it is subtracted.
        unshared = (
            quietest(energy, [np.arange(len(energy))])[2, 0] @ (MIDDLE - TOP / 2)
            if len(energy)
            else 0
        )
        told = np.clip(unshared / noise.spectrum.power[2], 0, 1) ** (1 / TEXTURE_TILT[2])
        # Cameras sharpen noise along edges, which gives it a direction. So in colour only the root
        # of the discount is taken.
        kept = max(math.sqrt(kept), told)
    kept = max(kept, harmless / noise.sigma)
    power = noise.spectrum.power * kept ** (TEXTURE_TILT if noise.spectrum.correlated else 2)
    # What is not noise is detail.
    detail = math.sqrt(noise.detail**2 + noise.spectrum.power[3] - power[3])
    return noise._replace(spectrum=Spectrum(np.maximum(power, power[0])), detail=detail, kept=kept)
