"""The data terms and the sign constraint, as splits v = H u and w = u. See `priors` for s."""

import numpy as np

from ..jit import HALF, ONE, TWO, ZERO, Array, inline, kernel


@inline
def _closest(
    s: float, f: float, weight: float, penalty: float, offset: float, poisson: bool
) -> float:
    """Return the v that minimises the data term plus ``penalty / 2 * (v - s)**2``.

    A negative weight marks a censored pixel, whose term is 0 wherever the mean is above f.
    """
    if poisson:  # the term is m - f log m, for the mean m = v + offset
        half = HALF * (s + offset - ONE / penalty)
        root = np.sqrt(half * half + f / penalty)
        v = (half + root if half >= 0 else f / (penalty * (root - half))) - offset
    else:
        v = (abs(weight) * (f - offset) + penalty * s) / (abs(weight) + penalty)
    return v if weight > 0 or (weight < 0 and v > s) else s


@kernel
def fit(
    blurred: Array,
    state: Array,
    data: Array,
    recorded: Array,
    penalty: float,
    offset: float,
    poisson: bool,
    relax: float,
) -> None:
    """Update the split v = H u, and replace `blurred` by v - b."""
    for k in range(len(state)):
        old = _closest(state[k], data[k], recorded[k], penalty, offset, poisson)
        s = state[k] + relax * (blurred[k] - old)
        state[k] = s
        blurred[k] = TWO * _closest(s, data[k], recorded[k], penalty, offset, poisson) - s


@kernel
def keep_above(
    u: Array, floor: Array | None, state: Array, weight: float, relax: float, pull: Array
) -> None:
    """Update the split w = u >= floor, or 0 without one, and add `weight` times w - b to `pull`."""
    for k in range(len(state)):
        least = ZERO if floor is None else floor[k]
        s = state[k] + relax * (u[k] - max(state[k], least))
        state[k] = s
        pull[k] += weight * (least + abs(s - least))
