"""Smooth fields over a frame, as tensor products of cubic B-splines (Eilers and Marx, 1996)."""

from typing import NamedTuple

import numpy as np

from ..jit import Array

_DEGREE = 3


def basis(pixels: Array, size: int, count: int) -> Array:
    """Return (pixels, count): the uniform B-splines that span an axis of this size."""
    distance = np.abs(((pixels + 0.5) / size * (count - _DEGREE) + 1)[:, None] - np.arange(count))
    return (np.maximum(2 - distance, 0) ** 3 - 4 * np.maximum(1 - distance, 0) ** 3) / 6


def roughness(count: int) -> Array:
    """Return the quadratic form of the coefficients' third differences, which spares a paraboloid."""
    steps = [np.diff(np.eye(count), order, axis=0) for order in range(_DEGREE + 1)]
    forms = [step.T @ step for step in steps]
    return np.sum(
        [times * np.kron(forms[i], forms[_DEGREE - i]) for i, times in enumerate((1, 3, 3, 1))],
        axis=0,
    )


class Spline(NamedTuple):
    """A field over a frame of this shape."""

    coefficients: Array  #: square
    shape: tuple[int, ...]

    def at(self, rows: Array, columns: Array) -> Array:
        """Return its values on a grid of pixels."""
        down, across = (
            basis(at, n, len(self.coefficients)) for at, n in zip((rows, columns), self.shape)
        )
        return down @ self.coefficients @ across.T
