"""The power in the quietest blocks of each level, and how much of it is noise.

Detail only ever adds power, so the noise shows in the quietest blocks (after Ponomarenko et al.,
2007). They are ranked on one half of their frequencies and measured on the other, so that the
choice does not favour weak noise.
"""

import math
from collections.abc import Sequence

import numpy as np

from ...jit import Array, kernel
from ...ops.dct import SIDE
from .spectrum import HIGH, KNOTS, MIDDLE, ORDER, TOP

_SHARES = (0.05, 0.25, 0.5)  # the quietest blocks: very few, those that are measured, and many
#: Noise is the same in many blocks as in very few, while texture grows. Up to the first of these
#: ratios of power it is noise, even after JPEG; from the second it is texture.
_NOISE_GROWS, TEXTURE_GROWS = 1.9, 2.6
_STEEPEST = 9.0  # the most that the variance at one level exceeds that at a brighter one
_BIN = 150  # the fewest blocks for a level of its own
_EDGES = (0.04, 0.12, 0.25, 0.4, 0.55, 0.7, 0.82, 0.91, 0.97)
FLAT = 0.22  # the rise in log power, over the highest frequencies, that detail alone explains


@kernel
def _sum_orders(blocks: Array, rows: Array, channels: Array, weights: Array, sums: Array) -> None:
    mixed = np.empty(SIDE**2)
    for i, row in enumerate(rows):
        for k in range(SIDE**2):
            mixed[k] = 0
        for c, channel in enumerate(channels):
            for k in range(SIDE**2):
                mixed[k] += weights[c] * blocks[row, channel, k]
        for k in range(SIDE**2):
            sums[i, ORDER[k]] += mixed[k] * mixed[k]


def usable(blocks: Array, channels: Sequence[int]) -> Array:
    """Return the numbers of the blocks that no flaw spoils in these channels."""
    return np.flatnonzero(np.isfinite(blocks[:, :, 0][:, channels]).all(axis=1))


def energies(
    blocks: Array, rows: Array, channels: Sequence[int], weights: Sequence[float]
) -> Array:
    """Return the energy of each order in these blocks, for a weighted sum of channels."""
    sums = np.zeros((len(rows), ORDER[-1] + 1))
    _sum_orders(blocks, rows, np.array(channels), np.array(weights, float), sums)
    return sums


def bins(levels: Array) -> list[Array]:
    """Group blocks by level. The rare dark and bright ones get narrower shares."""
    count, cuts = len(levels), [0]
    for edge in _EDGES:
        if min(edge * count - cuts[-1], (1 - edge) * count) >= _BIN:
            cuts.append(int(edge * count))
    return np.split(np.argsort(levels, kind="stable"), cuts[1:])


def quietest(energy: Array, groups: list[Array]) -> Array:
    """Return the mean energy of each order in the quietest blocks, as (shares, groups, orders)."""
    power = np.empty((len(_SHARES), len(groups), energy.shape[1]))
    for ranked, measured in ((slice(2, SIDE, 2), 1), (slice(1, SIDE, 2), 0)):
        activity = np.einsum("ij->i", energy[:, ranked])
        for g, group in enumerate(groups):
            counts = np.array([min(max(int(s * len(group)), 12), len(group)) for s in _SHARES])
            order = group[np.argsort(activity[group])[: counts[-1]]]
            sums = energy[order, measured::2].cumsum(axis=0)
            power[:, g, measured::2] = sums[counts - 1] / counts[:, None]
    return power


def power_of(quiet: Array, band: Array) -> Array:
    """Return each group's power in a band: of many blocks, unless the very quietest have far less."""
    few, some, many = quiet @ band
    # JPEG wipes the noise from the quietest blocks, but there is none to wipe at the top.
    wiped = (many < _NOISE_GROWS * few) & (band is not TOP) & (quiet[1] @ TOP < 0.5 * some)
    return np.where(wiped, many, np.minimum(some, _NOISE_GROWS * few))


def growths_of(quiet: Array, band: Array) -> Array:
    few, _, many = quiet @ band
    return np.divide(many, few, out=np.ones_like(few), where=few > 0)


def variances_of(quiet: Array, band: Array) -> tuple[Array, Array]:
    """Return each group's variance, and which are not cut down to that of quieter groups."""
    power, growths = power_of(quiet, band), growths_of(quiet, band)
    if not (heard := power > 0).any():
        return power, ~heard
    doubt = (np.median(growths[heard]) - _NOISE_GROWS) / (TEXTURE_GROWS - _NOISE_GROWS)
    ceiling = np.full(len(power), power[heard].min() / np.clip(doubt, 1e-4, 1) ** 2)
    if (steady := np.flatnonzero(heard & (growths < _NOISE_GROWS))).size:
        between = np.interp(np.arange(len(power)), steady, power[steady])
        ceiling = np.where(growths > TEXTURE_GROWS, np.minimum(ceiling, 2 * between), ceiling)
    # Tone curves make noise fall towards white, but not without limit.
    brighter = np.minimum.accumulate(np.where(heard, power, np.inf)[-2::-1])[::-1]
    ceiling[:-1] = np.minimum(ceiling[:-1], _STEEPEST * brighter)
    return np.minimum(power, ceiling), heard & (power <= 1.5 * ceiling)


def is_flat(top: Array, high: Array, middle: Array) -> Array:
    return (high < math.exp(FLAT) * top) & (middle < math.exp(3 * FLAT) * top)


def white_variances(quiet: Array) -> Array | None:
    """Return each group's variance if the noise is white, as it is when some levels show it so.

    What rises towards low frequencies at the other levels is then texture. Its power falls with
    the square of the frequency, which tells how much of the top band it takes.
    """
    top, high, middle = (power_of(quiet, band) for band in (TOP, HIGH, MIDDLE))
    # Much less than at the other levels may be no more than rounding.
    flat = is_flat(top, high, middle) & (top > np.median(top) / _STEEPEST)
    if flat.mean() < 0.2 or flat.all():
        return None
    texture = np.maximum(high - top, 0) / ((KNOTS[0] / KNOTS[1]) ** 2 - 1)
    least = np.interp(np.arange(len(top)), np.flatnonzero(flat), top[flat])
    return np.where(flat, top, np.maximum(top - texture, np.minimum(least, top)))
