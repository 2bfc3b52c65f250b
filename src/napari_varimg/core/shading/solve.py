"""Fits a flat and a dark field to the differences between pixels of the same frame.

A frame is I = exp(f) S + d, with the scene S, and d = d0 + b. Wherever two pixels show the same S,

    r = dI - 2 tanh(df / 2) (mean I - mean d) - db

is 0, with d. their difference and the means taken over the two. The splines f and b and the
camera's offset d0 minimise

    sum over frames, lags and pixels of  w cosh^2(df / 2) r^2  +  stiffness * (R(f) + dark_stiffness * R'(b))

The factor cosh^2 treats both pixels alike; without it, texture would read as twice the shading. R sums
the squared third differences, and R' adds the squared values. The weights w are the inverse of the
local r^2 and are renewed in turns, so that the scene's objects drop out. It takes both dim and bright
areas to tell f from d.
"""

from functools import cache, reduce
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..jit import Array, kernel
from . import spline
from .sample import bin_centres

_LAGS = 2, 6, 18, 40  # bins; the long ones keep small errors in the slope from adding up
_HALVINGS = 6  # of the search for the offset, which finds it to a 64th of its range
_GAUGE = 1e-6  # a ridge that fixes the mean of f, which differences leave free
_DARK_RIDGE = 0.01  # of the roughness, for the values of b


@kernel
def _moments(
    frames: Array, gain: Array, shift: Array, floors: Array, folds: Array, out: Array
) -> None:
    """Add to each fold the sums of w (1, m, m^2, e, m e, r^2), with m the pair's mean and e its difference.

    The residual r is e - gain * m - shift. A missing value is negative.
    """
    height, width = gain.shape
    squares, sums = np.zeros((height + 2, width + 2)), np.zeros(width + 2)
    for k in range(len(frames)):
        a, b, own = frames[k, :height], frames[k, -height:], out[folds[k]]
        for y in range(height):
            for x in range(width):
                residual = b[y, x] - a[y, x] - gain[y, x] * (a[y, x] + b[y, x]) / 2 - shift[y, x]
                squares[y + 1, x + 1] = residual * residual
            squares[y + 1, 0], squares[y + 1, -1] = squares[y + 1, 1], squares[y + 1, -2]
        for x in range(width + 2):
            squares[0, x], squares[-1, x] = squares[1, x], squares[-2, x]
        for y in range(height):
            for x in range(width + 2):
                sums[x] = squares[y, x] + squares[y + 1, x] + squares[y + 2, x]
            for x in range(width):
                local = (sums[x] + sums[x + 1] + sums[x + 2]) / 9
                w = (min(a[y, x], b[y, x]) >= 0) / (local + floors[k])
                m, e = (a[y, x] + b[y, x]) / 2, b[y, x] - a[y, x]
                own[0, y, x] += w
                own[1, y, x] += w * m
                own[2, y, x] += w * m * m
                own[3, y, x] += w * e
                own[4, y, x] += w * m * e
                own[5, y, x] += w * squares[y + 1, x + 1]


class Fit(NamedTuple):
    """The unknowns, on the scale of the frames that were fitted."""

    log_flat: Array  #: the coefficients of f, in one row
    dark: Array  #: those of b
    offset: float


class Normal(NamedTuple):
    """The normal equations of some frames. Those of f are polynomials in d0, constant term first."""

    flat: Array  #: (3, n, n)
    flat_side: Array  #: (2, n)
    cross: Array  #: (2, n, n)
    dark: Array  #: (n, n)
    dark_side: Array  #: (n,)
    scale: float  #: the mean diagonal of the matrix of f where it was linearised

    @classmethod
    def sum(cls, parts: list["Normal"]) -> "Normal":
        """Pool the equations of several folds."""
        return cls(*(reduce(np.add, each) for each in zip(*parts)))

    def minus(self, other: "Normal") -> "Normal":
        """Leave some frames out."""
        return Normal(*(np.asarray(own) - less for own, less in zip(self, other)))

    def system(self, offset: float, with_dark: bool) -> tuple[Array, Array]:
        """Return the matrix and the right-hand side at one offset."""
        matrix = self.flat[0] + offset * (self.flat[1] + offset * self.flat[2])
        side = self.flat_side[0] + offset * self.flat_side[1]
        if not with_dark:
            return matrix, side
        cross = self.cross[0] + offset * self.cross[1]
        return np.block([[matrix, cross], [cross, self.dark]]), np.append(side, self.dark_side)

    def misfit(self, fit: Fit) -> float:
        """Return the sum of w r^2, up to a constant."""
        with_dark = bool(fit.dark.any())
        matrix, side = self.system(fit.offset, with_dark)
        unknowns = np.append(fit.log_flat, fit.dark) if with_dark else fit.log_flat
        return float(unknowns @ (matrix @ unknowns - 2 * side))


def _products(basis: Array) -> Array:
    """Return for each row the products of all its pairs of entries."""
    return (basis[:, :, None] * basis[:, None]).reshape(len(basis), -1)


class Problem:
    """Binned frames, (frames, y, x), which are negative only where they are missing."""

    def __init__(self, frames: Array, floors: Array, shape: tuple[int, ...], count: int) -> None:
        self._frames, self._floors = frames, floors
        self._frames_both_ways = frames, np.ascontiguousarray(frames.swapaxes(1, 2))
        self._bases = [spline.basis(bin_centres(n), n, count) for n in shape]
        self._count, self._roughness = count, spline.roughness(count)
        self.start = Fit(np.zeros(count**2), np.zeros(count**2), 0.0)

    def field(self, coefficients: Array) -> Array:
        """Return a spline's value in each bin."""
        return self._bases[0] @ coefficients.reshape(self._count, -1) @ self._bases[1].T

    def normals(self, fit: Fit, folds: int = 1) -> list[Normal]:
        """Return the equations of so many runs of frames, weighted and linearised at this fit."""
        count, fold = self._count, np.arange(len(self._frames)) * folds // len(self._frames)
        matrices, sides = np.zeros((folds, 6, *[count] * 4)), np.zeros((folds, 3, count, count))
        f, b = self.field(fit.log_flat), self.field(fit.dark)
        for transposed, frames in enumerate(self._frames_both_ways):
            along, across = self._bases[:: -1 if transposed else 1]
            fields = (f.T, b.T) if transposed else (f, b)
            partial = np.zeros((folds, 6, count**2, len(across)))
            side = np.zeros_like(sides)
            for lag in (lag for lag in _LAGS if lag < len(along)):
                weights, targets = self._pairs(frames, *fields, fit.offset, lag, fold)
                steps = along[lag:] - along[:-lag]
                partial += _products(steps).T @ weights
                side += steps.T @ targets @ across
            whole = (partial.reshape(-1, len(across)) @ _products(across)).reshape(matrices.shape)
            matrices += whole.transpose(0, 1, *((4, 2, 5, 3) if transposed else (2, 4, 3, 5)))
            sides += side.swapaxes(2, 3) if transposed else side
        flat = zip(matrices.reshape(folds, 6, count**2, -1), sides.reshape(folds, 3, -1))
        powers = fit.offset ** np.arange(3)
        return [
            Normal(m[:3], s[:2], m[3:5], m[5], s[2], powers @ m[:3].diagonal(0, 1, 2).mean(axis=1))
            for m, s in flat
        ]

    def _pairs(
        self, frames: Array, f: Array, b: Array, offset: float, lag: int, fold: Array
    ) -> tuple[Array, Array]:
        """Return what each pair of rows adds to the matrices and to the sides, in `Normal`'s order."""
        step, base = f[lag:] - f[:-lag], (b[lag:] + b[:-lag]) / 2
        gain = np.ascontiguousarray(2 * np.tanh(step / 2))
        shift = np.ascontiguousarray(b[lag:] - b[:-lag] - gain * (base + offset))
        sums = np.zeros((fold[-1] + 1, 6, *gain.shape))
        _moments(frames, gain, shift, self._floors, fold, sums)
        w, m, mm, e, me, rr = sums.swapaxes(0, 1)
        m, mm, me = m - base * w, mm - base * (2 * m - base * w), me - base * e
        c = np.divide(gain, step, out=np.ones_like(gain), where=step != 0)
        mm += rr / (4 - gain**2)  # the derivative of the factor cosh^2
        weights = c * c * mm, -2 * c * c * m, c * c * w, c * m, -c * w, w
        return np.stack(weights, axis=1), np.stack([c * me, -c * e, e], axis=1)

    def solve(
        self, normal: Normal, offset: float, stiffness: float, dark_stiffness: float | None
    ) -> tuple[Fit, float]:
        """Return the minimiser at one offset, and the objective. Without a `dark_stiffness`, b is 0."""
        matrix, side = normal.system(offset, dark_stiffness is not None)
        n, identity = self._count**2, np.eye(self._count**2)
        stiffness *= normal.scale
        matrix[:n, :n] += stiffness * (self._roughness + _GAUGE * identity)
        if dark_stiffness is not None:
            matrix[n:, n:] += (
                stiffness * dark_stiffness * (self._roughness + _DARK_RIDGE * identity)
            )
        found = linalg.cho_solve(
            linalg.cho_factor(matrix, check_finite=False), side, check_finite=False
        )
        return Fit(found[:n], found[n:] if len(found) > n else np.zeros(n), offset), -float(
            found @ side
        )

    def best(self, normal: Normal, bounds: tuple[float, float], stiffness: float) -> Fit:
        """Return the minimiser over offsets within the bounds too, with b = 0."""
        solved = cache(lambda offset: self.solve(normal, offset, stiffness, None))
        offset, step = sum(bounds) / 2, (bounds[1] - bounds[0]) / 2
        for _ in range(_HALVINGS):
            nearby = np.clip([offset - step, offset, offset + step], *bounds).tolist()
            offset, step = min(nearby, key=lambda each: solved(each)[1]), step / 2
        return solved(offset)[0]
