"""How much more often a palette entry occurs in the kept region than in the other."""

import numpy as np
from scipy import ndimage

from ..jit import Array, kernel
from ..run import Run

_BANDWIDTH = 0.04  # between features
_CELLS = 12  # along each axis
_NEAR = 1.5  # cells
_GLOBAL = 0.15  # the weight of examples wherever they are
_SPARSE, _LEVELLING = 0.1, 0.7  # how far a cell with few examples is scaled up to one with many
_FLOOR = 2e-4  # the density of a colour that has no examples


def _similarity(palette: Array) -> Array:
    distance = ((palette[:, None] - palette) ** 2).sum(axis=2)
    # A kernel with long tails still tells which class a colour that no stroke has is nearer to.
    near = (1 + distance / _BANDWIDTH**2) ** -3
    return near / near.sum(axis=1, keepdims=True)


def log_odds(codes: Array, palette: Array, keep: Array, smooth: Array, run: Run) -> Array:
    """Return a table of log odds by (row of cells, column of cells, palette entry).

    `keep` and `smooth` weigh each pixel as an example. Nearby examples count for more.
    """
    rows, columns = (np.arange(n) * _CELLS // n for n in codes.shape)
    bins = ((rows[:, None] * _CELLS + columns) * len(palette) + codes).ravel()
    similar, densities = _similarity(palette), []
    for weights in (keep, smooth):
        run.tick()
        counts = np.bincount(bins, weights.ravel(), _CELLS**2 * len(palette)) / weights.sum()
        counts = counts.reshape(_CELLS, _CELLS, -1).astype(np.float32) @ similar
        nearby = ndimage.gaussian_filter(counts, (_NEAR, _NEAR, 0)) * _CELLS**2
        nearby /= (nearby.sum(axis=2, keepdims=True) + _SPARSE) ** _LEVELLING
        densities.append(nearby + _GLOBAL * counts.sum(axis=(0, 1)) + _FLOOR)
    return np.log(densities[0] / densities[1])


def log_odds_anywhere(keep: Array, smooth: Array, palette: Array) -> Array:
    """Return a table with one cell, from the palette entries of examples."""
    similar = _similarity(palette)
    kept, smoothed = (
        np.bincount(codes, minlength=len(palette)) / len(codes) @ similar + _FLOOR
        for codes in (keep, smooth)
    )
    return np.log(kept / smoothed).astype(np.float32)[None, None]


@kernel
def look_up(table: Array, codes: Array) -> Array:
    """Return each pixel's log odds, interpolated between the cells."""
    rows, columns, _ = table.shape
    out = np.empty(codes.shape, np.float32)
    for y in range(codes.shape[0]):
        down = min(max((y + 0.5) * rows / codes.shape[0] - 0.5, 0), rows - 1)
        line = table[int(down)] + np.float32(down % 1) * (
            table[min(int(down) + 1, rows - 1)] - table[int(down)]
        )
        for x in range(codes.shape[1]):
            across = min(max((x + 0.5) * columns / codes.shape[1] - 0.5, 0), columns - 1)
            j, k = int(across), codes[y, x]
            out[y, x] = line[j, k] + (across - j) * (line[min(j + 1, columns - 1), k] - line[j, k])
    return out
