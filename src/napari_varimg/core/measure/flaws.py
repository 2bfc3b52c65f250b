"""Pixels that do not record the scene: outliers, saturated highlights and padding.

Each function takes one channel, a plane or a volume, and returns a mask, or None if it is empty.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..jit import Array, kernel
from ..ops.histogram import lattice
from ..ops.masks import union
from ..run import Run

_SIGMAS = 7.0  # no Gaussian noise reaches this far
_RARE = 0.004  # outliers that are more frequent are photons, unless they are black or white
_WINDOW = 3  # the radius within which an outlier must be exceptional
_MOSTLY = 0.6  # of the frame; a turned picture leaves less to its padding
_RUN = 8  # equal pixels in a row that do not happen by chance


def _step_and_grain(channel: Array) -> tuple[float, float]:
    """Return the least difference between neighbours, and a rough standard deviation."""
    rows = channel.reshape(-1, channel.shape[-1])
    steps = np.abs(np.diff(rows[:: max(1, rows.size >> 15) | 1])).ravel()
    if not steps.any():
        return 0.0, 0.0
    return float(steps[steps > 0].min()), float(np.median(steps))


@kernel
def _standing_out(plane: Array, floor: float, found: Array, start: int, stop: int) -> None:
    """Mark the pixels that lie `floor` beyond three of their four neighbours."""
    height, width = plane.shape
    for y in range(start, stop):
        above, row, below = plane[abs(y - 1)], plane[y], plane[height - 1 - abs(height - 2 - y)]
        out = found[y]
        for x in range(1, width - 1):
            a, b, c, d = above[x], below[x], row[x - 1], row[x + 1]
            inner, outer = max(min(a, b), min(c, d)), min(max(a, b), max(c, d))
            out[x] = (row[x] - max(inner, outer) > floor) | (min(inner, outer) - row[x] > floor)
        out[0] = abs(row[0] - row[1]) > floor
        out[width - 1] = abs(row[width - 1] - row[width - 2]) > floor


def _judge(plane: Array, y: Array, x: Array, floor: float) -> tuple[Array, Array]:
    """Tell which candidates are exceptional in their window; return their neighbours' medians."""
    reach = np.arange(-_WINDOW, _WINDOW + 1)
    rows, columns = (
        n - 1 - np.abs(n - 1 - np.abs(i[:, None] + reach)) for i, n in zip((y, x), plane.shape)
    )
    windows = plane[rows[:, :, None], columns[:, None]]
    near = windows[:, _WINDOW - 1 : _WINDOW + 2, _WINDOW - 1 : _WINDOW + 2].reshape(-1, 9)
    median = np.median(np.delete(near, 4, axis=1), axis=1)
    excess = near[:, 4] - median
    spread = 1.48 * np.median(np.abs(windows - median[:, None, None]), axis=(1, 2))
    shares = (near - median[:, None]) / np.where(excess, excess, 1)[:, None]
    # A line has two neighbours like itself, and a spot lifts the four nearest above the corners.
    halo = np.median(shares[:, 1::2], axis=1) - np.median(shares[:, [0, 2, 6, 8]], axis=1)
    alone = (halo - 0.04) * np.abs(excess) < 2 * np.maximum(spread, floor / _SIGMAS)
    alone &= (shares > 0.5).sum(axis=1) <= 2
    return alone & (np.abs(excess) > np.maximum(_SIGMAS * spread, floor)), median


def remove_outliers(channel: Array, run: Run) -> Array | None:
    """Replace hot, dead, salt and pepper pixels by their neighbours' median, in place."""
    if min(channel.shape[-2:]) <= _WINDOW:
        return None
    step, grain = _step_and_grain(channel)
    floor = _SIGMAS * max(grain, min(step, 0.1 * float(np.ptp(channel[lattice(channel.shape)]))))
    planes = channel.reshape(-1, *channel.shape[-2:])
    found = np.zeros(planes.shape, bool)
    ends = None
    for plane, marks in zip(planes, found):
        struck = []
        for _ in range(3):  # where they are dense, some hide behind others
            index, median = _outliers(plane, floor, run)
            if len(index) > _RARE * plane.size + 8 or ends is not None:
                ends = ends or (channel.min(), channel.max())
                extreme = np.isin(plane.flat[index], ends) & (median != ends[0])
                index, median = index[extreme], median[extreme]
            struck.append(plane.flat[index])
            plane.flat[index], marks.flat[index] = median, True
            if ends is None or not len(index):
                break
        if len(values := np.concatenate(struck)) > 3 and len(index := _hidden(plane, values)):
            median = _judge(plane, *np.divmod(index, plane.shape[1]), floor)[1]
            plane.flat[index], marks.flat[index] = median, True
    return found.reshape(channel.shape) if found.any() else None


def _hidden(plane: Array, struck: Array) -> Array:
    """Find the black or white pixels that edges hide, where such pixels are mostly outliers."""
    ends = min(struck.min(), plane.min()), max(struck.max(), plane.max())
    found = [(np.flatnonzero(plane == end), np.count_nonzero(struck == end)) for end in ends]
    return np.concatenate([index if max(len(index), 3) < n else index[:0] for index, n in found])


def _outliers(plane: Array, floor: float, run: Run) -> tuple[Array, Array]:
    marks = np.empty(plane.shape, bool)
    run.bands(
        lambda a, b: _standing_out(plane, np.float32(floor), marks, a, b), len(plane), plane.size
    )
    index = np.flatnonzero(marks)
    if not len(index):
        return index, np.empty(0, plane.dtype)

    def judge(part: Array) -> tuple[Array, Array]:
        run.tick()
        y, x = np.divmod(part, plane.shape[1])
        outlier, median = _judge(plane, y, x, floor)
        return part[outlier], median[outlier]

    parts = run.map(judge, np.array_split(index, 1 + len(index) // 20_000))
    return np.concatenate([p[0] for p in parts]), np.concatenate([p[1] for p in parts])


def saturated(channel: Array) -> Array | None:
    """Find the highlights that were cut off: neighbours that share the highest value."""
    top = channel == channel.max()
    count = np.count_nonzero(top)
    if count < 4 or count == top.size or not (top[..., 1:] & top[..., :-1]).any():
        return None
    # A ceiling collects more pixels than the values under it, unless those are all it is:
    # a few photons, or the levels of a drawing.
    below = channel[~top] if top.size < 1 << 16 else channel[channel >= _upper(channel, top)]
    values, counts = np.unique(below[below < channel.max()], return_counts=True)
    if len(values) < 12 or count < 3 * counts[-8:].mean():
        return None
    # The top of a blurred plateau is reached gently; a ceiling is hit at full slope.
    rim = top[..., 1:] != top[..., :-1]
    drop = np.abs(channel[..., 1:][rim] - channel[..., :-1][rim])
    return (
        top
        if np.median(drop) > 0.5 * _step_and_grain(channel)[1] > 0 or _steep(drop, channel)
        else None
    )


def _upper(channel: Array, top: Array) -> float:
    """Return a level that few pixels exceed, besides the top ones."""
    index = lattice(channel.shape)
    sample = np.unique(channel[index][~top[index]])
    return float(sample[-min(len(sample), 16)]) if len(sample) else -np.inf


def _steep(drop: Array, channel: Array) -> bool:
    return bool(np.median(drop) > 0.02 * np.ptp(channel))


def _are_boxes(mask: Array) -> bool:
    """Tell tiles of a picture from objects on a background that was cut off at a threshold."""
    boxes = ndimage.find_objects(ndimage.label(mask)[0])
    return bool(np.count_nonzero(mask) > 0.9 * sum(mask[box].size for box in boxes))


def padding(channel: Array) -> Array | None:
    """Find constant areas at the border that end in a step, as registration leaves them."""
    sides = [np.take(channel, i, axis) for axis in range(channel.ndim) for i in (0, -1)]
    border = np.concatenate(sides, axis=None)
    values, counts = np.unique(border, return_counts=True)
    value = values[counts.argmax()]
    if counts.max() < max(min(channel.shape[-2:]) // 2, _RUN) or channel.size <= counts.max():
        return None
    equal = channel == value
    labels, count = ndimage.label(equal)
    touching = [np.take(labels, i, axis) for axis in range(channel.ndim) for i in (0, -1)]
    outer = np.bincount(np.concatenate(touching, axis=None), minlength=count + 1) >= _RUN
    outer[0] = False
    area = outer[labels]
    if not area.any() or area.all() or (area.mean() > _MOSTLY and not _are_boxes(~area)):
        return None
    size = (3,) * channel.ndim
    rim = ndimage.maximum_filter(area, size)
    wider = ndimage.maximum_filter(rim, size)
    near, far = (np.abs(channel[ring] - value) for ring in (rim & ~area, wider & ~rim))
    if not far.size:
        return None
    # A dark field fades into the picture or is strewn with photons. Padding does neither.
    further = np.abs(channel[ndimage.maximum_filter(wider, size) & ~wider] - value)
    level = np.median(far)
    sudden = np.quantile(far, 0.1) > 0 and (not further.size or level > 0.75 * np.median(further))
    if not sudden or level < 3 * np.median(np.abs(np.diff(far))) or np.ptp(channel[~area]) == 0:
        return None
    return rim if np.median(near) < 0.9 * level else area  # an interpolated edge is part padding


class Flaws(NamedTuple):
    """The masks of one channel."""

    outliers: Array | None = None
    saturated: Array | None = None
    padding: Array | None = None
    missing: Array | None = None

    @classmethod
    def mend(cls, channel: Array, missing: Array | None, run: Run) -> "Flaws":
        """Find all three, and replace the outliers in place."""
        outliers = remove_outliers(channel, run)
        run.tick()
        highlights = saturated(channel)
        run.tick()
        return cls(outliers, highlights, padding(channel), missing)

    def with_glare(self) -> "Flaws":
        """Add the rim of the highlights. It shows a light of unknown height, and would ring."""
        if self.saturated is None:
            return self
        return self._replace(saturated=ndimage.maximum_filter(self.saturated, 3))

    @property
    def constant(self) -> Array | None:
        """The pixels that hold no noise, and say little about the scene."""
        return union(self.saturated, self.padding)
