"""Whether there are stripes, how hard to remove them, and whether they add or multiply."""

import math
from typing import NamedTuple

import numpy as np

from ..findings import Finding, note
from ..jit import Array
from ..ops.masks import fill_from_nearest
from .measure import Evidence
from .shear import Shear
from .solve import Parameters

_LEAST_EXCESS = math.log(2)  # stripes have as much power as the scene has in their direction
_LEAST_ERRORS = 5.0  # the greatest of about 200 independent directions has 3 by chance
_LEAST_PEAK = math.log(60)  # chance reaches 10 times the median power, and JPEG's blocks 20
# Fitted by benchmarks/fit/destripe.py.
_STRENGTH_PER_BREADTH = 0.4
_STRENGTHS = 0.04, 0.2  # the least and most that are chosen
_PEDESTAL = 0.1  # of the mean level, so that the log does not blow up the noise of black


class Diagnosis(NamedTuple):
    """What was made of the evidence."""

    angle: float
    striped: bool
    breadth: float = 0.0  #: of their line in the spectrum


def _roughness(block: Array, angle: float, pedestal: float | None) -> float:
    """Return the variation across the stripes that is left when each loses its median step."""
    known, filled = np.isfinite(block), np.nan_to_num(block)
    fill_from_nearest(filled, ~known)
    upright, inside = Shear.of(angle, block.shape).forward(filled, known)
    inside, gain = inside[:, 1:] & inside[:, :-1], np.float32(1)
    if pedestal is not None:
        lit = upright.clip(0) + pedestal
        upright, gain = np.log(lit), (lit[:, 1:] + lit[:, :-1]) / 2
    steps = np.diff(upright)
    ranked = np.sort(np.where(inside, steps, np.inf), axis=0)
    medians = np.take_along_axis(ranked, inside.sum(axis=0, keepdims=True) // 2, 0)
    return float(np.sum(np.abs(steps - medians) * gain, where=inside))


def pedestal(samples: list[Array], angle: float) -> float | None:
    """Try the stripes as a sum and as a product, and take what leaves the samples smoother."""
    levels = [np.nanmean(block.clip(0)) for block in samples if np.isfinite(block).any()]
    if not (tried := _PEDESTAL * float(np.sum(levels)) / (len(levels) or 1)):
        return None
    return min((None, tried), key=lambda each: sum(_roughness(b, angle, each) for b in samples))


def diagnose(evidence: Evidence, angle: float | None = None) -> Diagnosis:
    """Find the stripes, at any angle or at a given one."""
    line, peak = evidence.line(angle), evidence.peak(angle)
    if line.excess > max(_LEAST_EXCESS, _LEAST_ERRORS * line.error):
        return Diagnosis(line.angle, True, evidence.breadth(line.angle))
    if peak.excess > _LEAST_PEAK:
        return Diagnosis(peak.angle, True)
    return Diagnosis(line.angle, False)


def strength(diagnosis: Diagnosis, angle_is_given: bool) -> float:
    """Return more strength the shorter the stripes are; 0 without any, unless their angle is given."""
    if not (diagnosis.striped or angle_is_given):
        return 0.0
    return round(float(np.clip(_STRENGTH_PER_BREADTH * diagnosis.breadth, *_STRENGTHS)), 3)


def check(parameters: Parameters) -> Finding:
    """Say what was done."""
    if not parameters.strength:
        return note("unstriped_unchanged", "angle")
    how = "added to" if parameters.pedestal is None else "multiplying"
    return note("destriped", angle=parameters.angle, how=how)
