"""The exact nearest-neighbour rule (section 4.2 of Loosli et al.), without finding the neighbour.

Only its class matters. The last pixel's best match gives a bound; a leaf of marked points is
searched only if it is of the other class and its box lies within the bound.
"""

import numpy as np
from scipy.spatial import cKDTree

from ..jit import ZERO, Array, kernel
from ..run import Run

_LEAF = 64
_BOXED = 8  # the principal axes on which boxes are compared
_QUERIES = 8192  # between ticks


def _leaves(points: Array) -> Array:
    """Group rows into compact leaves of (features, points). Short ones repeat their points."""
    nodes, leaves = [cKDTree(points, _LEAF).tree], []
    while nodes:
        node = nodes.pop()
        if node.lesser is None:  # longer than a leaf only if its points are identical
            leaves.append(points[np.resize(node.indices, _LEAF)].T)
        else:
            nodes += [node.lesser, node.greater]
    return np.array(leaves, np.float32)


@kernel
def _classify(queries: Array, leaves: Array, low: Array, high: Array, split: int) -> Array:
    """Tell for each row whether its nearest point is in one of the first `split` leaves."""
    first = np.empty(len(queries), np.bool_)
    gap, distance = np.empty(len(leaves), np.float32), np.empty(_LEAF, np.float32)
    leaf = point = 0
    for i, query in enumerate(queries):
        gap[:] = 0
        for f in range(len(low)):
            value, lows, highs = query[f], low[f], high[f]
            for k in range(len(gap)):
                outside = max(max(lows[k] - value, value - highs[k]), ZERO)
                gap[k] += outside * outside
        best = ZERO
        for f in range(len(query)):
            best += (query[f] - leaves[leaf, f, point]) ** 2
        k, settled = leaf, False
        while not settled:
            distance[:] = 0
            for f in range(len(query)):
                value = query[f]
                for p in range(_LEAF):
                    distance[p] += (leaves[k, f, p] - value) * (leaves[k, f, p] - value)
            for p in range(_LEAF):
                if distance[p] < best:
                    best, leaf, point = distance[p], k, p
            gap[k] = 1e30  # searched
            settled = True
            for k in range(split, len(gap)) if leaf < split else range(split):
                if gap[k] < best:
                    settled = False
                    break
        first[i] = leaf < split
    return first


def by_nearest(features: Array, keep: Array, smooth: Array, run: Run) -> Array:
    """Give each pixel the class of the marked pixel with the nearest features.

    `keep` and `smooth` are the features of marked pixels, as rows.
    """
    # The moments are strongly correlated. Along their principal axes distances are the same,
    # but boxes are far tighter.
    axes = np.linalg.eigh(np.cov(np.concatenate([keep, smooth]).T))[1][:, ::-1].astype(np.float32)
    kept = _leaves(keep @ axes)
    leaves = np.concatenate([kept, _leaves(smooth @ axes)])
    low, high = (end(leaves[:, :_BOXED], axis=2).T.copy() for end in (np.min, np.max))
    pixels = features.reshape(len(features), -1)

    def classify(start: int) -> Array:
        run.tick(start / pixels.shape[1])
        queries = np.einsum("fp,fa->ap", pixels[:, start : start + _QUERIES], axes)
        return _classify(queries.T.copy(), leaves, low, high, len(kept))

    parts = run.map(classify, range(0, pixels.shape[1], _QUERIES))
    return np.concatenate(parts).reshape(features.shape[1:])
