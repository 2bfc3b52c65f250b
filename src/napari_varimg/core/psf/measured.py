"""Correcting a PSF that was measured, and noticing what it needs."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ..findings import Finding, warning
from ..jit import Array

# A background is level: the border and the shell two pixels inside it differ by less than this,
# while a PSF's own tail falls faster. It matters once it holds this share of the light.
_LEVEL, _MUCH_LIGHT = 0.15, 0.1
_PLATEAU = 0.7  # of the peak; a border that high is the PSF itself, as that of a box is
_NARROWEST = 7  # pixels that hold a border, that shell and a core


def _shell(psf: Array, depth: int) -> Array:
    """Return the values at this depth from the sides. Light may leave through top and bottom."""
    inner = psf[..., depth : psf.shape[-2] - depth, depth : psf.shape[-1] - depth]
    return np.concatenate([inner[..., [0, -1], :], inner[..., [0, -1]]], axis=None)


def without_background(psf: Array) -> Array:
    """Subtract the border's level, and clear what does not rise above the noise."""
    border = _shell(psf, 0)
    psf = psf - np.median(border)
    smooth = ndimage.gaussian_filter(psf, 1)
    return np.where(smooth > 2 * _shell(smooth, 0).std(), np.maximum(psf, 0), 0)


def centre(psf: Array) -> Array:
    """Return the centroid of the part above half of the peak."""
    return np.array(ndimage.center_of_mass(np.maximum(psf - psf.max() / 2, 0)))


def resampled(psf: Array, ratios: Array) -> Array:
    """Give each new pixel, `ratios` old ones wide, the light that falls on it."""
    from scipy.interpolate import PchipInterpolator  # slow to import

    reach = [math.ceil((n // 2 + 0.5) / ratio - 0.5) for n, ratio in zip(psf.shape, ratios)]
    for axis, n in enumerate(psf.shape):
        old = np.arange(n + 1) - n // 2 - 0.5
        new = (np.arange(2 * reach[axis] + 2) - reach[axis] - 0.5) * ratios[axis]
        light = np.insert(np.cumsum(psf, axis), 0, 0, axis)
        psf = np.diff(PchipInterpolator(old, light, axis)(np.clip(new, old[0], old[-1])), axis=axis)
    return psf


def doubts(psf: Array, recentered: bool, cleared: bool) -> list[Finding]:
    """Return warnings about the flaws that `prepare` was not asked to correct."""
    psf = np.array(psf, np.float64)
    found = []
    if not cleared and min(psf.shape[-2:]) >= _NARROWEST:
        # Away from the focus, true light may well reach the sides.
        focus = psf[psf.max(axis=(1, 2)).argmax()] if psf.ndim == 3 else psf
        level, inner = np.median(_shell(focus, 0)), np.median(_shell(focus, 2))
        flat = abs(inner - level) < _LEVEL * level and level < _PLATEAU * psf.max()
        if flat and level * psf.size > _MUCH_LIGHT * psf.sum():
            share = min(float(level * psf.size / psf.sum()), 1)
            found.append(warning("psf_background", "psf_subtract_background", share=share))
    origin = np.array(psf.shape) // 2
    offset = centre(psf - psf.min() if np.ptp(psf) else psf) - origin
    balance = np.array(ndimage.center_of_mass(psf)) - origin
    # An uneven camera shake has its peak off the origin, but not its centre of mass.
    if not recentered and np.abs(offset).max() > 1 and (found or np.abs(balance).max() > 1):
        found.append(warning("psf_off_centre", "psf_recenter", offset=np.round(offset, 1).tolist()))
    return found


def recentred(psf: Array) -> Array:
    """Move the centre of the bright part to the origin."""
    offset = centre(psf) - np.array(psf.shape) // 2
    return ndimage.shift(np.pad(psf, [(math.ceil(abs(o)),) * 2 for o in offset]), -offset, order=1)


def widths(image: Array, peak: Array | None = None) -> Array:
    """Return the full width at half the height of a peak, by default the highest, along each axis."""
    place = np.unravel_index(image.argmax(), image.shape) if peak is None else peak
    found = []
    for axis, at in enumerate(place):
        line = np.pad(image[(*place[:axis], slice(None), *place[axis + 1 :])], 1)
        half, width = line[at + 1] / 2, 0.0
        for side in (line[at + 1 :], line[at + 1 :: -1]):
            under = int(np.argmax(side <= half))
            width += under - (half - side[under]) / max(side[under - 1] - side[under], 1e-30)
        found.append(width)
    return np.array(found)


def width_text(psf: Array, voxel: Sequence[float] | None) -> str:
    """Write a PSF's widths, in nanometres if its voxel's size in micrometres is known."""
    if voxel is None:
        return " x ".join(f"{width:.1f}" for width in widths(psf)) + " pixels"
    return " x ".join(f"{width:.0f}" for width in widths(psf) * voxel * 1000) + " nm"
