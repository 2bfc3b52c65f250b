"""The power in the quietest blocks of each level, and how much of it is noise.

Detail only ever adds power, so the noise shows in the quietest blocks (after Ponomarenko et al.,
2007). They are ranked on one half of their frequencies and measured on the other, so that the
choice does not favour weak noise.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ...jit import Array, lean_kernel
from ...ops.dct import SIDE
from ...simd import load8, splat8, store8
from .spectrum import HIGH, KNOTS, MIDDLE, ORDER, TOP

_SHARES = (0.05, 0.25, 0.5)  # the quietest blocks: very few, those that are measured, and many
#: Noise is the same in many blocks as in very few, while texture grows. Up to the first of these
#: ratios of power it is noise, even after JPEG; from the second it is texture.
_NOISE_GROWS, TEXTURE_GROWS = 1.9, 2.6
_STEEPEST = 9.0  # the most that the variance at one level exceeds that at a brighter one
_BIN = 150  # the fewest blocks for a level of its own
_EDGES = (0.04, 0.12, 0.25, 0.4, 0.55, 0.7, 0.82, 0.91, 0.97)
FLAT = 0.22  # the rise in log power, over the highest frequencies, that detail alone explains
_FEWEST = 12  # blocks in a mean
_BESIDE_STEADY = 2  # times the variance at the levels around it, which a textured level may keep
_CUT_DOWN = 1.5  # times its ceiling, up to which a level's variance counts as measured
_SOME_FLAT = 0.2  # of the levels, which must show white noise for all to be taken to have it


@lean_kernel
def _sum_orders(
    blocks: Array, rows: Array, starts: Array, weights: Array, line: Array, sums: Array
) -> None:
    for i in range(len(rows)):
        for v in range(SIDE):
            mixed, at = splat8(0), rows[i] * blocks.shape[1] * SIDE**2 + SIDE * v
            for c in range(len(starts)):
                mixed = mixed + weights[c] * load8(blocks, at + starts[c])
            store8(line, 0, mixed)
            for u in range(SIDE):
                sums[i, u + v] += np.float64(line[u]) * line[u]


def usable(blocks: Array, channels: Sequence[int]) -> Array:
    """Return the numbers of the blocks that no flaw spoils in these channels."""
    return np.flatnonzero(np.isfinite(blocks[:, :, 0][:, channels]).all(axis=1))


def energies(
    blocks: Array, rows: Array, channels: Sequence[int], weights: Sequence[float]
) -> Array:
    """Return the energy of each order in these blocks, for a weighted sum of channels."""
    sums, starts = np.zeros((len(rows), ORDER[-1] + 1)), SIDE**2 * np.array(channels)
    _sum_orders(
        blocks, rows, starts, np.array(weights, np.float32), np.empty(SIDE, np.float32), sums
    )
    return sums


def bins(levels: Array) -> list[Array]:
    """Group blocks by level. The rare dark and bright ones get narrower shares."""
    count, cuts = len(levels), [0]
    for edge in _EDGES:
        if min(edge * count - cuts[-1], (1 - edge) * count) >= _BIN:
            cuts.append(int(edge * count))
    return np.split(np.argsort(levels, kind="stable"), cuts[1:])


@lru_cache(64)
def _quiet_means(size: int) -> tuple[Array, Array]:
    """Return how many blocks of a group each of `_SHARES` is, and the weights that average them."""
    counts = np.array([min(max(int(share * size), _FEWEST), size) for share in _SHARES])
    return counts, (np.arange(counts[-1]) < counts[:, None]) / counts[:, None]


def quietest(energy: Array, groups: list[Array]) -> Array:
    """Return the mean energy of each order in the quietest blocks, as (shares, groups, orders)."""
    power = np.empty((len(_SHARES), len(groups), energy.shape[1]))
    for ranked, measured in ((slice(2, SIDE, 2), 1), (slice(1, SIDE, 2), 0)):
        activity = np.einsum("ij->i", energy[:, ranked])
        for g, group in enumerate(groups):
            counts, weights = _quiet_means(len(group))
            order = group[np.argsort(activity[group])[: counts[-1]]]
            power[:, g, measured::2] = (weights @ energy.take(order, axis=0))[:, measured::2]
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
        ceiling = np.where(
            growths > TEXTURE_GROWS, np.minimum(ceiling, _BESIDE_STEADY * between), ceiling
        )
    # Tone curves make noise fall towards white, but not without limit.
    brighter = np.minimum.accumulate(np.where(heard, power, np.inf)[-2::-1])[::-1]
    ceiling[:-1] = np.minimum(ceiling[:-1], _STEEPEST * brighter)
    return np.minimum(power, ceiling), heard & (power <= _CUT_DOWN * ceiling)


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
    if flat.mean() < _SOME_FLAT or flat.all():
        return None
    texture = np.maximum(high - top, 0) / ((KNOTS[0] / KNOTS[1]) ** 2 - 1)
    least = np.interp(np.arange(len(top)), np.flatnonzero(flat), top[flat])
    return np.where(flat, top, np.maximum(top - texture, np.minimum(least, top)))
