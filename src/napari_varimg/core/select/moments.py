"""Colour moments, and the average-moment rule (section 4 of Loosli et al.)."""

import itertools

import numpy as np
from scipy import ndimage

from ..jit import Array, kernel
from ..run import Run

_GREY = 0.05  # the chroma under which hue is mostly noise, and saturation's divisor stops falling
_HUES, _HUE_SIGMA = 36, 1.5  # bins of the histogram, and those over which it is smoothed


def hsl(rgb: Array, reference: float) -> Array:
    """Return hue, saturation and lightness.

    Hue is measured from `reference`, in turns from -0.5 to 0.5, and fades to 0 towards grey.
    """
    high, low = rgb.max(axis=0), rgb.min(axis=0)
    chroma, lightness = high - low, (high + low) / 2
    saturation = chroma / np.maximum(1 - np.abs(2 * lightness - 1), _GREY)
    turned = (_hue(rgb) - np.float32(reference) + 0.5) % 1 - 0.5
    return np.stack([turned * np.minimum(chroma / _GREY, 1), saturation, lightness])


def _hue(rgb: Array) -> Array:
    red, green, blue = rgb
    return np.arctan2(3**0.5 * (green - blue), 2 * red - green - blue) / (2 * np.pi)


def hue_histogram(rgb: Array) -> Array:
    """Count the hues of some pixels, by their vividness."""
    return np.histogram(_hue(rgb), _HUES, (-0.5, 0.5), weights=np.ptp(rgb, axis=0))[0].astype(float)


def hue_reference(histogram: Array) -> float:
    """Return the hue opposite the rarest one, so that the angle wraps around where few pixels do."""
    rarest = np.argmin(ndimage.gaussian_filter1d(histogram, _HUE_SIGMA, mode="wrap"))
    return (float(rarest) + 0.5) / len(histogram)


@kernel
def _patch_moments(padded: Array, radius: int, out: Array) -> None:
    """Write the mean, and the first moments along y and x, of each patch of a padded plane."""
    side, width = 2 * radius + 1, out.shape[2]
    area = np.float32(1 / side**2)
    total, lever = np.empty(padded.shape[1], np.float32), np.empty(padded.shape[1], np.float32)
    for y in range(out.shape[1]):
        total[:], lever[:], out[:, y] = 0, 0, 0
        for k in range(side):
            row, arm = padded[y + k], np.float32((k - radius) / max(radius, 1))
            for x in range(len(row)):
                total[x] += row[x] * area
                lever[x] += row[x] * area * arm
        mean, down, across = out[0, y], out[1, y], out[2, y]
        for k in range(side):
            sums, levers, arm = total[k:], lever[k:], np.float32((k - radius) / max(radius, 1))
            for x in range(width):
                mean[x] += sums[x]
                down[x] += levers[x]
                across[x] += sums[x] * arm


def moments(frame: Array, radius: int, run: Run) -> Array:
    """Return each pixel's moments of order up to 1 and degree 1 or 2 (eq. 7): 27 for colour."""
    padded = np.pad(frame, [(0, 0), (radius, radius), (radius, radius)], "symmetric")
    channels = range(len(frame))
    products = [(c,) for c in channels] + list(itertools.combinations_with_replacement(channels, 2))
    out = np.empty((len(products), 3, *frame.shape[1:]), np.float32)

    def fill(i: int) -> None:
        run.tick()
        _patch_moments(padded[list(products[i])].prod(axis=0), radius, out[i])

    run.map(fill, range(len(products)))
    return out.reshape(-1, *frame.shape[1:])


def dilated(keep: Array, smooth: Array) -> tuple[Array, Array]:
    """Widen both kinds of stroke by two pixels, except where they would meet."""
    wide_keep, wide_smooth = (ndimage.maximum_filter(strokes, 5) for strokes in (keep, smooth))
    return keep | (wide_keep & ~wide_smooth), smooth | (wide_smooth & ~wide_keep)


def by_mean(features: Array, valid: Array, keep: Array, smooth: Array) -> Array:
    """Threshold the moment whose means differ most, at its mean over the image (eq. 8 and 9).

    `keep` and `smooth` are the moments of marked pixels, as rows.
    """
    gap = keep.mean(axis=0) - smooth.mean(axis=0)
    best = np.argmax(np.abs(gap))
    above = features[best] >= features[best][valid].mean()
    return above if gap[best] > 0 else ~above
