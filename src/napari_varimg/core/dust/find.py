"""Turns the candidates that pass into a mask.

The sensitivity shifts each mark's score. Those that score well over 0 are taken and painted
out, since specks hide each other. A second search then takes all over 0 where the first found a crowd:
dust seldom comes alone. Wide marks are sought on reduced copies, by a stricter rule. What runs
on from a mark that is taken needs a lower score (hysteresis), so that a crack is taken whole.
"""

import itertools
import math
from collections.abc import Iterator
from typing import Literal

import numpy as np
from scipy import ndimage

from ..jit import Array
from ..ops.masks import grown
from ..ops.pyramid import pooled, repeated, shrunk
from ..run import Run
from . import judge
from .candidates import CELL, Candidates, find_candidates, steps

Polarity = Literal["light", "dark", "both"]

#: The score that a mark needs where there is no other damage; it keeps a clean scan's marks to 0.05%.
_DOUBT = 0.8
_CROWD, _CROWD_REACH = 4, 2  # sure marks within so many cells, which remove that doubt
_RUNS_ON, _LONGEST_RUN = -1.0, 2 * CELL  # the score that is followed, and for how many pixels
WINDOW = 11  #: pixels; of the widest median, which sees marks up to half as wide
_BAND = 8  # margins; the most rows that one thread searches
_HALO = 1  # pixels around a mark that a scanner's blur and sharpening spoil


def _halvings(size: int) -> int:
    return max(math.ceil(math.log2(2 * size / (WINDOW + 1))), 0)


def margin(size: int) -> int:
    """Return how far a tile must see around it."""
    return (2 + _CROWD_REACH + (1 << _halvings(size))) * CELL


def _reductions(frame: Array, count: int) -> Iterator[tuple[Array, Array]]:
    """Yield so many halvings of a picture, each with the steps of the one before."""
    for _ in range(count):
        steep, frame = pooled(steps(frame.mean(axis=0)), np.maximum), shrunk(frame)
        yield frame, steep


def _crowding(marks: Candidates, sure: Array, shape: tuple[int, ...]) -> Array:
    """Return for each cell of the frame's grid how far the sure marks around it make a crowd, up to 1."""
    counts = np.zeros([n // CELL + 2 for n in shape], np.float32)
    np.add.at(counts, tuple(marks.cells[:, sure]), 1)
    side = 2 * _CROWD_REACH + 1
    return np.minimum(ndimage.correlate(counts, np.ones((side, side)), mode="constant") / _CROWD, 1)


def _mask(marks: Candidates, chosen: Array) -> Array:
    mask = np.zeros(marks.background.shape, bool)
    mask.flat[marks.pixels[chosen[marks.owners]]] = True
    return mask


def _followed(seeds: Array, marks: Candidates, scores: Array) -> Array:
    """Return the seeds with the doubtful marks that run on from them, and their halo."""
    if seeds.any():
        allowed = grown(_mask(marks, scores > _RUNS_ON), _HALO)
        return ndimage.binary_dilation(grown(seeds, _HALO), iterations=_LONGEST_RUN, mask=allowed)
    return seeds


def _fine_marks(frame: Array, window: int, bias: float, origin: tuple[int, ...], run: Run) -> Array:
    grey = frame.mean(axis=0)
    marks = find_candidates(frame, steep := steps(grey), window, origin, run)
    sure = judge.narrow(marks) + bias > _DOUBT
    if not (found := _mask(marks, sure)).any():
        return found
    run.tick()
    doubt = _DOUBT * (1 - _crowding(marks, sure, grey.shape))
    lowered = grown(found, _HALO) * np.minimum(marks.background - grey, 0)
    marks = find_candidates(frame + lowered, steep, window, origin, run)
    scores = judge.narrow(marks) + bias
    return _followed(found | _mask(marks, scores > doubt[*marks.cells]), marks, scores)


def _light_marks(frame: Array, size: int, bias: float, origin: tuple[int, ...], run: Run) -> Array:
    mask = _fine_marks(frame, min(2 * size - 1, WINDOW), bias, origin, run)
    for level, (reduced, steep) in enumerate(_reductions(frame, _halvings(size)), 1):
        run.tick()
        window, factor = min((2 * size >> level) | 1, WINDOW), 1 << level
        marks = find_candidates(reduced, steep, window, tuple(at >> level for at in origin), run)
        scores = judge.wide(marks, bias)
        found = _followed(_mask(marks, scores > 0), marks, scores)
        mask |= repeated(repeated(found, 0, len(mask), factor), 1, mask.shape[1], factor)
    return mask


def find(
    frame: Array,
    polarity: Polarity,
    size: int,
    sensitivity: float,
    origin: tuple[int, ...],
    run: Run,
) -> Array:
    """Return the damage in (channels, y, x) on 0..1, which starts at `origin` in its frame."""
    bias, (height, width) = judge.PER_CONTRAST * math.log(sensitivity), frame.shape[1:]
    mask, around = np.zeros((height, width), bool), margin(size)
    count = 2 * math.ceil(height / (2 * _BAND * around)) if height > _BAND * around else 1
    ends = [height * i // count for i in range(count + 1)]

    def search(task: tuple[int, int, bool], run: Run) -> None:
        start, stop, is_dark = task
        top = max(start - around, 0) >> _halvings(size) << _halvings(size)
        part = frame[:, top : stop + around]
        found = _light_marks(
            1 - part if is_dark else part, size, bias, (origin[0] + top, origin[1]), run
        )
        mask[start:stop][found[start - top : stop - top]] = True

    signs = [False] * (polarity != "dark") + [True] * (polarity != "light")
    run.each(search, [(*band, is_dark) for band in itertools.pairwise(ends) for is_dark in signs])
    return mask


def count_marks(mask: Array, core: tuple[slice, ...]) -> int:
    """Return how many marks start in a part of a mask, so that tiles count each once."""
    pixels = np.flatnonzero(mask)
    labels = ndimage.label(mask, np.ones((3, 3)))[0].ravel()[pixels]
    starts = np.zeros(mask.shape, bool)
    starts.flat[pixels[np.unique(labels, return_index=True)[1]]] = True
    return int(starts[core].sum())
