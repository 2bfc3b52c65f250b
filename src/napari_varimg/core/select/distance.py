"""Geodesic distance from strokes, by raster scans."""

import numpy as np

from ..jit import Array, kernel

_SCANS = 3  # each is there and back
_DIAGONAL = np.float32(1.414)


@kernel
def _scan(distance: Array, guide: Array, toll: Array, step: int) -> None:
    """Relax each pixel from its left and upper neighbours; with `step` -1, from the others."""
    height, width = distance.shape
    for y in range(0 if step > 0 else height - 1, height if step > 0 else -1, step):
        here, level, cost = distance[y], guide[y], toll[y]
        if 0 <= y - step < height:
            there, other = distance[y - step], guide[y - step]
            for x in range(width):
                here[x] = min(here[x], there[x] + cost[x] + abs(level[x] - other[x]))
            for x in range(width - 1):
                way = there[x + 1] + _DIAGONAL * cost[x] + abs(level[x] - other[x + 1])
                here[x] = min(here[x], way)
            for x in range(width - 1):
                way = there[x] + _DIAGONAL * cost[x + 1] + abs(level[x + 1] - other[x])
                here[x + 1] = min(here[x + 1], way)
        x = 0 if step > 0 else width - 1
        best = here[x]
        for _ in range(width - 1):
            x += step
            best = min(here[x], best + (cost[x] + abs(level[x] - level[x - step])))
            here[x] = best


def geodesic_distance(seeds: Array, guide: Array, toll: Array) -> Array:
    """Return the cost of the cheapest path from a seed.

    A path pays for every change of `guide` along it, and `toll` for each unit of length.
    """
    distance = np.where(seeds, np.float32(0), np.float32(1e20))
    for step in (1, -1) * _SCANS:
        _scan(distance, guide, toll, step)
    return distance
