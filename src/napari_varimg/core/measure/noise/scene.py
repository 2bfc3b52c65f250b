"""What sets a scene apart from noise: it runs in directions, and its spectrum may have peaks."""

import math

import numpy as np
from scipy import fft, ndimage

from ...jit import Array
from ...ops.dct import SIDE
from ...ops.histogram import lattice
from .spectrum import ORDER, Spectrum

_U, _V = np.divmod(np.arange(SIDE**2), SIDE)
#: Frequencies that vary more down than across, and the opposite, among coarse and among fine ones.
#: Resampling and JPEG give noise a direction too, but only at the fine ones.
_SIDES = np.array(
    [
        side & np.isin(ORDER, orders)
        for orders in (range(1, 4), range(4, SIDE))
        for side in (_U > _V, _V > _U)
    ]
).T.astype(np.float32)
_COARSE = ((ORDER > 0) & (ORDER < SIDE)).astype(np.float32)
_PASSES = 1.5  # times the noise's energy; 19 of 20 blocks of noise have less
_FEWEST, _MOST = 0.1, 0.5  # of the blocks
_ENLARGED = 10  # the fall in power to the top band; that of sharp texture is 5 at most
_SAMPLED = 4000  # blocks
_PER_LEVEL = 400  # blocks
_EDGES = 0.15  # the direction from which a level's blocks hold edges: three times a camera's
_EDGES_SHOW = 9.0  # the ratio of variances between levels from which edges are looked for
_OVERLAP = 4  # blocks of a small frame that hold as much as one separate block

# `python -m benchmarks.fit.noise` measures these: the direction that real cameras' noise has,
# and how fast the log of the noise is overestimated with any more.
CAMERAS, _PER_DIRECTION = 0.05, 4.4


def direction(blocks: Array) -> float:
    """Return how well coarse and fine frequencies agree on the direction in each of (blocks, 64).

    It is a correlation, less its standard error: about 0 for noise, 0.15 to 0.4 for texture.
    """
    if len(blocks) < 4 * _OVERLAP:
        return 0.0
    energy = np.square(blocks[:, 1:] / max(float(np.abs(blocks[:, 1:]).max()), 1e-30))
    a, b, c, d = np.einsum("ij,jk->ki", energy / (energy.mean(axis=0) + 1e-20), _SIDES[1:])
    (first, both), (_, second) = np.cov((a - b) / (a + b + 1e-20), (c - d) / (c + d + 1e-20))
    return float(both / (math.sqrt(first * second) + 1e-20) - math.sqrt(_OVERLAP / len(blocks)))


def noise_share(blocks: Array, relative_variance: Array, spectrum: Spectrum) -> float:
    """Return how much of this spectrum's amplitude is noise, from the blocks that pass for it.

    `relative_variance` is the variance at each block's level, over the mean variance.
    """
    # The image was enlarged, which gives its noise a direction too.
    if spectrum.power[1] > _ENLARGED * spectrum.power[0]:
        return 1.0
    some = slice(None, None, len(blocks) // _SAMPLED + 1)
    blocks = (
        blocks[some]
        / np.sqrt(relative_variance[some] * spectrum.variance, dtype=np.float32)[:, None]
    )
    activity = np.einsum("ij,ij,j->i", blocks[:, 1:], blocks[:, 1:], _COARSE[1:])
    passing = np.mean(activity < _PASSES * (spectrum.of_blocks() @ _COARSE) / spectrum.variance)
    count = int(np.clip(passing, _FEWEST, _MOST) * len(blocks))
    found = direction(blocks[np.argsort(activity, kind="stable")[:count]])
    return math.exp(-_PER_DIRECTION * max(found - CAMERAS, 0))


def without_edges(variances: Array, blocks: Array, groups: list[Array]) -> Array:
    """Bring down the variance at the levels that only edges have, towards that of the other levels."""
    if variances.max() <= _EDGES_SHOW * variances.min():
        return variances
    found = np.zeros(len(groups))
    for i, group in enumerate(groups):
        own = blocks[group[:: len(group) // _PER_LEVEL + 1]]
        activity = np.einsum("ij,ij,j->i", own[:, 1:], own[:, 1:], _COARSE[1:])
        found[i] = direction(own[np.argsort(activity, kind="stable")[: len(own) // 2]])
    if (edges := found > _EDGES).all():
        return variances
    others = np.interp(np.arange(len(groups)), np.flatnonzero(~edges), variances[~edges])
    discounted = variances * np.exp(-2 * _PER_DIRECTION * (found - CAMERAS))
    return np.where(edges, np.clip(others, discounted, variances), variances)


_GLANCE = 128  # pixels along each side of the part in which peaks are first sought
_PEAK = 20.0  # times the median power at that frequency; 1 in a million of noise's exceeds it
_SLOWEST = 1 / 16  # cycles a pixel; slower waves hardly show in a block
#: Noise's power is exponentially distributed: this is its median over its geometric mean.
_MEDIAN = 0.69 / 0.56
_QUIETEST = 0.1  # of a plane


def _peaks(spectrum: Array, shape: tuple[int, ...]) -> Array:
    """Return where a plane's spectrum has peaks."""
    frequency = np.hypot(fft.fftfreq(shape[0])[:, None], fft.rfftfreq(shape[1]))
    rings, power = (frequency / _SLOWEST * 2).astype(np.intp), np.abs(spectrum) ** 2
    some = lattice(power.shape)
    logs = np.bincount(rings[some].ravel(), np.log(power[some] + 1e-30).ravel(), rings.max() + 1)
    typical = (
        np.exp(logs / np.maximum(np.bincount(rings[some].ravel(), None, len(logs)), 1)) * _MEDIAN
    )
    return (power > _PEAK * typical[rings]) & (frequency > _SLOWEST)


def _roughness(plane: Array) -> float:
    """Return the energy of the slopes in a plane's quietest parts."""
    slopes = np.diff(plane[1:], axis=1) ** 2 + np.diff(plane[:, 1:], axis=0) ** 2
    return float(np.quantile(ndimage.uniform_filter(slopes, SIDE)[::4, ::4], _QUIETEST))


def _notched(plane: Array) -> Array:
    spectrum = fft.rfft2(plane)
    spectrum[_peaks(spectrum, plane.shape)] = 0
    return fft.irfft2(spectrum, plane.shape)


def without_pattern(channel: Array) -> Array | None:
    """Return a channel without the regular pattern that leaves it no quiet part, if there is one."""
    if min(channel.shape[-2:]) < 4 * SIDE:
        return None
    middle = tuple(slice(max(n - _GLANCE, 0) // 2, (n + _GLANCE) // 2) for n in channel.shape[-2:])
    planes = channel.reshape(-1, *channel.shape[-2:])
    part = planes[len(planes) // 2][middle]
    if not _roughness(_notched(part)) < _roughness(part) / _PASSES:
        return None
    return np.array([_notched(plane) for plane in planes]).reshape(channel.shape)
