"""Areas that were not recorded: in a noisy recording, those without noise.

A channel is a plane or a volume of any type. A mask is None where it would be empty.
"""

import numpy as np

from ..jit import Array
from ..ops.masks import grown, union
from ..run import Run
from .noise.rough import grey_level, some_rows

#: Equal pixels in a line that make an area; with noise of 2 counts, 1 in 100,000 do by chance.
_RUN = 8
_RIM = 4 * _RUN  # pixels; the outline of one square of that side
#: Of the pixels just outside an area, the share that may lie within a grey level of its value.
#: Around the zeros between photons and the flat blocks of a JPEG, over half do.
_ALIKE = 0.25
#: Where a dark background was cut off, the picture fades towards it. At this share of the outline
#: the third pixel is then this much further from its value than the second; noise alone gives 0.45.
_FADING, _RISING = 0.58, 1.15
#: The share of the pixels that are a peak or a dip along their row: 2/3 in white noise, 0.35 in
#: noise that is smeared by a pixel, and next to none in a picture without noise.
_NOISY = 0.2
#: If the outline exceeds this share of the remaining area, that is a drawing's lines, under 4
#: pixels wide.
_THIN = 0.5
_SAMPLED = 100_000  # pixels of an area
_ONE_LEVEL = 1.5  # grey levels: over one and under two, however they round


def _runs(channel: Array) -> Array | None:
    """Mark the pixels that lie in a line of equal ones, along y or x."""
    found = None
    for axis in (-2, -1):
        lines = channel.swapaxes(axis, -1)
        starts = lines[..., 1:] == lines[..., :-1]
        for shift in (1, 2, 3):  # 1 + 1 + 2 + 3 equal pairs are a run
            starts = starts[..., shift:] & starts[..., :-shift]
        if starts.any():
            found = np.zeros(channel.shape, bool) if found is None else found
            starts &= (
                np.isfinite(lines[..., : starts.shape[-1]]) if channel.dtype.kind == "f" else True
            )
            for shift in range(_RUN):
                found.swapaxes(axis, -1)[..., shift : shift + starts.shape[-1]] |= starts
    return found


def _outline(channel: Array, area: Array, axis: int) -> tuple[Array, Array, int]:
    """Return some of an area's last values along an axis, how far those two and three pixels
    beyond differ from them, and one in how many was taken.
    """
    flat, stride, inside = (
        channel.reshape(-1),
        channel.shape[-1] if axis == -2 else 1,
        np.flatnonzero(area),
    )
    step = len(inside) // _SAMPLED | 1
    inside = inside[::step]
    along, inner, outer = inside // stride % channel.shape[axis], [], []
    for way, room in ((stride, channel.shape[axis] - 1 - along), (-stride, along)):
        at = inside[room >= 3]
        at = at[flat[at] != flat[at + way]]
        inner.append(flat[at])
        outer.append(np.abs(flat[at + way * np.array([[2], [3]])].astype(float) - flat[at]))
    return np.concatenate(inner), np.concatenate(outer, axis=1), step


def is_noisy(channel: Array, area: Array) -> bool:
    """Tell whether there is noise outside an area."""
    rows = np.nan_to_num(some_rows(channel), posinf=0, neginf=0)
    steps, outside = np.sign(np.diff(rows)), some_rows(area)[:, 1:-1] == 0
    turns = (steps[:, 1:] * steps[:, :-1])[outside]
    return bool(np.count_nonzero(turns < 0) > _NOISY * turns.size)


def _constant(channel: Array, level: float) -> Array | None:
    """Find the areas of exactly one value, which the noise around them does not explain."""
    if (runs := _runs(channel := np.ascontiguousarray(channel))) is None:
        return None
    near = _ONE_LEVEL * level
    values = np.unique(channel[runs][:: np.count_nonzero(runs) // _SAMPLED | 1])
    ends, natural = np.zeros(len(values)), np.zeros(len(values), bool)
    for axis in (-2, -1):
        inner, outer, step = _outline(channel, runs, axis)
        which = np.searchsorted(values, inner)
        marks = None, outer[0] <= near, outer[1] > _RISING * outer[0]
        counts, alike, rising = (np.bincount(which, w, len(values)) for w in marks)
        natural |= (alike > _ALIKE * counts + 1) | (rising > _FADING * counts + 1)
        ends += step * counts
    # Where many values have flat areas, as in a JPEG, a few small ones pass those tests by chance.
    odd = values[(ends >= _RIM * len(values) ** 0.5) & ~natural]
    if not len(odd):
        return None
    area = np.isin(channel, odd)
    area &= grown(runs & area, _RUN // 2)  # with their thin tips
    outline = sum(np.count_nonzero(np.diff(area, axis=axis)) for axis in (-2, -1))
    drawn = outline > _THIN * np.count_nonzero(~area)
    return area if not drawn and is_noisy(channel, area) else None


def _blank_planes(channel: Array) -> Array | None:
    """Find the planes of a noisy volume that were dropped."""
    if channel.ndim < 3 or not (blank := (channel == channel[:, :1, :1]).all(axis=(1, 2))).any():
        return None
    area = np.broadcast_to(blank[:, None, None], channel.shape)
    return area if not blank.all() and is_noisy(channel[~blank], area[~blank]) else None


def _gaps(channel: Array, level: float) -> Array | None:
    """Find the constant areas that are no highlights, to which the other values would reach up."""
    if (area := union(_constant(channel, level), _blank_planes(channel))) is None:
        return None
    if not (rest := ~area & np.isfinite(channel)).any():
        return None
    some = channel.flat[rest.argmax()]
    low, high = (float(end(channel, initial=some, where=rest)) for end in (np.min, np.max))
    area &= (channel < np.float64(high)) | (channel > np.float64(high + (high - low) / 2))
    return area if area.any() else None


def _average(channels: Array, out: Array) -> None:
    with np.errstate(invalid="ignore", over="ignore"):
        channels.mean(axis=0, dtype=out.dtype, out=out)


def gaps(channels: Array, colour: bool, run: Run) -> list[Array | None]:
    """Return the gaps of each channel. A photograph's are in all its colours; one alone is clipped."""
    if not colour:
        return run.map(lambda channel: _gaps(channel, grey_level(channel)), list(channels))
    mean = np.empty(channels.shape[1:], np.result_type(channels.dtype, np.float32))
    run.by_rows(_average, channels, mean)
    return [_gaps(mean, grey_level(channels[1]))] * len(channels)
