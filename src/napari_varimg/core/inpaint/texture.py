"""Filling holes with texture: a patch energy, minimised coarse to fine.

    minimise  sum over the patches p that meet the hole of  min over known patches q of |u(p) - u(q)|^2

Each level alternates a search for similar known patches with a vote (Wexler, Shechtman and Irani,
2007). Patches also carry how busy their surroundings are, so that smooth ones do not win (Newson
et al., 2017). The coarse levels start from `chords`, so that edges run on, and `seams` levels the last.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..jit import TINY, Array
from ..ops.dct import SIDE
from ..ops.masks import grown
from ..ops.patches.matching import improve, vote
from ..ops.pyramid import pooled, shrunk
from ..run import Run
from .chords import along_chords
from .seams import levelling
from .smooth import REGULARISERS, SmoothFill

_CELL = 12  # pixels; holes in neighbouring cells are filled together
_FEWEST = 24  # patches to copy from
_AT_ONCE = 1 << 16  # patches between two chances to stop
_LEAST_MARGIN, _MARGIN_PER_DEPTH = 60, 1.5  # pixels in which patches are sought
_AREA_PER_DEPTH = 1.5  # times its length; an ellipse has pi / 2
_COSTS = 0.05, 1e3  # the least and greatest that count in a vote, over the median
_SAMPLED = 2000  # costs, for that median
_BUSY_WINDOW = 7  # pixels over which the texture features are averaged
_GRAIN_WINDOW, _GRAIN_SIGMA, _MOST_GRAIN = 5, 1.5, 0.5  # pixels, pixels, and the most that is added
_EDGES = SmoothFill(REGULARISERS["anisotropic"], 0.0, (1.0, 1.0), 2e-2, 200)

# `python -m benchmarks.fit.inpaint` searches for these again.
_TEXTURE = 11.0  # the weight of the texture features
_COARSEST = 12.0  # how deep the hole is at the coarsest level, in its pixels, at most
_GUIDED = 3  # of the coarsest levels start from the chords
_FOCUS = 1.5  # the width, in pixels, of a patch's share in the last vote
_CHOOSY = 8.0  # the power with which that vote prefers close matches
#: The fill's grain, relative to that of the patches that it was averaged from.
_GRAIN = 1.05
_SHADING = 0.8  # the share of the smooth fill's broad shading that the result takes on
_BROAD = 0.15  # over the hole's depth
_INWARDS = 3.0  # how much less a patch counts for each pixel that it lies deeper in the hole


def margin(depth: float) -> int:
    """Return how far around a hole of this depth patches are sought."""
    return math.ceil(_LEAST_MARGIN + _MARGIN_PER_DEPTH * depth)


class Site(NamedTuple):
    """Holes that lie close together, and the box around them that is worked on."""

    pixels: Array  #: flat indices in the frame
    box: tuple[slice, ...]


def sites(listed: Array, shape: tuple[int, ...], source: Array | None) -> Iterator[Site]:
    """Group the listed pixels. With a `source`, each box takes that in too."""
    rows, columns = np.divmod(listed, shape[1])
    cells = np.zeros([-(-n // _CELL) for n in shape], bool)
    cells[rows // _CELL, columns // _CELL] = True
    labels = ndimage.label(cells, np.ones((3, 3)))[0][rows // _CELL, columns // _CELL]
    order = np.argsort(labels, kind="stable")
    wanted: Sequence[Array | tuple[()]] = (
        [np.flatnonzero(source.any(axis)) for axis in (1, 0)] if source is not None else [(), ()]
    )
    for own in np.split(order, np.flatnonzero(np.diff(labels[order])) + 1):
        along = rows[own], columns[own]
        length = max(np.ptp(each) + 1 for each in along)
        reach = margin(len(own) / (_AREA_PER_DEPTH * length))
        ends = (
            [each.min() - reach, each.max() + reach, *more[:1], *more[-1:]]
            for each, more in zip(along, wanted)
        )
        yield Site(
            listed[own],
            tuple(slice(max(min(e), 0), min(max(e) + 1, n)) for e, n in zip(ends, shape)),
        )


def _covering(mask: Array) -> Array:
    """Tell for each pixel whether the patch that starts there holds any of the mask."""
    for axis in (0, 1):
        mask = np.moveaxis(mask, axis, 0).copy()
        for shift in (1, 2, 4):
            mask[:-shift] |= mask[shift:].copy()
        mask = np.moveaxis(mask, 0, axis)
    return mask


def _taper(width: float) -> Array:
    line = np.exp(-0.5 * ((np.arange(SIDE) - (SIDE - 1) / 2) / width) ** 2)
    return np.outer(line, line).astype(np.float32)


class _Level:
    """The image with its features at one size, and the match of each patch that meets the hole."""

    def __init__(self, image: Array, hole: Array, barred: Array, run: Run) -> None:
        self.image, self.hole, self.barred = np.ascontiguousarray(image), hole, barred
        fits = np.zeros(hole.shape, bool)
        fits[: 1 - SIDE, : 1 - SIDE] = True
        self._allowed = (fits & ~_covering(grown(barred, 1))).ravel()
        self.sources = np.flatnonzero(self._allowed)
        self._targets = np.flatnonzero(fits & _covering(hole))
        self._match, self._cost = np.full(hole.size, -1), np.zeros(hole.size, np.float32)
        self._inside, self._turn = np.flatnonzero(hole), 0
        depth = np.zeros(hole.shape, np.float32)
        run.tick()
        for box in ndimage.find_objects(hole.view(np.uint8)):
            box = tuple(slice(max(part.start - 1, 0), part.stop + 1) for part in box)
            depth[box] = ndimage.distance_transform_cdt(hole[box])
        self.depths = depth
        middles = np.minimum(self._targets + (SIDE // 2) * (hole.shape[1] + 1), hole.size - 1)
        self._nearness = _INWARDS ** -np.minimum(depth.flat[middles], SIDE)

    def coarser(self, run: Run) -> "_Level":
        """Return the level of half the size."""
        image = shrunk(self.image)
        run.tick()
        hole, barred = (pooled(mask, np.logical_or) for mask in (self.hole, self.barred))
        return _Level(image, hole, barred, run)

    def inherit(self, coarse: "_Level") -> None:
        """Start from a coarser level's matches."""
        (height, width), (rows, columns) = self.hole.shape, coarse.hole.shape
        y, x = np.divmod(self._targets, width)
        above, left = np.minimum(y // 2, rows - SIDE), np.minimum(x // 2, columns - SIDE)
        matched = coarse._match[above * columns + left]
        down, across = np.divmod(matched, columns)
        y, x = (
            np.minimum(y + 2 * (down - above), height - SIDE),
            np.minimum(x + 2 * (across - left), width - SIDE),
        )
        found = np.clip(y * width + x, 0, self.hole.size - 1)
        self._match[self._targets] = np.where(
            self._allowed[found] & (matched >= 0), found, self.sources[0]
        )
        self._cost[self._targets] = coarse._cost[above * columns + left]

    def search(self, reach: int, run: Run) -> None:
        """Improve every match once, in the direction opposite to the last time."""
        self._turn += 1
        step = 1 if self._turn % 2 else -1
        for part in np.array_split(self._targets[::step], 1 + len(self._targets) // _AT_ONCE):
            run.tick()
            fields = self._allowed, self.sources, self._match, self._cost
            improve(self.image, np.ascontiguousarray(part), *fields, reach, step, self._turn)

    def votes(self, planes: Array, width: float, choosy: float, run: Run) -> tuple[Array, Array]:
        """Return the weighted sums of what the patches over each pixel propose, and of the weights."""
        cost = self._cost[self._targets]
        typical = np.median(cost[:: len(cost) // _SAMPLED + 1]) + 1e-12
        trust = (
            self._nearness * np.minimum(cost / typical + _COSTS[0], _COSTS[1]) ** -choosy
        ).astype(np.float32)
        sums, taper = np.zeros((len(planes) + 1, self.hole.size), np.float32), _taper(width)
        for start in range(0, len(cost), _AT_ONCE):
            run.tick()
            part = slice(start, start + _AT_ONCE)
            vote(planes, self._targets[part], self._match, trust[part], taper, sums)
        return sums[:-1], sums[-1]

    def rebuild(self, width: float, choosy: float, run: Run) -> None:
        """Give each pixel of the hole the mean of the votes."""
        sums, weights = self.votes(self.image, width, choosy, run)
        for channel, total in zip(self.image, sums):
            channel.reshape(-1)[self._inside] = total[self._inside] / weights[self._inside]

    @property
    def box(self) -> tuple[slice, ...]:
        """The hole, with a patch's side around it."""
        return tuple(slice(max(i.min() - SIDE, 0), i.max() + SIDE) for i in np.nonzero(self.hole))


def _features(values: Array, unknown: Array, run: Run) -> Array:
    """Return the local means of the slope along each axis, from the known pixels alone."""
    grey, features = values.mean(axis=0), []
    for axis in (0, 1):
        run.tick()
        known = ~(unknown | np.roll(unknown, -1, axis))
        slope = np.abs(np.diff(grey, axis=axis, append=grey.take([-1], axis))) * known
        run.tick()
        sums, counts = (
            ndimage.uniform_filter(a.astype(np.float32), _BUSY_WINDOW) for a in (slope, known)
        )
        features.append(
            sums / np.maximum(counts, 1e-3) * np.float32(_TEXTURE * math.sqrt(len(values) / 3))
        )
    return np.array(features)


def _level_seams(level: _Level, channels: int, run: Run) -> None:
    """Make the fill's gradient that which its patches vote for."""
    values, box = level.image[:channels], level.box
    slopes = np.concatenate([np.diff(values, axis=a, append=values.take([-1], a)) for a in (1, 2)])
    sums, weights = level.votes(slopes, _FOCUS, _CHOOSY, run)
    sums, weights = sums.reshape(2, *values.shape), weights.reshape(level.hole.shape)
    wanted, hole = sums[:, :, *box] / np.maximum(weights[box], TINY), level.hole[box]
    change = levelling(
        values[:, *box], wanted, hole, float(level.depths.max()), run.part(1, 1).quiet()
    )
    for channel, own in zip(values, change):
        channel[box][hole] = np.clip(channel[box] + own, channel.min(), channel.max())[hole]


def _restore_grain(level: _Level, channels: int, run: Run) -> None:
    """Give back the fine detail that the vote averaged away. The features say how much it was."""
    box = level.box
    values, hole = level.image[:channels, *box], level.hole[box]
    pair = level.image[channels:, *box], _features(values, np.zeros_like(hole), run)
    wanted, found = (ndimage.uniform_filter(each.sum(axis=0), _GRAIN_WINDOW) for each in pair)
    gain = hole * np.clip(_GRAIN * wanted / np.maximum(found, 1e-20) - 1, 0, _MOST_GRAIN)
    for channel in values:
        run.tick()
        detail = channel - ndimage.gaussian_filter(channel, _GRAIN_SIGMA, radius=3)
        channel[hole] = np.clip(channel + gain * detail, channel.min(), channel.max())[hole]


def _shaded(level: _Level, smooth: Array, halvings: int, run: Run) -> Array:
    """Pull the broad shading towards the smooth fill's, since patches bring their own light."""
    result = coarse = level.image[: len(smooth)]
    for _ in range(halvings):
        coarse = shrunk(coarse)
    size, width = 2**halvings, _BROAD * level.depths.max()
    lack = ndimage.gaussian_filter(smooth - coarse, width / size, axes=(1, 2))
    inside = np.nonzero(level.hole)
    fade = _SHADING * np.minimum(level.depths[inside] / (1 + width), 1)
    places = (np.array(inside) + 0.5) / size - 0.5
    for channel, own in zip(result, lack):
        run.tick()
        shift = fade * ndimage.map_coordinates(own, places, order=1, mode="nearest")
        channel[inside] = np.clip(channel[inside] + shift, channel.min(), channel.max())
    return result


def fill(
    values: Array, hole: Array, unknown: Array, source: Array | None, run: Run
) -> Array | None:
    """Return (channels, y, x) with the hole filled, or None if there is too little to copy from.

    Nothing is read from the `unknown` pixels, which include the hole. Patches come from `source`.
    """
    if min(hole.shape) < SIDE:
        return None
    values = np.where(unknown, np.float32(0), values)
    barred = unknown if source is None else unknown | ~source
    image = np.concatenate([values, _features(values, unknown, run)])
    run.tick()
    levels, unknowns = [_Level(image, hole, barred, run)], [unknown]
    if len(levels[0].sources) < _FEWEST:
        return None
    while levels[-1].depths.max() > _COARSEST and min(levels[-1].hole.shape) >= 4 * SIDE:
        run.tick()
        if len((coarser := levels[-1].coarser(run)).sources) < _FEWEST:
            break
        levels.append(coarser)
        unknowns.append(pooled(unknowns[-1], np.logical_or))
    start = _EDGES.fill(levels[-1].image, unknowns[-1], run.part(0, 0).quiet())
    levels[-1].image = along_chords(start, levels[-1].hole, unknowns[-1], run)
    smooth = levels[-1].image[: len(values)].copy()
    for scale, level in reversed(list(enumerate(levels))):
        coarsest = level is levels[-1]
        if not coarsest:
            run.tick()
            level.inherit(levels[scale + 1])
            level.rebuild(SIDE, 1, run)
            if scale and scale >= len(levels) - _GUIDED:  # large patches may have lacked the edge
                level.image = along_chords(level.image, level.hole, unknowns[scale], run)
        rounds = 8 if coarsest else 3 * scale + 2
        for turn in range(rounds):
            for _ in range(4 if coarsest and not turn else 1):
                level.search(max(level.hole.shape) // 2 if scale or coarsest else 4, run)
            last = not scale and turn == rounds - 1
            level.rebuild(_FOCUS if last else SIDE / 2, _CHOOSY if last else 1, run)
            run.tick((1 + 2 * (turn + 1) / rounds) / 3 ** (scale + 1))
    _level_seams(levels[0], len(values), run)
    _restore_grain(levels[0], len(values), run)
    return _shaded(levels[0], smooth, len(levels) - 1, run)


def fill_sites(
    read: Callable[[tuple[slice, ...], Run], Array],
    listed: Array,
    holes: Array,
    source: Array | None,
    run: Run,
) -> list[tuple[Array, Array | None]]:
    """Fill each site of a frame, whose boxes are `read`. Return its pixels and their values."""
    found = list(sites(listed, holes.shape, source))
    shares = np.cumsum([0, *(len(site.pixels) for site in found)]) / len(listed)

    def fill_site(number: int) -> tuple[Array, Array | None]:
        (pixels, box), alone = found[number], Run(1, run.listener)
        rows, columns = np.divmod(pixels, holes.shape[1])
        own, hole = (rows - box[0].start, columns - box[1].start), np.zeros_like(holes[box])
        hole[own] = True
        part, allowed = (
            alone.part(*shares[number : number + 2]),
            None if source is None else source[box],
        )
        filled = fill(read(box, alone), hole, holes[box], allowed, part)
        return pixels, None if filled is None else filled[:, *own]

    return run.map(fill_site, range(len(found)))
