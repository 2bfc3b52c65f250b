"""Finding the beads in an image, choosing those that agree, and averaging them."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ..jit import Array
from ..measure.noise.rough import MAD, rough_sigma
from ..run import Run
from .measured import centre, widths

_MOST = 200
_SURELY = 8  # sigmas by which a bead stands out
_SAME_BEAD, _CROWDED, _WHOLE = 1.2, 3.0, 0.75  # distances, in widths of a bead
_DISTURBS = 0.4  # of a bead's height; a fainter neighbour hardly changes its shape
_ALIKE = 1.25  # the ratio of widths within which beads agree; two that touch differ by more
_TWO_BEADS = 1.7  # times the usual height
_DAZZLING = 40  # the most that a clump or a hot cluster is taken to outshine the beads
_FAINTEST = 3e-4  # of the peak; the least noise that is assumed
#: A voxel that is this many sigmas above the background keeps its own value. Fainter ones take
#: their ring's.
_CLEAR = 3.0
_PEAKS_PER_BEAD = 10  # most peaks are ripples on a bead's flank
_SPLINE_ROOM = 8  # voxels around a bead, over which a cut's effect on a cubic spline dies away


def steadied(stack: Array, run: Run) -> Array:
    """Return the image without its noise and hot pixels, which would pass for the brightest beads."""
    planes = stack.reshape(-1, *stack.shape[-2:]).copy()
    for i, plane in enumerate(planes):
        run.tick(i / len(planes))
        plane[...] = ndimage.median_filter(plane, 3)
    return ndimage.gaussian_filter(planes.reshape(stack.shape), 1)


def candidates(smooth: Array) -> tuple[Array, Array]:
    """Return the places of the things that stand out, brightest first, and their widths."""
    from skimage.feature import peak_local_max  # slow to import

    noise = MAD * np.median(np.abs(smooth - np.median(smooth)))
    floor = max(smooth.max() / _DAZZLING, _SURELY * noise)
    peaks = peak_local_max(
        smooth, threshold_abs=floor, exclude_border=False, num_peaks=_PEAKS_PER_BEAD * _MOST
    )
    places, sizes = np.empty((0, smooth.ndim), int), np.empty((0, smooth.ndim))
    for peak in peaks:  # ripples on the flank or in the cone of a brighter thing are not beads
        own = widths(smooth, peak)
        reach = _SAME_BEAD * np.maximum(sizes, own)
        near = (np.abs(places - peak) / reach).max(axis=1)
        faint = smooth[tuple(peak)] < smooth[tuple(places.T)] / np.maximum(near, 1) ** 2 / 4
        if not ((near < 1) | (faint & (near < _CROWDED * 2))).any():
            places, sizes = np.vstack([places, peak]), np.vstack([sizes, own])
    return places, sizes


def agreeing(smooth: Array, places: Array, sizes: Array, threshold: float) -> Array:
    """Return the numbers of the single, whole beads that are like most others."""
    heights, logs = smooth[tuple(places.T)], np.log(sizes)
    alike = np.abs(logs[:, None] - logs).max(axis=2) < np.log(_ALIKE)
    votes = alike & (np.abs(np.log(heights[:, None] / heights)) < np.log(_TWO_BEADS))
    # The largest group that agrees; of equal ones the narrowest, since a clump is wider.
    usual = np.lexsort((logs.sum(axis=1), -votes.sum(axis=1)))[0]
    width, height = np.median(sizes[votes[usual]], axis=0), np.median(heights[votes[usual]])
    close = (np.abs(places[:, None] - places) / np.maximum(sizes, width)).max(axis=2) < _CROWDED
    alone = (close & (heights > _DISTURBS * heights[:, None])).sum(axis=1) == 1
    room = np.minimum(places, np.array(smooth.shape) - 1 - places)
    whole = (room >= _WHOLE * width).all(axis=1)
    bright = (heights >= threshold * height) & (heights < _TWO_BEADS * height)
    return np.flatnonzero(alike[usual] & alone & whole & bright)[:_MOST]


def averaged(
    stack: Array, smooth: Array, places: Array, width: Array, shape: Sequence[int], run: Run
) -> Array:
    """Return the mean of the beads, aligned to a fraction of a pixel; NaN where none reaches."""
    sizes, column = np.array(shape), (-1, *[1] * stack.ndim)
    total, count = np.zeros((2, *sizes))
    steps = np.indices(tuple(sizes)) - (sizes // 2).reshape(column)
    for i, peak in enumerate(places):
        run.tick(i / len(places))
        start = np.maximum(peak - np.ceil(width).astype(int), 0)
        near = smooth[tuple(slice(a, 2 * p - a + 1) for a, p in zip(start, peak))]
        corner = np.maximum(peak - sizes // 2 - _SPLINE_ROOM, 0)
        part = stack[tuple(map(slice, corner, peak + sizes // 2 + _SPLINE_ROOM + 1))]
        points = steps + (start + centre(near) - corner).reshape(column)
        bead = ndimage.map_coordinates(part, points, cval=np.nan)
        total += np.nan_to_num(bead)
        count += np.isfinite(bead) * smooth[tuple(peak)]
    return np.where(count > 0, total / np.maximum(count, 1e-30), np.nan)


def cleaned(mean: Array, width: Array) -> Array:
    """Keep the mean bead's own shape where it is bright, and the median of each ring elsewhere.

    The rings hold the faint cone of a widefield PSF, without noise and without other beads.
    """
    planes = mean.reshape(-1, *mean.shape[-2:])
    y, x = (np.arange(n) - n // 2 for n in mean.shape[-2:])
    radius = np.hypot(y[:, None] * width[-1] / width[-2], x)
    ring = np.rint(radius).astype(int)
    rings = [ring == r for r in range(ring.max() + 1)]
    profiles = np.zeros((len(planes), len(rings)))
    for plane, profile in zip(planes, profiles):
        for r, own in enumerate(rings):
            profile[r] = (
                np.median(seen) if (seen := plane[own & np.isfinite(plane)]).size else np.nan
            )
    # Far from a bead that is in focus, there is only background.
    focus = profiles[len(planes) // 2]
    known = focus[np.isfinite(focus)]
    level = np.median(known[len(known) * 2 // 3 :])
    profiles = np.nan_to_num(profiles - level)
    even = np.array([np.interp(radius, range(len(rings)), p) for p in profiles]).reshape(mean.shape)
    own = np.where(np.isfinite(mean), mean - level, even)
    noise = max(rough_sigma(own), _FAINTEST * float(even.max()))
    # Longer rings have a more certain median. Only light that is connected to the bead is kept.
    unsure = noise / np.sqrt(2 * np.pi * np.arange(1, len(rings) + 1))
    parts = ndimage.label(ndimage.uniform_filter(profiles, 3) > _CLEAR / 2 * unsure)[0]
    even[(parts != parts[len(planes) // 2, 0])[:, ring].reshape(mean.shape)] = 0
    return np.maximum(np.where(even > _CLEAR * noise, own, even), 0)
