"""Whether there are stripes, how hard to remove them, and whether they add or multiply."""

import math
from typing import NamedTuple

import numpy as np

from ..findings import Finding, note, suspicion
from ..jit import Array
from ..ops.excerpt import Excerpt
from ..ops.masks import fill_from_nearest
from ..run import Run
from .measure import BLOCK, Evidence, measure
from .shear import Shear
from .solve import Parameters

_LEAST_EXCESS = math.log(2)  # stripes have as much power as the scene has in their direction
_LEAST_ERRORS = 5.0  # the greatest of about 200 independent directions has 3 by chance
_LEAST_PEAK = math.log(60)  # by chance, one of 10,000 powers reaches 13 times their median
#: Each binning, and the cutoff under which it is used. Stripes a few pixels wide have 0.29 to 0.4,
#: and the same enlarged twofold or more 0.13 to 0.27.
_BINNINGS = (4, 0.25), (2, 0.285)
_LEAST_WIDE_EXCESS = 1.0  # more, since wide stripes have fewer frequencies to average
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
    wide = evidence.wide_line(angle)
    if wide.excess > max(_LEAST_WIDE_EXCESS, _LEAST_ERRORS * wide.error):
        return Diagnosis(wide.angle, True, evidence.breadth(wide.angle))
    if peak.excess > _LEAST_PEAK:
        return Diagnosis(peak.angle, True)
    return Diagnosis(line.angle, False)


def strength(diagnosis: Diagnosis, angle_is_given: bool) -> float:
    """Return more strength the shorter the stripes are; 0 without any, unless their angle is given."""
    if not (diagnosis.striped or angle_is_given):
        return 0.0
    return round(float(np.clip(_STRENGTH_PER_BREADTH * diagnosis.breadth, *_STRENGTHS)), 3)


def binning(evidence: Evidence, angle: float) -> int:
    """Return by how much a picture may shrink and still hold its stripes."""
    cutoff = evidence.cutoff(angle)
    return next((factor for factor, highest in _BINNINGS if cutoff < highest), 1)


def drifting_ripple(frames: Array, run: Run) -> list[Finding]:
    """Warn of a ripple that moves between the middle two of (frames, y, x), where a still scene cancels."""
    if len(frames) < 2:
        return []
    before, after = frames[len(frames) // 2 - 1 :][:2, :BLOCK, :BLOCK]
    change = Excerpt.of((after - before)[None], (0, 0), after.shape, BLOCK, 1)
    return [suspicion("drifting_ripple")] * (measure(change, run).peak().excess > _LEAST_PEAK)


def check(parameters: Parameters) -> Finding:
    """Say what was done."""
    if not parameters.strength:
        return note("unstriped_unchanged", "angle")
    how = "added to" if parameters.pedestal is None else "multiplying"
    return note("destriped", angle=parameters.angle, how=how)
