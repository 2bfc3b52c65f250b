"""The trail that one small light left in a shaken photograph, which is the PSF itself."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal, spatial

from ...jit import Array
from ...measure.noise.rough import MAD
from .kernel import centred

_WIDEST = 11  # pixels across a trail; what is wider is its background
_CLICK = 4  # pixels by which a point may miss the trail
_SIGMAS = 4.0  # by which a trail stands over the background's noise
#: Of the trail's typical height. The path is followed down to the first share, and its soft rim to
#: the second; fainter light is the lens's glare.
_PATH, _RIM = 0.15, 0.05
_TYPICAL = 0.8  # the quantile of a trail's heights that counts as typical
_CLIPPED = 0.02  # the share of a trail that may be saturated in a colour that is used
#: A light is lone if it is this many times as high as the mean detail around it, plus a share of
#: the most detail anywhere.
_LONE, _FLOOR = 4.0, 0.02
_CANDIDATES = 12  # lights in one plane
_ALIKE, _ROUGHLY_ALIKE = 0.82, 0.6  # the correlation with another trail, and with a rough kernel
_WITNESSES = 2  # other lights that must have left the same trail
#: The most of its convex hull that a trail may fill. A straight streak or a blob may be an object.
_BENT = 0.5


class Trail(NamedTuple):
    """A PSF, and how far to trust it."""

    psf: Array
    saturated: bool  #: whether every colour was cut off along it
    reaches_border: bool
    peak: float  #: its brightest pixel, by which a trail that is found twice is known


def _over_background(plane: Array) -> Array:
    """Return the top-hat transform, with the background of the noise at 0."""
    smooth = ndimage.gaussian_filter(plane, 1)
    rest = plane - ndimage.uniform_filter(ndimage.grey_opening(smooth, _WIDEST), _WIDEST // 2)
    return rest - np.median(rest)


def _connected(height: Array, level: float, seed: tuple[int, ...]) -> Array:
    parts = ndimage.label(height > level, np.ones((3, 3)))[0]
    return parts == parts[seed]


def _centred(psf: Array) -> Array:
    side = 2 * max(psf.shape) + 1  # room to move any part of it to the centre
    return centred(np.pad(psf, [((side - n) // 2, (side - n + 1) // 2) for n in psf.shape]))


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
    is_cut = bool(path.sum() > path[1:-1, 1:-1].sum())
    return Trail(_centred(psf), bool(clipped.min() > _CLIPPED), is_cut, float(light[:, path].max()))


def _likeness(one: Array, other: Array) -> float:
    """Return the correlation of two PSFs at their best shift."""
    return float(signal.correlate(one, other).max() / np.linalg.norm(one) / np.linalg.norm(other))


def _trails_by_peak(light: Array, saturated: Array, size: int) -> dict[float, Array]:
    """Return the trails that stand out most from their surroundings in a plane, by their peaks."""
    height = _over_background(light)
    around = ndimage.uniform_filter(np.abs(height), 2 * size)
    score = ndimage.gaussian_filter(height, 1) / (around + _FLOOR * around.max() + 1e-30)
    peaks = np.argwhere((score == ndimage.maximum_filter(score, size)) & (score > _LONE))
    found = {}
    for y, x in peaks[np.argsort(-score[*peaks.T])[:_CANDIDATES]].tolist():
        top, left = max(y - size, 0), max(x - size, 0)
        box = None, slice(top, y + size + 1), slice(left, x + size + 1)
        own = trail(light[box], saturated[box], (y - top, x - left))
        if own and not own.reaches_border and not own.saturated:
            found[own.peak] = own.psf[ndimage.find_objects((own.psf > 0).view(np.uint8))[0]]
    return found


def _solidity(psf: Array) -> float:
    """Return the share of its convex hull that a trail's bright part fills."""
    pixels = np.argwhere(psf > np.median(psf[psf > 0]) / 2)
    corners = (pixels[:, None] + [[0, 0], [0, 1], [1, 0], [1, 1]]).reshape(-1, 2)
    return len(pixels) / spatial.ConvexHull(corners).volume


def lone_trails(light: Array, saturated: Array, size: int) -> list[Array]:
    """Return the trails that stand out most from their surroundings in (planes, y, x)."""
    by_peak: dict[float, Array] = {}
    for plane, clipped in zip(light, saturated):
        by_peak |= _trails_by_peak(plane, clipped, size)
    return list(by_peak.values())


def _thinnest_bent(trails: list[Array]) -> Array | None:
    best = min(trails, key=_solidity, default=None)
    return (
        _centred(best).astype(np.float32) if best is not None and _solidity(best) < _BENT else None
    )


def repeated(trails: list[Array]) -> Array | None:
    """Return the thinnest bent trail that several lights have left, if any."""
    witnesses = [sum(_likeness(own, other) > _ALIKE for other in trails) - 1 for own in trails]
    return _thinnest_bent([own for own, n in zip(trails, witnesses) if n >= _WITNESSES])


def resembling(trails: list[Array], kernel: Array) -> Array | None:
    """Return the thinnest bent trail that a rough kernel bears out, if any."""
    return _thinnest_bent([own for own in trails if _likeness(own, kernel) > _ROUGHLY_ALIKE])
