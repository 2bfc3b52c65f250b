"""Pixels that no light can explain: light spreads to a pixel's neighbours, and a fault does not.

Each function takes one channel, a plane or a volume, replaces its faults in place, and returns
their mask or None.
"""

import numpy as np

from ..jit import Array, lean_kernel
from ..ops.histogram import lattice, medians
from ..run import Run
from .noise.rough import MAD, grey_level, rough_sigma

#: A fault stands out by this many sigmas, which Gaussian noise practically never does.
_SIGMAS = 7.0
_RARE = 0.004  # outliers that are more frequent are photons, unless they are black or white
_FEW = 8  # outliers, which are rare in a frame of any size
_COARSEST_STEP = 0.1  # of the range; larger steps are a drawing's, and no grey levels
_WINDOW = 3  # the radius within which an outlier must be exceptional
#: What two opposite neighbours get of a point's peak when it is one pixel wide at half its height,
#: which is as sharp as optics are made.
_SPILL = 0.33
_DOUBT = 2.0  # sigmas by which a fault's neighbours must fall short of that; 1 star in 40 does

_WIDEST = 4  # pixels across a cluster
#: An edge is abrupt if the step beside it is under this share of its own. Any blur of sigma 0.75
#: gives more.
_ABRUPT = 0.125
#: Clusters are removed only if they explain this share of the abrupt edges. In a sharp picture they
#: explain few.
_ONLY_FAULTS = 0.6
_AT_ONCE = 20_000  # candidates between two chances to stop


def least_height(channel: Array) -> float:
    """Return the least height of a fault. One count is none, however quiet the rest is."""
    spread = float(np.ptp(channel[lattice(channel.shape)]))
    return _SIGMAS * max(rough_sigma(channel), min(grey_level(channel), _COARSEST_STEP * spread))


def _rare_count(pixels: int) -> float:
    return _RARE * pixels + _FEW


def _windows(plane: Array, index: Array, radius: int) -> Array:
    """Return the square around each of these pixels, mirrored at the borders."""
    reach = np.arange(-radius, radius + 1)
    rows, columns = (
        n - 1 - np.abs(n - 1 - np.abs(i[:, None] + reach))
        for i, n in zip(np.divmod(index, plane.shape[1]), plane.shape)
    )
    return plane.reshape(-1).take(rows[:, :, None] * plane.shape[1] + columns[:, None])


# Single pixels, whatever the optics


@lean_kernel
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


def _judge(plane: Array, index: Array, floor: float) -> tuple[Array, Array]:
    """Tell which candidates are faults, and return their neighbours' medians."""
    windows = _windows(plane, index, _WINDOW)
    near = windows[:, _WINDOW - 1 : _WINDOW + 2, _WINDOW - 1 : _WINDOW + 2].reshape(-1, 9)
    median, square = medians(np.delete(near, 4, axis=1)), windows.reshape(len(windows), -1)
    base = medians(square)
    spread = MAD * medians(np.abs(square - base[:, None]))
    sigma, sign = np.maximum(spread, floor / _SIGMAS), np.sign(near[:, 4] - base)
    lit = (near - base[:, None]) * sign[:, None]
    height, spill = lit[:, 4], np.minimum(lit[:, 1] + lit[:, 7], lit[:, 3] + lit[:, 5])
    dark = spill < np.minimum(_SPILL / 2 * height, _SPILL * height - _DOUBT * 2**0.5 * sigma)
    alone = (lit > height[:, None] / 2).sum(axis=1) <= 2  # a line has two neighbours like itself
    return (dark | (sign < 0)) & alone & (height > _SIGMAS * sigma), median


def _points(plane: Array, floor: float, run: Run) -> tuple[Array, Array]:
    marks = np.empty(plane.shape, bool)
    run.bands(
        lambda a, b: _standing_out(plane, np.float32(floor), marks, a, b), len(plane), plane.size
    )
    if not len(index := np.flatnonzero(marks)):
        return index, np.empty(0, plane.dtype)

    def judge(part: Array) -> tuple[Array, Array]:
        run.tick()
        fault, median = _judge(plane, part, floor)
        return part[fault], median[fault]

    faults, values = zip(*run.map(judge, np.array_split(index, 1 + len(index) // _AT_ONCE)))
    return np.concatenate(faults), np.concatenate(values)


def _hidden(plane: Array, struck: Array) -> Array:
    """Find the black or white pixels that edges hide, where such pixels are mostly outliers."""
    ends = min(struck.min(), plane.min()), max(struck.max(), plane.max())
    found = [(np.flatnonzero(plane == end), np.count_nonzero(struck == end)) for end in ends]
    return np.concatenate([index if max(len(index), 3) < n else index[:0] for index, n in found])


def remove_points(channel: Array, run: Run, floor: float | None = None) -> Array | None:
    """Replace hot, dead, salt and pepper pixels by their neighbours' median.

    `floor` is the `least_height` of the frame that this channel is a tile of.
    """
    if min(channel.shape[-2:]) <= _WINDOW:
        return None
    planes, ends = channel.reshape(-1, *channel.shape[-2:]), None
    floor = least_height(channel) if floor is None else floor
    found = np.zeros(planes.shape, bool)
    for plane, marks in zip(planes, found):
        struck = []
        for _ in range(3):  # where they are dense, some hide behind others
            index, median = _points(plane, floor, run)
            if len(index) > _rare_count(plane.size) or ends is not None:
                ends = ends or (channel.min(), channel.max())
                extreme = np.isin(plane.flat[index], ends) & (median != ends[0])
                index, median = index[extreme], median[extreme]
            struck.append(plane.flat[index])
            plane.flat[index], marks.flat[index] = median, True
            if ends is None or not len(index):
                break
        if len(values := np.concatenate(struck)) > 3 and len(index := _hidden(plane, values)):
            plane.flat[index], marks.flat[index] = _judge(plane, index, floor)[1], True
    return found.reshape(channel.shape) if found.any() else None


def heights(channel: Array, index: Array) -> Array:
    """Return by how much the pixels at these flat indices exceed the median around them."""
    rows = channel.reshape(-1, channel.shape[-1])
    return rows.take(index) - medians(_windows(rows, index, 1).reshape(len(index), 9))


def is_rare(faults: Array) -> bool:
    """Tell faults of a sensor from salt and pepper."""
    return bool(np.count_nonzero(faults) <= _rare_count(faults.size))


# Clusters and streaks, which are narrower than the PSF allows


def _widest(psf: Array, axis: int) -> int:
    """Return how wide a ridge with abrupt sides can be along an axis, and yet be no image of a point."""
    lines = np.moveaxis(psf, axis, -1).reshape(-1, psf.shape[axis])
    lines = lines[lines.max(axis=1) > psf.max() / 4]
    steps = np.diff(np.pad(lines, [(0, 0), (_WIDEST + 2, _WIDEST + 2)]))
    for width in range(1, _WIDEST + 1):
        rise, fall = steps[:, 1 : -width - 1], -steps[:, width + 1 : -1]
        flanks = steps[:, : -width - 2] - steps[:, width + 2 :]
        ridges = np.minimum(rise, fall) > psf.max() / 8
        if (flanks < 2 * _ABRUPT * (rise + fall))[ridges].any():
            return width - 1
    return _WIDEST


def _ridges(plane: Array, axis: int, widest: int, floor: float) -> tuple[Array, Array, Array]:
    """Return the pixels of abrupt ridges across an axis, values for them, and both sides of all abrupt edges."""
    flat, stride = plane.reshape(-1), plane.shape[1] if axis == 0 else 1
    at = np.flatnonzero(np.abs(flat[stride:] - flat[:-stride]) > floor) + stride
    along = np.divmod(at, plane.shape[1])[axis]
    at = at[(along >= 2) & (along < plane.shape[axis] - 1)]
    step = flat[at] - flat[at - stride]
    before, after = flat[at - stride] - flat[at - 2 * stride], flat[at + stride] - flat[at]
    at = at[np.minimum(before / step, after / step) < _ABRUPT]
    if not len(at):
        return at, flat[at], np.array([at, at])
    bends = np.abs(np.diff(_windows(plane, at, _WIDEST), 2, axis=axis + 1))
    sigma = np.maximum(MAD * np.median(bends, axis=(1, 2)) / 6**0.5, floor / _SIGMAS)
    clear = np.abs(flat[at] - flat[at - stride]) > _SIGMAS * 2**0.5 * sigma
    at, sigma = at[clear], sigma[clear]
    room, pixels, values = plane.shape[axis] - np.divmod(at, plane.shape[1])[axis], [], []
    for width in range(1, widest + 1):
        own, noise = at[room > width + 1], sigma[room > width + 1]
        line = flat[own[:, None] + stride * np.arange(-2, width + 2)]
        steps = np.diff(line * np.sign(line[:, 2:3] - line[:, 1:2]))
        rise, fall = steps[:, 1], -steps[:, -2]
        ridge = steps[:, 0] - steps[:, -1] + _DOUBT * noise < _ABRUPT * (rise + fall)
        ridge &= (fall > rise / 3) & (rise > fall / 3)
        ridge &= (
            np.abs(steps[:, 0]) + np.abs(steps[:, -1]) < (rise + fall) / 3
        )  # no gap between two
        for i in range(width):
            pixels.append(own[ridge] + i * stride)
            values.append(
                line[ridge, 1] + (line[ridge, -2] - line[ridge, 1]) * (i + 1) / (width + 1)
            )
    return (
        np.concatenate([at[:0], *pixels]),
        np.concatenate([flat[:0], *values]),
        np.array([at - stride, at]),
    )


def remove_clusters(channel: Array, psf: Array, run: Run, floor: float) -> Array | None:
    """Replace clusters and streaks by what lies beside them, if all else is as blurred as it should be."""
    widths = {axis: width for axis in (0, 1) if (width := _widest(psf, axis - 2))}
    if not widths or min(channel.shape[-2:]) <= _WIDEST:
        return None
    planes = channel.reshape(-1, *channel.shape[-2:])
    found, changes, edges, explained = np.zeros(planes.shape, bool), [], 0, 0
    for plane, marks in zip(planes, found):
        run.tick()
        ridges = [_ridges(plane, axis, width, floor) for axis, width in widths.items()]
        pixels, values, sides = (np.concatenate(each, axis=-1) for each in zip(*ridges))
        marks.flat[pixels] = True
        edges, explained = edges + sides.shape[1], explained + marks.flat[sides].any(axis=0).sum()
        changes.append((pixels, values))
    if explained <= _ONLY_FAULTS * edges:
        return None
    for plane, (pixels, values) in zip(planes, changes):
        plane.flat[pixels] = values
    return found.reshape(channel.shape)
