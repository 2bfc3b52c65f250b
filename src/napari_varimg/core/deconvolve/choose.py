"""Step 2: from the facts to the strength, the number of steps, the floor and the weights."""

import math
from typing import NamedTuple

import numpy as np

from ..jit import Array
from ..measure.noise.variance import relative_variance_map
from ..run import Run
from .measure import Facts
from .richardson_lucy import momentum

#: With more steps, the error of a modelled PSF shows as speckle.
MOST_STEPS = 100
#: Spots on a dark field gain for longer than a linear filter would, since no light is negative.
#: `python -m benchmarks.fit.stopping` finds their best steps under this.
_FOR_SPOTS = 40
#: The lit share of a frame up to which dim spots in its haze get all of a linear filter's best steps,
#: and that from which it has no room for any. One nucleus with spots beside it, as in
#: `python -m benchmarks microscope`, lies at the first; evenly crowded stacks start at the second.
_SPARSE, _CROWDED = 0.3, 0.5
_STILL_LINEAR = 25  # steps, up to which a linear filter predicts the best one better than a trial
_TIE = 0.02  # of its error; among so few steps, the earliest that comes this near is taken
_LEEWAY = 0.3  # sigmas under the dark level; its estimate is about this uncertain
#: The range of the pixels' weights. With a wider one the solver converges slowly.
_LIGHTEST, _HEAVIEST = 0.02, 2.0
_FOR_AN_ESTIMATE = 0.002  # of the spread; `python -m benchmarks.fit.estimated` finds it
_ASSUMED_NOISE = 0.01  # of the spread of a frame with too few pixels for a spectrum


class Terms(NamedTuple):
    """What the best strength depends on. log(strength / noise) is linear in them."""

    constant: float
    dual: float  #: the log of the dual field that holds unit noise back
    slope: float  #: the power with which the picture's gradient falls with frequency
    fineness: float  #: the log of the mean squared frequency of the detail that is recovered
    poisson: float  #: 1 for that data term
    volume: float  #: 1 for three axes
    smeared: float  #: 1 if neighbours share their noise
    spots: float  #: 1 for a dark field whose noise grows with the light
    filled: (
        float  #: the log of the share of the frame that is lit; empty areas allow more smoothing
    )


# `python -m benchmarks.fit.deconvolve` fits these weights of the terms.
_TV = Terms(
    constant=-0.27,
    dual=0.74,
    slope=-0.16,
    fineness=-0.12,
    poisson=0.67,
    volume=0.13,
    smeared=-0.63,
    spots=0.52,
    filled=-0.57,
)
RULES = {
    "tv": _TV,
    "nonlocal": _TV,
    "hessian": Terms(
        constant=-0.91,
        dual=0.72,
        slope=-0.55,
        fineness=-0.24,
        poisson=0.69,
        volume=0.53,
        smeared=-0.66,
        spots=-0.28,
        filled=0.0,
    ),
    "wavelet": Terms(
        constant=0.15,
        dual=0.7,
        slope=-0.18,
        fineness=-0.12,
        poisson=0.93,
        volume=0.0,
        smeared=-0.74,
        spots=-0.26,
        filled=0.0,
    ),
}
#: Under Poisson's term a point loses the strength times its own prior, as a share of its light.
_DIMMING = 0.05
_OF_A_POINT = {"tv": 2 + 2**0.5, "nonlocal": 2 + 2**0.5, "hessian": 10.0, "wavelet": 3.0}
_FLATTEST, _EMPTIEST = -0.5, 0.1  # the least slope and lit share among the cases of that fit


def terms(facts: Facts, poisson: bool) -> tuple[float, Terms]:
    """Return the noise that matters, and the terms of a prior's rule."""
    split = facts.split
    assert split is not None
    # The prior has to hold back the noise where it is as strong as the signal.
    contested = (
        split.size * split.gain * (1 - split.gain) * split.response / split.laplacian + 1e-300
    )
    variance = np.average(split.noise / split.laplacian, weights=contested)
    fineness = np.average(split.laplacian, weights=split.size * split.gain * split.detail + 1e-300)
    return math.sqrt(variance), Terms(
        constant=1,
        dual=math.log(contested.sum() / split.size.sum()) / 2,
        slope=max(split.slope, _FLATTEST),
        fineness=math.log(fineness),
        poisson=poisson,
        volume=split.volume,
        smeared=split.smeared,
        spots=facts.dark_field and facts.uneven,
        filled=0 if facts.uneven else math.log(max(facts.filled, _EMPTIEST)),
    )


def _spread(facts: Facts) -> float:
    count, total, squares = facts.moments
    return math.sqrt(max(count * squares - total**2, 0)) / max(count, 1)


def strength(facts: Facts, method: str, poisson: bool) -> float:
    """Return the strength that is expected to give the least squared error."""
    _, total, squares = facts.moments
    if facts.split is None:
        return _ASSUMED_NOISE * _spread(facts)
    sigma, values = terms(facts, poisson)
    # Poisson's data term weighs a pixel by one over its level, at any camera gain.
    curvature = abs(total) / max(squares, 1e-300) if poisson else 1
    found = sigma * curvature * math.exp(np.dot(values, RULES[method]))
    if poisson and facts.dark_field and facts.filled < _EMPTIEST:
        return min(found, _DIMMING / _OF_A_POINT[method])
    return found


def shared_strength(colours: list[Facts], method: str, poisson: bool) -> float:
    """Return one strength for channels with one PSF. Unequal ones would speckle a sky with colour."""
    found = [own for facts in colours if (own := strength(facts, method, poisson))]
    return float(np.median(found)) if found else 0.0


def least_strength(colours: list[Facts]) -> float:
    """Return the strength that holds back the error of an estimated PSF.

    That error grows with the contrast, and is all there is once a camera has smoothed its noise away.
    """
    return _FOR_AN_ESTIMATE * float(np.median(list(map(_spread, colours))))


def steps(facts: Facts) -> int:
    """Return the steps of Richardson-Lucy with the least error, were it a linear filter."""
    split = facts.split
    if split is None:
        return 1
    weights = split.size / split.laplacian
    passed = ahead = split.response
    errors = []
    for step in range(1, MOST_STEPS + 1):
        before, passed = passed, ahead + split.response * (1 - ahead)
        ahead = passed + momentum(step) * (passed - before)
        noise = passed**2 * split.noise / np.maximum(split.response, 1e-20)
        errors.append(weights @ ((1 - passed) ** 2 * split.detail + noise))
    if (best := int(np.argmin(errors)) + 1) > _STILL_LINEAR:
        return best
    return int(np.argmax(np.array(errors) <= (1 + _TIE) * min(errors))) + 1


def most_steps(facts: Facts) -> int:
    """Return the most steps that held-out rows may ask for.

    They ask for too many if the PSF is a little too wide, or if neighbours share their noise.
    """
    if facts.split is None or facts.split.smeared or not facts.dark_field:
        return steps(facts)
    return max(steps(facts), _FOR_SPOTS)


def least_steps(facts: Facts) -> int:
    """Return the fewest steps that held-out rows may ask for.

    Their error is that of the bright cells. Dim spots in the empty space between those take longer
    to gather their light from the haze.
    """
    if facts.dark_field:
        return 1
    if (linear := steps(facts)) <= _STILL_LINEAR:
        return linear
    room = np.interp(facts.filled, (_SPARSE, _CROWDED), (1, 0)) if facts.has_dark else 0
    return max(math.ceil(room * linear), 1)


def background(facts: Facts) -> float | None:
    """Return the level that is recorded without light, unless no part of the frame is dark."""
    return facts.background - facts.haze if facts.has_dark else None


def floor(facts: Facts) -> float | None:
    """Return the level that keeps a dark field from ringing below itself, if there is one."""
    if not facts.dark_field:
        return None
    return facts.background - facts.haze - _LEEWAY * facts.noise.sigma_at(facts.background)


def weights(facts: Facts, values: Array, run: Run) -> Array | None:
    """Return the Gaussian data term's weights, which trust noisy pixels less, unless all are 1."""
    if not facts.uneven:
        return None
    return np.clip(relative_variance_map(values, facts.noise, run) ** -0.5, _LIGHTEST, _HEAVIEST)
