"""Finding a PSF: its path coarse to fine from strong edges, and then its details."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from ...findings import Finding, note, warning
from ...jit import Array
from ...measure.noise.rough import MAD
from ...ops import srgb
from ...ops.patches.filters import by_dct
from ...ops.transforms import transfer_function
from ...run import Run
from . import trail
from .kernel import centred, enlarged, path
from .polish import polished
from .regions import Regions
from .sharpness import edge_steepness, kernel_steepness
from .steps import Steps

_SHRINK = math.sqrt(0.5)
_SMALLEST = 5.0  # pixels of the PSF at the coarsest level

# `python -m benchmarks.fit.blind` searches for these again.
_ROUNDS = 5.0  # at each level
_FIRST, _LAST = 1e-2, 6e-4  # the price of an edge, for a contrast of 1
_PER_NOISE = 12.0  # what the noise's variance adds to the price
#: Noise above the first is removed beforehand, at a threshold of so many sigmas, which leaves the
#: last share of it.
_QUIET, _SIGMAS, _LEFT = 3e-3, 2.7, 0.5
_FAINT = 0.06  # of its path's level, under which the PSF is 0
#: The polished kernel's share in the result. It comes out too thin, and the unpolished one too
#: thick.
_POLISHED = 0.5

#: The steepness of edges from which a picture is sharp; and from which a part may be, or all
#: is if the kernel leaves the last steepness. `python -m benchmarks.fit.photographs` prints them.
_SHARP, _PARTLY_SHARP, _SLIGHT = 0.7, 0.55, 0.6
#: With this share of the light on the rim, the blur probably goes on beyond the size that was
#: searched.
_AT_RIM = 0.02
#: The estimate is doubtful if this share of its light was dropped as specks.
_STRAY = 0.6
#: The least number of edge pixels for each pixel of the PSF.
_PER_UNKNOWN = 2
#: The contrast of the light over its mean, from which lamps make it. Shaken photographs by day reach 6, and
#: those at night start at 11.
_LAMPS = 8
_FEWEST_EDGES = 50  # pixels, without which nothing is estimated
_ENDS = 0.001, 0.999  # the quantiles between which the contrast is measured
_CLEARANCE = 5  # pixels; the square that must be usable for its middle to be
#: An edge's slope is measured at this sigma in pixels. It exceeds this share of the noise, which is
#: over six sigmas of the noise's own slope, and one grey level in 255 a pixel.
_EDGE_SIGMA, _EDGE_OVER_NOISE, _LEAST_SLOPE = 1.5, 0.6, 4e-3
_FINE, _COARSE = (0.1, 0.25), (0.01, 0.07)  # cycles a pixel
#: The fine band's power over the coarse one's: what is plenty, and by how much it may exceed flat
#: once the kernel is undone.
_PLENTY, _OVER_FLAT = 0.2, 1.1


class Estimate(NamedTuple):
    """A PSF, and how far to trust it."""

    psf: Array
    at_rim: float  #: the share of its light at the edge of the size that was searched
    stray: float  #: the share that was dropped as specks
    edges: float  #: how many pixels lie on edges that stand out from the noise
    steepness: float = 0.0  #: of the steepest of them, in the direction where that is least

    @property
    def findings(self) -> list[Finding]:
        """That there was no blur, or else the gravest reason to doubt it, if there is any."""
        if self.psf.size == 1:
            return [note("unblurred_unchanged", "region")]
        size = len(self.psf)
        if self.at_rim > _AT_RIM:
            return [warning("blur_at_rim", "size", suggested=size * 3 // 2 | 1)]
        if self.stray > _STRAY:
            return [warning("blur_scattered", "size", suggested=size * 2 // 3 | 1)]
        if self.steepness > _PARTLY_SHARP:
            return [warning("partly_sharp", "region")]
        return [warning("few_edges", "region")] * (self.edges < _PER_UNKNOWN * self.psf.size)


def _noise_and_edges(regions: Regions) -> tuple[float, float]:
    """Return the noise's standard deviation, and the number of pixels on clear edges."""
    values, usable = (
        regions.values,
        ndimage.minimum_filter(regions.usable, (1, _CLEARANCE, _CLEARANCE)),
    )
    # Along both axes, unlike `rough_sigma`: a shake leaves detail across its path.
    rough = np.diff(np.diff(values, 2, axis=1), 2, axis=2)[usable[:, 1:-1, 1:-1]]
    noise = MAD * float(np.median(np.abs(rough))) / 6 if rough.size else 0.0
    down, across = np.gradient(
        ndimage.gaussian_filter(values, _EDGE_SIGMA, axes=(1, 2)), axis=(1, 2)
    )
    # An even ramp has a slope, but no edge.
    slope = np.hypot(down - np.median(down), across - np.median(across))
    return noise, float(
        np.count_nonzero((slope > max(_EDGE_OVER_NOISE * noise, _LEAST_SLOPE)) & usable)
    )


def _would_oversharpen(regions: Regions, kernel: Array, run: Run) -> bool:
    """Tell whether fine edges are plenty already, and undoing the kernel would make too many.

    In a sharp photograph the gradient's power is flat at most, and falls a little in most.
    """
    shape = regions.values.shape[1:]
    window = np.outer(*map(np.hanning, shape)) * regions.usable
    slopes = np.gradient(regions.values, axis=(1, 2))
    power = np.sum(np.abs(fft.rfft2(window * slopes)) ** 2, axis=(0, 1))
    response = np.abs(transfer_function(kernel, shape, run)) ** 2
    frequency = np.hypot(fft.fftfreq(shape[0])[:, None], fft.rfftfreq(shape[1]))
    bands = [(frequency > low) & (frequency < high) for low, high in (_FINE, _COARSE)]
    (fine, coarse), (passed, whole) = (
        [a[band].mean() for band in bands] for a in (power, response)
    )
    return bool(fine > max(_PLENTY, _OVER_FLAT * passed / whole) * coarse)


def _contrast(values: Array) -> np.float32:
    return np.float32(np.ptp(np.quantile(values, _ENDS)))


def estimate(
    regions: Regions, size: int, run: Run, encoded: bool = False, in_light: bool = False
) -> Estimate | None:
    """Return the PSF, of this odd size, or None if the regions have no edges.

    If the values are `encoded` by the sRGB curve, the trails of lights are read too. With `in_light`
    the PSF is fitted to their light. Whether there is any blur is always judged on the values.
    """
    recorded = regions.values
    if not regions.usable.any() or not (spread := _contrast(recorded[regions.usable])):
        return None
    regions = regions._replace(values=recorded / spread)
    noise, edges = _noise_and_edges(regions)
    if edges < _FEWEST_EDGES:
        return None
    unblurred = Estimate(np.ones((1, 1), np.float32), 0.0, 0.0, edges)
    if (steepness := edge_steepness(regions).min()) > _SHARP:
        return unblurred
    # The trails of lights are sharp lines themselves, and would pass for the scene.
    trails, has_lamps = [], False
    if encoded:
        light = srgb.to_linear(recorded)
        trails = trail.lone_trails(light, recorded >= srgb.BLOWN, size)
        if (repeated := trail.repeated(trails)) is not None:
            return Estimate(repeated, 0.0, 0.0, math.inf)
        spread = _contrast(lit := light[regions.usable])
        has_lamps = spread > _LAMPS * lit.mean()  # in light, they would outweigh all other edges
        if in_light and spread and not has_lamps:
            regions = regions._replace(values=light / spread)
            noise = _noise_and_edges(regions)[0]
    if noise > _QUIET:  # noise would shape the edges, and come back as specks in the PSF
        variance = np.full_like(regions.values, noise**2)
        denoised = by_dct(regions.values, variance, np.ones(64), _SIGMAS, 2, run.part(0, 0))
        regions, noise = regions._replace(values=denoised), noise * _LEFT
    count = max(math.floor(math.log(_SMALLEST / size, _SHRINK)), 0) + 1
    kernel, rounds = np.outer(*[np.array([1, 4, 1]) / 6] * 2), round(_ROUNDS)
    prices = np.geomspace(_FIRST, _LAST, count * rounds).reshape(count, rounds).tolist()
    for scale, own in zip(reversed(range(count)), prices):
        factor = _SHRINK**scale
        kernel = enlarged(kernel, math.ceil(size * factor) | 1, _SHRINK)
        steps = Steps(regions, factor, len(kernel))
        for turn, price in enumerate(own):
            found = steps.sharpen(kernel, price + _PER_NOISE * (noise * factor) ** 2, run).refit(
                kernel
            )
            kept = found * path(found, _FAINT)
            kernel = centred(kept)
            run.tick(0.85 * (1 + (turn + 1) / rounds) * factor**2 / 2)
    if _would_oversharpen(regions, kernel, run):
        return unblurred
    stray = 1 - float(kept.sum())
    clean = kernel + _POLISHED * (polished(kernel, regions, noise, run.part(0.85, 1)) - kernel)
    clean *= path(clean, _FAINT)
    if steepness > _PARTLY_SHARP and kernel_steepness(clean).min() > _SLIGHT:
        return unblurred  # the kernel is only the softness that any lens has
    at_rim = 1 - clean[1:-1, 1:-1].sum() / clean.sum()
    is_doubtful = has_lamps or at_rim > _AT_RIM or stray > _STRAY
    if is_doubtful and (similar := trail.resembling(trails, clean)) is not None:
        return Estimate(similar, 0.0, 0.0, math.inf)
    return Estimate(centred(clean).astype(np.float32), at_rim, stray, edges, steepness)
