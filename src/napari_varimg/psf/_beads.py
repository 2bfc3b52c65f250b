"""A PSF measured from an image of beads."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from ..core.jit import Array
from ..core.psf.measured import centre, without_background
from ..core.run import Run
from ..stack import checks
from ..stack.arrays import as_array, hidden_as_nan
from ..stack.progress import Callback, reporting
from ._measured import prepare
from ._shapes import check_size, read_shape

_MOST_BEADS = 200


def from_beads(
    image: ArrayLike,
    *,
    shape: int | Sequence[int] | None = None,
    threshold: float = 0.3,
    progress: Callback | None = None,
) -> Array:
    """Find the beads in an image, align them to a fraction of a pixel, and average them.

    Beads that are cut by a border, crowd each other, or are far brighter than most (clumps) are
    left out.

    Parameters
    ----------
    image : array
        A plane or a volume, in one channel, of beads smaller than the resolution.
    shape : int or sequence of int, optional
        The size of the PSF; by default six times a bead's width at half its height.
    threshold : float
        The faintest bead to use, relative to the bright ones.
    progress : callable, optional
        Called often with a `Progress` record. An exception raised in it stops the work.
    """
    stack = as_array("image", image)
    if stack.ndim not in (2, 3):
        raise ValueError(f"image has shape {stack.shape}; give one channel with 2 or 3 axes.")
    check_size(stack.shape)
    threshold = checks.number("threshold", threshold, 0, 1)
    with reporting(progress) as run:
        return prepare(
            _average(np.array(hidden_as_nan(stack[...]), np.float32), shape, threshold, run)
        )


def _average(stack: Array, shape: Any, threshold: float, run: Run) -> Array:
    from skimage.feature import peak_local_max  # slow to import

    stack = np.nan_to_num(stack - np.nanmedian(stack), posinf=0, neginf=0)
    # The median removes hot pixels, which would pass for the brightest beads.
    smooth = stack.reshape(-1, *stack.shape[-2:]).copy()
    for i, plane in enumerate(smooth):
        run.tick(0.6 * i / len(smooth))
        plane[...] = ndimage.median_filter(plane, 3)
    smooth = ndimage.gaussian_filter(smooth.reshape(stack.shape), 1)
    noise = 1.5 * np.median(np.abs(smooth - np.median(smooth)))
    if not smooth.max() > 8 * noise:
        raise ValueError("No bead stands out from the noise in image; record brighter beads.")
    floor = max(threshold * smooth.max() / 2, 6 * noise)
    peaks = peak_local_max(
        smooth, threshold_abs=floor, exclude_border=False, num_peaks=20 * _MOST_BEADS
    )
    width = np.median([_width(smooth, peak) for peak in peaks[:5]], axis=0)
    if shape is None:
        shape = [min(2 * math.ceil(3 * w) + 1, n | 1) for w, n in zip(width, stack.shape)]
    sizes = np.array(read_shape("shape", shape, stack.ndim))
    beads = _usable(peaks, smooth, width, threshold)[:_MOST_BEADS]
    if not len(beads):
        raise ValueError(
            "All beads are crowded or cut by a border; record a sparser, larger field."
        )

    total, count = np.zeros((2, *sizes))
    steps = np.indices(tuple(sizes)) - (sizes // 2).reshape(-1, *[1] * stack.ndim)
    for i, peak in enumerate(beads):
        run.tick(0.7 + 0.3 * i / len(beads))
        start = np.maximum(peak - np.ceil(width).astype(int), 0)
        near = smooth[tuple(slice(a, 2 * p - a + 1) for a, p in zip(start, peak))]
        points = steps + (start + centre(near)).reshape(-1, *[1] * stack.ndim)
        corner = np.maximum(peak - sizes, 0)
        part = stack[tuple(map(slice, corner, peak + sizes))]
        bead = ndimage.map_coordinates(
            part, points - corner.reshape(-1, *[1] * stack.ndim), cval=np.nan
        )
        total += np.nan_to_num(bead)
        count += np.isfinite(bead) * smooth[tuple(peak)]
    average = without_background(total / np.maximum(count, 1e-30))
    parts = ndimage.label(average > 0)[0]  # the others are neighbouring beads
    return average * (parts == parts[tuple(sizes // 2)])


def _width(smooth: Array, peak: Array) -> list[int]:
    """Return a bead's full width at half its height, along each axis."""
    widths = []
    for axis, position in enumerate(peak):
        line = smooth[(*peak[:axis], slice(None), *peak[axis + 1 :])]
        runs = ndimage.label(line > line[position] / 2)[0]
        widths.append(int(np.count_nonzero(runs == runs[position])))
    return widths


def _usable(peaks: Array, smooth: Array, width: Array, threshold: float) -> Array:
    """Pick single, whole beads from peaks that come brightest first."""
    beads: list[Array] = []
    for peak in peaks:  # ripples on a bead's flank are not beads
        if not beads or (np.abs(np.array(beads) - peak) / width).max(axis=1).min() > 1.2:
            beads.append(peak)
    found = np.array(beads)
    heights = smooth[tuple(found.T)]
    close = (np.abs(found[:, None] - found) / width).max(axis=2) < 3
    alone = (close & (heights > 0.4 * heights[:, None])).sum(axis=1) == 1
    whole = ((found >= 0.75 * width) & (found < np.array(smooth.shape) - 0.75 * width)).all(axis=1)
    typical = np.median(heights[heights >= threshold * heights.max()])
    return found[alone & whole & (heights >= threshold * typical) & (heights < 1.7 * typical)]
