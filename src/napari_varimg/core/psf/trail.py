"""The trail that one small light left in a shaken photograph, which is the PSF itself."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..jit import Array
from ..measure.noise.rough import MAD
from .blind.kernel import centred

_WIDEST = 11  # pixels across a trail; what is wider is its background
_CLICK = 4  # pixels by which a point may miss the trail
_SIGMAS = 4.0  # by which a trail stands over the background's noise
#: Of the trail's typical height. The path is followed down to the first share, and its soft rim to
#: the second; fainter light is the lens's glare.
_PATH, _RIM = 0.15, 0.05
_TYPICAL = 0.8  # the quantile of a trail's heights that counts as typical
_CLIPPED = 0.02  # the share of a trail that may be saturated in a colour that is used


class Trail(NamedTuple):
    """A PSF, and how far to trust it."""

    psf: Array
    saturated: bool  #: whether every colour was cut off along it
    reaches_border: bool


def _over_background(plane: Array) -> Array:
    """Return the top-hat transform, with the background of the noise at 0."""
    smooth = ndimage.gaussian_filter(plane, 1)
    rest = plane - ndimage.uniform_filter(ndimage.grey_opening(smooth, _WIDEST), _WIDEST // 2)
    return rest - np.median(rest)


def _connected(height: Array, level: float, seed: tuple[int, ...]) -> Array:
    parts = ndimage.label(height > level, np.ones((3, 3)))[0]
    return parts == parts[seed]


def trail(light: Array, saturated: Array, point: tuple[int, int]) -> Trail | None:
    """Return the trail near a point of (channels, y, x), unless nothing stands out there."""
    heights = np.array([_over_background(plane) for plane in light])
    height = heights.mean(axis=0)
    noise = _SIGMAS * MAD * float(np.median(np.abs(height)))
    rows, columns = np.indices(height.shape)
    near = np.hypot(rows - point[0], columns - point[1]) <= _CLICK
    seed = tuple(map(int, np.unravel_index(np.where(near, height, -np.inf).argmax(), height.shape)))
    if height[seed] <= 2 * noise or not height[seed] > 0:
        return None
    # The point may lie on a bright knot or on a faint stretch, so the level is found twice.
    path = _connected(height, max(_PATH * height[seed], noise), seed)
    typical = min(float(np.quantile(height[path], _TYPICAL)), height[seed] / _PATH / 2)
    path = _connected(height, max(_PATH * typical, noise), seed)
    clipped = saturated[:, path].mean(axis=1)
    height = heights[clipped <= max(clipped.min(), _CLIPPED)].mean(axis=0)
    psf = np.maximum(height - _RIM * np.quantile(height[path], _TYPICAL), 0)
    psf *= ndimage.binary_dilation(path)
    if not psf.any():
        return None
    side = 2 * max(psf.shape) + 1  # room to move any part of it to the centre
    square = np.pad(psf, [((side - n) // 2, (side - n + 1) // 2) for n in psf.shape])
    return Trail(
        centred(square), bool(clipped.min() > _CLIPPED), bool(path.sum() > path[1:-1, 1:-1].sum())
    )
