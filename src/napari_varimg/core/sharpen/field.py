"""A Gaussian blur whose covariance varies smoothly over the frame, fitted to edges.

With (y, x) from the frame's centre in half diagonals, the variance along the direction t is

    v(y, x, t) = quadratic(y, x) + a cos 2t + b sin 2t + c ((x^2 - y^2) cos 2t + 2xy sin 2t)

where a and b stretch it evenly, and c along the radius, as astigmatism and coma do. Many edges are
soft in the scene itself, so the fit is a low quantile regression (Koenker and Bassett, 1978).
"""

import math
from dataclasses import dataclass

import numpy as np

from ..jit import Array
from .edges import Edges

_TERMS = 9
_REWEIGHTINGS = 30
_SMOOTHING = 0.02  # square pixels; the residual under which the pinball loss is rounded off
# Fitted by benchmarks/fit/sharpen.py.
_QUANTILE = 0.35
_RIDGE = 2.5  # in edges; it pulls the field towards one round blur


def _terms(y: Array, x: Array, angle: Array | float, shape: tuple[int, ...]) -> Array:
    radius = math.hypot(*shape) / 2
    y, x = (y - shape[0] / 2) / radius, (x - shape[1] / 2) / radius
    cosine, sine = np.cos(2 * angle), np.sin(2 * angle)
    radial = (x * x - y * y) * cosine + 2 * x * y * sine
    terms = 1.0, y * y + x * x, y, x, x * x - y * y, x * y, cosine, sine, radial
    return np.stack(np.broadcast_arrays(*terms), axis=-1)


@dataclass(frozen=True)
class BlurField:
    """The coefficients of v, for a frame of this shape."""

    coefficients: tuple[float, ...]
    shape: tuple[int, ...]

    @classmethod
    def even(cls, variance: float, shape: tuple[int, ...]) -> "BlurField":
        """Return one round blur for the whole frame."""
        return cls((variance, *[0.0] * (_TERMS - 1)), shape)

    @classmethod
    def fit(cls, edges: Edges, shape: tuple[int, ...]) -> "BlurField":
        """Minimise the pinball loss by iteratively reweighted least squares."""
        terms = _terms(edges.y, edges.x, edges.angle, shape)
        ridge = _RIDGE * np.diag(np.arange(_TERMS) > 0)
        fitted = np.array(
            cls.even(float(np.quantile(edges.variance, _QUANTILE)), shape).coefficients
        )
        for _ in range(_REWEIGHTINGS):
            residual = edges.variance - terms @ fitted
            weights = np.where(residual > 0, _QUANTILE, 1 - _QUANTILE) / np.hypot(
                residual, _SMOOTHING
            )
            weighted = terms.T * weights
            fitted = np.linalg.solve(weighted @ terms + ridge, weighted @ edges.variance)
        return cls(
            tuple(fitted.round(4).tolist()), shape
        )  # the last digits vary with how BLAS adds

    def variance(self, y: Array, x: Array, angle: Array | float) -> Array:
        """Return v at pixels of the frame."""
        return (_terms(y, x, angle, self.shape) * self.coefficients).sum(axis=-1)

    def covariance(self, y: Array, x: Array) -> tuple[Array, Array, Array]:
        """Return the mean of v over directions, and its amplitudes in cos 2t and sin 2t."""
        across, diagonal, down = (self.variance(y, x, t) for t in (0, math.pi / 4, math.pi / 2))
        mean = (across + down) / 2
        return mean, across - mean, diagonal - mean
