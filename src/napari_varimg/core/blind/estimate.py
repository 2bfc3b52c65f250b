"""Finding a PSF: its path coarse to fine from sparse gradients, and then its details."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..jit import Array
from ..run import Run
from .bayes import Gradients
from .kernel import centred, enlarged, path
from .polish import polished
from .regions import Regions

_SHRINK = math.sqrt(0.5)
_SMALLEST = 3.2  # pixels of the PSF at the coarsest level

# `python -m benchmarks.fit.blind` searches for these again.
_ROUNDS = 10.0
_NOISE = 0.012  # that the last round assumes at least, over the image's contrast
_COOLING = 1.12  # how much more each earlier round assumes
_FAINT = 0.1  # of its path's level, under which the PSF is 0


class Estimate(NamedTuple):
    """A PSF, and how far to trust it."""

    psf: Array
    at_rim: float  #: the share of its light at the edge of the size that was searched
    stray: float  #: the share that was dropped as specks
    edges: float  #: how many pixels lie on edges that stand out from the noise


def _noise_and_edges(regions: Regions) -> tuple[float, float]:
    """Return the noise's standard deviation, and the number of pixels on clear edges."""
    values, usable = regions.values, ndimage.minimum_filter(regions.usable, (1, 5, 5))
    rough = np.diff(np.diff(values, 2, axis=1), 2, axis=2)[usable[:, 1:-1, 1:-1]]
    noise = 1.48 * float(np.median(np.abs(rough))) / 6 if rough.size else 0.0
    down, across = np.gradient(ndimage.gaussian_filter(values, 1.5, axes=(1, 2)), axis=(1, 2))
    # An even ramp has a slope, but no edge.
    slope = np.hypot(down - np.median(down), across - np.median(across))
    return noise, float(np.count_nonzero((slope > max(0.6 * noise, 4e-3)) & usable))


def estimate(regions: Regions, size: int, run: Run) -> Estimate | None:
    """Return the PSF, of this odd size, or None if the regions have no edges."""
    if not regions.usable.any() or not (
        spread := float(np.ptp(np.quantile(regions.values[regions.usable], [0.001, 0.999])))
    ):
        return None
    regions = regions._replace(values=regions.values / np.float32(spread))
    noise, edges = _noise_and_edges(regions)
    if edges < 50:
        return None
    count = max(math.floor(math.log(_SMALLEST / size, _SHRINK)), 0) + 1
    kernel, rounds = np.outer(*[np.array([1, 4, 1]) / 6] * 2), round(_ROUNDS)
    for scale in reversed(range(count)):
        factor = _SHRINK**scale
        kernel = enlarged(kernel, math.ceil(size * factor) | 1, _SHRINK)
        gradients = Gradients(regions, factor, len(kernel))
        for turn in range(rounds):
            assumed = math.hypot(_NOISE, 1.5 * noise * factor) * _COOLING ** (rounds - 1 - turn)
            kernel, move = centred(gradients.sharpen(kernel, assumed, run).refit(kernel))
            gradients.follow(move)
            run.tick(0.6 * (1 + (turn + 1) / rounds) * factor**2 / 2)
        found, kernel = kernel, kernel * path(kernel, _FAINT)
    stray = 1 - float(found[kernel > 0].sum())
    clean = polished(kernel, regions, noise, run.part(0.6, 1))
    clean *= path(clean, _FAINT / 3)
    at_rim = 1 - clean[1:-1, 1:-1].sum() / clean.sum()
    return Estimate(centred(clean)[0].astype(np.float32), at_rim, stray, edges)
