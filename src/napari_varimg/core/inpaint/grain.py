"""Grain for a smooth fill, copied from the recorded pixels nearby.

Each cell of a grid takes the high-pass residual of one known square: among the nearest that hold no
edge, the one whose colour is closest to the fill's, since grain varies with brightness. A copy has the
grain's size and colour without a model of either.
"""

from collections.abc import Callable

import numpy as np
from scipy import ndimage

from ..jit import Array
from ..run import Run

_CELL = 6  # pixels
_BORDER = 3  # the radius of the mean that is subtracted; coarser changes are the picture's
_SIDE = _CELL + 2 * _BORDER
_CANDIDATES = 8
_MOST_ENERGY = 2.0  # times that of a quiet square; chance rarely doubles it, and an edge does
_TRIES, _WIDENING = 64, 1.06  # along a spiral, which so reaches 240 pixels
_GOLDEN_ANGLE = np.pi * (3 - 5**0.5)
_AT_ONCE = 2048  # cells


def _known_squares(corners: Array, phases: Array, holes: Array) -> Array:
    """Return (cells, candidates): where known squares near each cell start, flat, or else -1."""
    height, width = holes.shape[-2:]
    squares = np.lib.stride_tricks.sliding_window_view(
        holes.reshape(-1, height, width), (_SIDE, _SIDE), (1, 2)
    )
    found, counts = np.full((len(phases), _CANDIDATES), -1), np.zeros(len(phases), np.intp)
    for turn in range(_TRIES):
        cells = np.flatnonzero(counts < _CANDIDATES)
        step = _CELL * _WIDENING**turn * np.exp(1j * _GOLDEN_ANGLE * (turn + phases[cells]))
        z, y, x = corners[:, cells]
        y = np.clip(y + np.rint(step.imag).astype(np.intp) - _BORDER, 0, height - _SIDE)
        x = np.clip(x + np.rint(step.real).astype(np.intp) - _BORDER, 0, width - _SIDE)
        known = ~squares[z, y, x].any(axis=(1, 2))
        found[cells[known], counts[cells[known]]] = ((z * height + y) * width + x)[known]
        counts[cells[known]] += 1
    return found


def _residuals(read: Callable[[Array], Array], starts: Array, width: int, colours: Array) -> Array:
    """Return (channels, cells, y, x): the residual of the square that is chosen for each cell."""
    pixels = starts.clip(0)[..., None, None] + np.add.outer(width * np.arange(_SIDE), range(_SIDE))
    squares = np.nan_to_num(read(pixels.ravel())).reshape(-1, *pixels.shape)
    inner = ..., slice(_BORDER, -_BORDER), slice(_BORDER, -_BORDER)
    means = ndimage.uniform_filter(squares, 2 * _BORDER + 1, axes=(3, 4))[inner]
    residuals = (squares[inner] - means) * (starts >= 0)[..., None, None]
    unlike = np.square(means.mean(axis=(3, 4)) - colours[..., None]).sum(axis=0)
    energy = np.where(starts < 0, np.inf, np.square(residuals).sum(axis=(0, 3, 4)))
    quiet = np.sort(energy)[:, 1:2]  # not the quietest, which may be clipped
    is_grain = (starts >= 0) & (energy <= _MOST_ENERGY * quiet)
    return residuals[:, np.arange(len(starts)), np.where(is_grain, unlike, np.inf).argmin(axis=1)]


def grain(
    read: Callable[[Array], Array],
    listed: Array,
    filled: Array,
    holes: Array,
    origin: tuple[int, ...],
    run: Run,
) -> Array:
    """Return what to add to `filled`, the (channels, pixels) at the `listed` flat indices.

    `read` gives the image's values in the same way. The grid is the frame's, in which `holes` starts
    at `origin`. A volume goes plane by plane.
    """
    height, width = holes.shape[-2:]
    if min(height, width) < _SIDE:
        return np.zeros_like(filled)
    z, y, x = np.unravel_index(listed, (holes.size // (height * width), height, width))
    down, across = (y + origin[-2]) % _CELL, (x + origin[-1]) % _CELL
    keys = (z * (height + _CELL) + y - down) * (width + _CELL) + x - across
    _, first, cell = np.unique(keys, return_index=True, return_inverse=True)
    corners = np.array([z, y - down, x - across])[:, first]
    colours = np.array([np.bincount(cell, channel) for channel in filled]) / np.bincount(cell)
    phases = 3 * (corners[1] + origin[-2]) + 7 * (corners[2] + origin[-1])  # unlike for neighbours

    def some(start: int) -> Array:
        run.tick()
        part = slice(start, start + _AT_ONCE)
        starts = _known_squares(corners[:, part], phases[part], holes)
        return _residuals(read, starts, width, colours[:, part])

    return np.concatenate(run.map(some, range(0, len(first), _AT_ONCE)), 1)[:, cell, down, across]
