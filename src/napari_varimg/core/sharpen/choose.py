"""Whether a picture is soft, and what to undo. Each verdict fades in, so that a film does not flicker."""

from dataclasses import dataclass

import numpy as np

from ..findings import Finding, note
from .field import BlurField
from .measure import Facts
from .solve import Parameters

FWHM_PER_SIGMA = (8 * np.log(2)) ** 0.5
# Each pair is where a verdict begins and where it is certain; benchmarks/fit/sharpen.py prints the
# measurements that they separate.
_ENOUGH_EDGES = 10, 40
_SOFT_VARIANCE = 0.33, 0.47  # square pixels
_IN_FOCUS_SHARE = 0.07, 0.14  # of the windows with detail
#: A window is in focus if its blur can have at most this variance, or this share of the field's.
_IN_FOCUS_VARIANCE, _IN_FOCUS_RATIO = 0.1, 0.25
_FORCED_VARIANCE = 0.35  # what is undone on request where no blur is found: a gentle crispening


def _ramp(value: float, ends: tuple[float, float]) -> float:
    return float(np.interp(value, ends, (0, 1)))


@dataclass(frozen=True)
class Diagnosis:
    """The blur that the facts suggest, and the reasons to doubt it."""

    field: BlurField
    noise: float
    edges: int
    variance: float  #: the field's median over the edges
    in_focus: float  #: the share of the windows that are far sharper than the field

    @classmethod
    def of(cls, facts: Facts) -> "Diagnosis":
        """Fit the field to the edges, and hold it against the windows."""
        edges = facts.edges
        if len(edges.y) <= _ENOUGH_EDGES[0]:
            return cls(BlurField.even(0.0, facts.shape), facts.noise, len(edges.y), 0.0, 0.0)
        field = BlurField.fit(edges, facts.shape)
        variance = float(np.median(field.variance(edges.y, edges.x, edges.angle)))
        bound = np.maximum(
            _IN_FOCUS_RATIO * field.covariance(facts.y, facts.x)[0], _IN_FOCUS_VARIANCE
        )
        in_focus = np.count_nonzero(facts.largest_variance < bound) / max(len(bound), 1)
        return cls(field, facts.noise, len(edges.y), variance, in_focus)

    @property
    def verdicts(self) -> dict[str, float]:
        """How far each reason to leave the picture alone allows a change, from 0 to 1."""
        return {
            "edgeless_unchanged": _ramp(self.edges, _ENOUGH_EDGES),
            "sharp_unchanged": _ramp(self.variance, _SOFT_VARIANCE),
            "focused_unchanged": 1 - _ramp(self.in_focus, _IN_FOCUS_SHARE),
        }


def choose(diagnosis: Diagnosis, only_if_soft: bool) -> Parameters:
    """Return what to undo. Its share is 0 if the picture is to be left alone."""
    if only_if_soft:
        return Parameters(
            diagnosis.field, diagnosis.noise, round(min(diagnosis.verdicts.values()), 3)
        )
    return Parameters(diagnosis.field, diagnosis.noise, least_variance=_FORCED_VARIANCE)


def check(diagnosis: Diagnosis, parameters: Parameters) -> Finding:
    """Say what was undone, or why nothing was."""
    if not parameters.share:
        verdicts = diagnosis.verdicts
        return note(min(verdicts, key=verdicts.__getitem__), "only_if_soft")
    fwhm = FWHM_PER_SIGMA * max(diagnosis.variance, parameters.least_variance) ** 0.5
    return note("softness", "only_if_soft", fwhm=round(float(fwhm), 1), share=parameters.share)
