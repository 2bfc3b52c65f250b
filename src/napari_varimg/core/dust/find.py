"""Judges the candidates by a logistic rule, and turns those that pass into a mask.

A mark's score is  w . terms + c log(sensitivity). Those that score well over 0 are taken and painted
out, since specks hide each other. A second search then takes all over 0 where the first found a crowd:
dust seldom comes alone.
"""

import math
from typing import Literal

import numpy as np
from scipy import ndimage

from ..jit import Array
from ..ops.masks import grown
from ..ops.pyramid import repeated, shrunk
from ..run import Run
from .candidates import CELL, Candidates, find_candidates

Polarity = Literal["light", "dark", "both"]

#: The weights of `candidates.TERMS`; fitted by benchmarks/fit/dust.py.
WEIGHTS = (-18.39, -1.79, 3.45, 2.41, -3.85, 1.47, -2.25, -0.62, -2.75, 1.18, 3.29, 2.7, -4.56)
_PER_SENSITIVITY = (
    3.0  # about the weight of a mark's contrast, so twice as sensitive finds half of it
)
#: The score that a mark needs where there is no other damage; it keeps a clean scan's marks to 0.05%.
_DOUBT = 1.5
_CROWD, _CROWD_REACH = 4, 2  # sure marks within so many cells, which remove that doubt
_WIDEST = 15  # pixels; wider damage is sought on a reduced copy too
_HALO = 1  # pixels around a mark that a scanner's blur and sharpening spoil


def _factors(size: int) -> list[int]:
    """Return the reductions at which the picture is searched."""
    return [2**level for level in range(1 + max(math.ceil(math.log2(size / _WIDEST)), 0))]


def margin(size: int) -> int:
    """Return how far a tile must see around it."""
    return _factors(size)[-1] * (_CROWD_REACH + 4) * CELL


def _crowding(marks: Candidates, sure: Array, shape: tuple[int, ...]) -> Array:
    """Return for each cell of the frame's grid how far the sure marks around it make a crowd, up to 1."""
    counts = np.zeros([n // CELL + 2 for n in shape], np.float32)
    np.add.at(counts, tuple(marks.cells[:, sure]), 1)
    side = 2 * _CROWD_REACH + 1
    return np.minimum(ndimage.correlate(counts, np.ones((side, side)), mode="constant") / _CROWD, 1)


def _light_marks(frame: Array, size: int, bias: float, origin: tuple[int, ...], run: Run) -> Array:
    grey, found = frame.mean(axis=0), np.zeros(frame.shape[1:], bool)
    marks = find_candidates(frame, grey, size, origin)
    sure = (marks.terms * WEIGHTS).sum(axis=1) + bias > _DOUBT
    if not sure.any():
        return found
    run.tick(0.5)
    found.flat[marks.pixels[sure[marks.owners]]] = True
    doubt = _DOUBT * (1 - _crowding(marks, sure, grey.shape))
    cleaned = np.where(grown(found, _HALO), np.minimum(marks.background, grey), grey)
    marks = find_candidates(frame + (cleaned - grey), cleaned, size, origin)
    passed = (marks.terms * WEIGHTS).sum(axis=1) + bias > doubt[*marks.cells]
    found.flat[marks.pixels[passed[marks.owners]]] = True
    return grown(found, _HALO)


def find(
    frame: Array,
    polarity: Polarity,
    size: int,
    sensitivity: float,
    origin: tuple[int, ...],
    run: Run,
) -> Array:
    """Return the damage in (channels, y, x) on 0..1, which starts at `origin` in its frame."""
    pictures = [frame] * (polarity != "dark") + ([1 - frame] if polarity != "light" else [])
    bias, (height, width) = _PER_SENSITIVITY * math.log(sensitivity), frame.shape[1:]
    mask = np.zeros((height, width), bool)

    def search(task: tuple[Array, int], run: Run) -> None:
        picture, factor = task
        reduced = shrunk(picture, factor) if factor > 1 else picture
        side, start = min(size // factor, _WIDEST) | 1, tuple(at // factor for at in origin)
        found = _light_marks(reduced, side, bias, start, run)
        mask[repeated(repeated(found, 0, height, factor), 1, width, factor)] = True

    run.each(search, [(picture, factor) for picture in pictures for factor in _factors(size)])
    return mask
