"""Selection by a learnt likelihood, geodesic distance through it, and weighted TV.

    maximise  sum over the region of (colour * log odds + distance * closeness) - weighted perimeter

The region and the log odds are renewed in turns. It builds on the geodesic framework of Bai and Sapiro
(2009), and on the alternation of colour
models and cuts of Rother, Kolmogorov and Blake (2004). `python -m benchmarks.fit.select` searches
for the weights below again.
"""

import math

import numpy as np
from scipy import ndimage

from ..denoise import primal_dual
from ..denoise.model import Model
from ..jit import Array
from ..ops.pyramid import repeated, shrunk
from ..run import Run
from . import likelihood, palette
from .distance import geodesic_distance

_WORKING_PIXELS = 50_000  # the regions are found at this size, and their edge at the full one
_ROUNDS = 2  # of learning
_LIMIT = 3.0  # on one pixel's log odds
_STROKE = 4 * _LIMIT  # a stroke's score, which no colour outweighs
_EXAMPLES = 4000  # pixels of each kind, from which the palette is learnt
_FAR_EXAMPLE = 0.3  # the weight of an example that is as far from both kinds of stroke
_EDGE_COST = 0.05  # of an outline along the strongest edge, over that on a flat area
_CUT_TOLERANCE, _CUT_STEPS = 0.03, 400  # loose, since only the sign of the result is used

# What a path pays for each pixel: always, for the other class, and for an average edge.
_LENGTH, _CROSSING, _EDGE_TOLL = 0.003, 0.15, 0.05

# A region's score: for its log odds, for its closeness to the strokes, and against its outline.
_COLOUR, _DISTANCE, _PERIMETER = 0.6, 4.0, 12.0

# The same at full size, where the regions found take the place of the strokes.
_FINE_COLOUR, _FINE_PRIOR, _FINE_PERIMETER = 0.5, 3.0, 6.0


def _enlarge(plane: Array, factor: int, shape: tuple[int, ...]) -> Array:
    return repeated(repeated(plane, 0, shape[0], factor), 1, shape[1], factor)


def _edges(colours: Array) -> Array:
    """Return the squared colour gradient, relative to its mean."""
    energy = np.zeros(colours.shape[1:], np.float32)
    for plane in colours:
        energy[:-1] += np.square(plane[1:] - plane[:-1])
        energy[:, :-1] += np.square(plane[:, 1:] - plane[:, :-1])
    return energy / max(float(np.sqrt(energy).mean()) ** 2, 1e-20)


def _cut(score: Array, edges: Array, perimeter: float, run: Run) -> Array:
    """Return a plane that is positive on the region with the best score less perimeter.

    Thresholding the weighted TV minimiser gives that region. Its outline is cheap along edges.
    """
    cost = perimeter * (_EDGE_COST + 1 / (1 + edges))
    model = Model(score[None], cost, None, (1.0, 1.0))
    return primal_dual.solve(model, 2 * _LIMIT, _CUT_TOLERANCE, _CUT_STEPS, run.quiet())[0]


def _attached(region: Array, strokes: Array) -> Array:
    """Drop the parts of a region that hold no stroke."""
    labels, count = ndimage.label(region | strokes)
    stroked = np.zeros(count + 1, bool)
    stroked[labels[strokes]] = True
    return stroked[labels]


def _closeness(odds: Array, edges: Array, keep: Array, smooth: Array, run: Run) -> Array:
    """Return from 1 to -1 how much nearer each pixel is to the keep strokes than to the others."""
    chance = 1 / (1 + np.exp(-odds))
    toll = _LENGTH + _EDGE_TOLL * np.sqrt(edges)
    paths = [(keep, toll + _CROSSING * (1 - chance)), (smooth, toll + _CROSSING * chance)]
    near, far = run.map(lambda path: geodesic_distance(path[0], chance, path[1]), paths)
    return (far - near) / (far + near + 1e-6)


def from_strokes(features: Array, valid: Array, keep: Array, smooth: Array, run: Run) -> Array:
    """Return the kept region of a frame that has both kinds of stroke."""
    factor = max(1, round(math.sqrt(keep.size / _WORKING_PIXELS)))
    run.tick()
    pixels = features.reshape(len(features), -1).T
    groups = [
        pixels[palette.spread(np.flatnonzero(m), _EXAMPLES)] for m in (keep, smooth, valid, valid)
    ]
    colours = palette.learn(groups, run)
    codes = palette.encode(features, colours, run)
    run.tick(0.3)

    edges = _edges(shrunk(features[:-1], factor))
    run.tick()
    # Strokes so close that they share their working pixels must still seed both regions.
    seeds = shrunk(keep, factor) > 0, shrunk(smooth, factor) > 0
    votes = seeds[0].astype(np.float32) - seeds[1]
    examples: list[Array] = [keep, smooth]
    for turn in range(_ROUNDS + 1):
        table = likelihood.log_odds(codes, colours, examples[0], examples[1], run)
        run.tick()
        odds = likelihood.look_up(np.clip(table, -_LIMIT, _LIMIT), codes) * valid
        run.tick()
        if turn == _ROUNDS:
            break
        coarse = shrunk(odds, factor)
        closeness = _closeness(coarse, edges, *seeds, run)
        score = _COLOUR * coarse + _DISTANCE * closeness + _STROKE * votes
        level = _cut(score, edges, _PERIMETER, run.part(0.3 + 0.2 * turn, 0.5 + 0.2 * turn))
        region = _attached(level > 0, seeds[0])
        run.tick()
        # The regions found so far are the next round's examples, the more so near their strokes.
        examples = [
            _enlarge(side * (_FAR_EXAMPLE + np.abs(closeness)), factor, keep.shape) * valid
            + strokes
            for side, strokes in ((region, keep), (~region, smooth))
        ]

    prior = ndimage.gaussian_filter(np.where(region, np.float32(1), np.float32(-1)), 1)
    score = _FINE_PRIOR * _enlarge(prior, factor, keep.shape) + _FINE_COLOUR * odds
    run.tick()
    edges = _edges(features[:-1])
    run.tick()
    return _cut(score, edges, _FINE_PERIMETER, run.part(0.7, 1)) > 0


def from_examples(features: Array, valid: Array, keep: Array, smooth: Array, run: Run) -> Array:
    """Return the kept region of a frame without strokes, from other frames' rows of features."""
    colours = palette.learn([keep, smooth], run)
    kept, smoothed = (palette.encode(rows.T, colours, run) for rows in (keep, smooth))
    table = likelihood.log_odds_anywhere(kept, smoothed, colours)
    codes = palette.encode(features, colours, run)
    odds = likelihood.look_up(np.clip(table, -_LIMIT, _LIMIT), codes) * valid
    return _cut(odds, _edges(features[:-1]), _PERIMETER, run) > 0
