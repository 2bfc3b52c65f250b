"""Scores that tell damage from the scene. Over 0, filling a mark mends more than it spoils."""

import math

import numpy as np

from ..jit import Array
from .candidates import Candidates

#: A logistic regression on the terms x, with a few hidden units: x W[:, 0] + tanh(x W[:, 1:]) v.
#: The rows are those of `candidates.TERMS`, and last v. Fitted by benchmarks/fit/dust.py.
# fmt: off
_WEIGHTS = np.array([
    [-11.774,  -0.805,   6.964,   6.587,  -5.588,   3.138,   0.867],  # constant
    [  0.868,   1.572,   0.665,   2.471,   1.043,   0.855,  -0.710],  # peak
    [  0.206,  -0.727,  -1.905,  -0.721,  -0.168,   0.225,   0.176],  # height
    [ -0.502,   0.067,   0.385,  -0.607,  -0.952,   0.083,  -0.838],  # sharpness
    [  0.846,   1.947,   0.738,  -0.131,   0.857,   0.747,  -0.257],  # detail
    [  0.144,   0.415,  -0.625,  -0.613,  -0.672,  -1.670,  -0.680],  # texture
    [  0.903,  -0.232,   0.564,   0.122,   0.580,   1.351,   1.047],  # ring_grain
    [  1.316,  -0.658,   0.499,   1.912,   0.231,  -0.293,   0.295],  # ring_spread
    [ -1.992,   0.258,  -0.723,   0.385,   0.122,   0.145,   0.401],  # scene_grain
    [ -1.304,  -0.821,  -0.347,  -0.290,  -0.428,  -0.862,   0.224],  # hollows
    [ -0.044,   0.113,  -0.057,  -0.060,   0.184,  -0.123,  -0.280],  # lighter
    [ -0.655,  -0.140,  -0.301,   0.007,   0.065,   0.002,  -0.162],  # darker
    [ -0.321,  -1.323,   0.029,  -0.546,   0.141,   0.076,   0.534],  # steepness
    [  0.036,   0.007,   0.152,   0.035,   0.825,  -0.082,  -0.662],  # extent
    [ -1.336,  -2.742,   0.710,  -0.515,   0.188,   0.744,   1.053],  # opacity
    [  6.677,   3.954,  -8.821,  -2.700,   4.091,  -2.999,  -0.390],  # alone
    [  0.513,   0.950,  -3.751,  -1.960,  -1.268,   0.510,   4.230],  # width
    [  0.725,   4.699,   1.093,  -1.005,   2.637,   1.502,   0.360],  # colour
    [ -0.003,  -2.506,  -2.419,  -2.344,  -2.021,   2.206,  -2.739],  # v
])
# fmt: on

#: How the score grows with the log of a mark's contrast, and so with that of the sensitivity.
PER_CONTRAST = 3.0
# A wide mark looks like a highlight, which is costly to lose, so it must be plain. On real film,
# highlights stood up to 3.3 times over the changes around them, and blots from 6.5 times.
_PLAIN_CONTRAST = 6.0
_LEAST_WIDTH, _LEAST_OPACITY = 0.3, 0.75
_LEAST_STEEPNESS = 0.6  # of its peak; a lens spreads an edge over more pixels
_PER_COLOUR = 4.0


def narrow(marks: Candidates) -> Array:
    """Score the marks of the picture at full size."""
    sums = np.einsum("mt,tk->mk", marks.terms, _WEIGHTS[:-1])
    return sums[:, 0] + (np.tanh(sums[:, 1:]) * _WEIGHTS[-1, 1:]).sum(axis=1)


def wide(marks: Candidates, bias: float) -> Array:
    """Score the marks of a reduced copy. A positive `bias` lets fainter and softer ones count."""
    around = np.max([marks.term(name) for name in ("ring_grain", "lighter", "darker")], axis=0)
    contrast = marks.term("height") - around - math.log(_PLAIN_CONTRAST)
    leeway = math.exp(max(bias, 0) / PER_CONTRAST)
    possible = (
        (marks.term("width") > _LEAST_WIDTH)
        & (leeway * marks.term("opacity") > _LEAST_OPACITY)
        & (leeway * np.exp(marks.term("steepness") - marks.term("peak")) > _LEAST_STEEPNESS)
    )
    scores = PER_CONTRAST * contrast - _PER_COLOUR * marks.term("colour") + bias
    return np.where(possible, scores, -np.inf)
