"""The paper's two ways to the ACE sum: interpolation of levels, and a polynomial slope."""

from functools import lru_cache, partial
from math import comb

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from ..jit import ONE, ZERO, Array, kernel
from ..ops.transforms import convolve_mirrored
from ..run import Run

_FLOAT32_DEGREE = 11  # above it the terms cancel too much for float32
_FIT_POINTS = 1500  # over a hundred for each ripple of the highest degree


class _Averager:
    """Takes the weighted mean of the pixels that count, around every pixel."""

    def __init__(self, spectrum: Array, inside: Array | None, run: Run) -> None:
        self._convolve = partial(convolve_mirrored, spectrum=spectrum, run=run)
        self._inside = inside
        if inside is not None:
            self._mass = np.maximum(self._convolve(inside.astype(np.float32)), 1e-9)

    def __call__(self, plane: Array) -> Array:
        if self._inside is None:
            return self._convolve(plane)
        plane *= self._inside
        return self._convolve(plane) / self._mass


@kernel
def _slope(plane: Array, level: float, alpha: float, out: Array) -> None:
    for y in range(plane.shape[0]):
        for x in range(plane.shape[1]):
            out[y, x] = min(max(alpha * (level - plane[y, x]), -ONE), ONE)


@kernel
def _add_level(plane: Array, level: float, density: float, at_level: Array, total: Array) -> None:
    """Add one level's share of the linear interpolation (eq. 16)."""
    for y in range(plane.shape[0]):
        for x in range(plane.shape[1]):
            total[y, x] += max(ONE - abs(plane[y, x] - level) * density, ZERO) * at_level[y, x]


def by_levels(
    plane: Array, inside: Array | None, levels: Array, alpha: float, spectrum: Array, run: Run
) -> Array:
    """Return the ACE sum from its values at evenly spaced levels, one at a time (eq. 15)."""
    average = _Averager(spectrum, inside, run)
    total, slope = np.zeros_like(plane), np.empty_like(plane)
    density = np.float32(1 / (levels[1] - levels[0]))
    for i, level in enumerate(levels.astype(np.float32)):
        _slope(plane, level, np.float32(alpha), slope)
        _add_level(plane, level, density, average(slope), total)
        run.tick((i + 1) / len(levels))
    return total


@lru_cache(maxsize=32)
def slope_polynomial(alpha: float, degree: int) -> Array:
    """Return the coefficients, constant first, of the minimax odd fit to the slope (eq. 14)."""
    from scipy.optimize import linprog  # slow to import

    t = np.union1d(np.sin(np.linspace(0, np.pi / 2, _FIT_POINTS)), [min(1 / alpha, 1)])
    basis = chebyshev.chebvander(t, degree)[:, 1::2]  # far better conditioned than powers
    slope, bound = np.minimum(alpha * t, 1), -np.ones((len(t), 1))
    fit = linprog(
        np.append(np.zeros(basis.shape[1]), 1),
        A_ub=np.block([[basis, bound], [-basis, bound]]),
        b_ub=np.concatenate([slope, -slope]),
        bounds=(None, None),
    )
    series = np.zeros(degree + 1)
    series[1::2] = fit.x[:-1]
    powers = chebyshev.cheb2poly(series)
    return np.pad(powers, (0, degree + 1 - len(powers)))


def by_polynomial(
    plane: Array, inside: Array | None, alpha: float, degree: int, spectrum: Array, run: Run
) -> Array:
    """Return the ACE sum as convolutions of powers (eq. 13), of a plane centred on zero."""
    average = _Averager(spectrum, inside, run)
    c = slope_polynomial(alpha, degree)
    if degree > _FLOAT32_DEGREE:
        plane = plane.astype(np.float64)
    power, total = np.ones_like(plane), np.zeros_like(plane)
    for n in range(degree + 1):
        a = [c[m] * comb(m, n) * (-1) ** (m - n + 1) for m in range(n, degree + 1)]
        term = polynomial.polyval(plane, np.array(a, plane.dtype))
        total += term * average(power.copy()) if n else term  # the weight has unit mass
        power *= plane
        run.tick((n + 1) / (degree + 1))
    return total.astype(np.float32, copy=False)
