"""The gradient, the divergence and the shrinkage, at one pixel of a row.

Kernels see every frame as a volume: a plane of H x W is H x 1 x W. A vector field is (axis,
channel, *volume); with the channel first, the compiler could not tell that its components do
not overlap, and would not vectorise. `steps` is a tuple of one over the pixel size along each real axis;
its length is known to the compiler, which drops the middle axis of planes.

A kernel fetches the rows around (i, j), then loops over x and its neighbour `beside`. The last
pixel is taken after the loop, so that the loop vectorises.
"""

from collections.abc import Sequence

import numpy as np

from ..jit import ONE, TINY, ZERO, Array, inline

MIRRORED = 0  #: forward differences that vanish at the far border (eq. 11 of the inpainting paper)
FORWARD = 1  #: periodic
BACKWARD = -1  #: periodic

Rows = tuple[Array, Array, Array]
Vector = tuple[float, float, float]
Steps = tuple[np.float32, ...]


def as_volume(array: Array, ndim: int) -> Array:
    """View the last `ndim` axes as a volume."""
    return array if ndim == 3 else array.reshape(*array.shape[:-1], 1, array.shape[-1])


def steps_of(spacing: Sequence[float]) -> Steps:
    """Return `steps` for these pixel sizes."""
    return tuple(np.float32(1 / size) for size in spacing)


@inline
def _next(i: int, size: int, kind: int) -> int:
    if kind == BACKWARD:
        return i - 1 if i else size - 1
    return i + 1 if i + 1 < size else i if kind == MIRRORED else 0


@inline
def rows_ahead(u: Array, i: int, j: int, kind: int) -> Rows:
    """Return row (i, j) of a volume, and its neighbours along the first two axes."""
    return u[i, j], u[_next(i, u.shape[0], kind), j], u[i, _next(j, u.shape[1], kind)]


@inline
def rows_of(field: Array, c: int, i: int, j: int) -> Rows:
    """Return row (i, j) of each component of a field, in channel `c`."""
    return field[0, c, i, j], field[1, c, i, j], field[len(field) - 1, c, i, j]


@inline
def rows_behind(field: Array, c: int, i: int, j: int, kind: int) -> Rows:
    """Return the rows of a field that the divergence at (i, j) subtracts.

    A mirrored field is zero at the far borders, so the periodic neighbours serve it too.
    """
    back = FORWARD if kind == BACKWARD else BACKWARD
    above, before = _next(i, field.shape[2], back), _next(j, field.shape[3], back)
    return field[0, c, above, j], field[1, c, i, before], field[len(field) - 1, c, i, j]


@inline
def vector_at(rows: Rows, x: int, steps: Steps) -> Vector:
    """Read a field."""
    return rows[0][x], rows[1][x] if len(steps) == 3 else ZERO, rows[2][x]


@inline
def set_vector(rows: Rows, x: int, steps: Steps, gain: float, vector: Vector) -> None:
    """Write `gain` times a vector to a field."""
    rows[0][x], rows[2][x] = gain * vector[0], gain * vector[2]
    if len(steps) == 3:
        rows[1][x] = gain * vector[1]


@inline
def combine(p: float, a: Vector, q: float, b: Vector) -> Vector:
    """Return `p * a + q * b`."""
    return p * a[0] + q * b[0], p * a[1] + q * b[1], p * a[2] + q * b[2]


@inline
def squared(vector: Vector) -> float:
    """Return a vector's squared length."""
    return vector[0] * vector[0] + vector[1] * vector[1] + vector[2] * vector[2]


@inline
def gradient(ahead: Rows, x: int, beside: int, steps: Steps) -> Vector:
    """Return the differences from a pixel to its neighbours."""
    here = ahead[0][x]
    middle = steps[1] * (ahead[2][x] - here) if len(steps) == 3 else ZERO
    return steps[0] * (ahead[1][x] - here), middle, steps[-1] * (ahead[0][beside] - here)


@inline
def divergence(rows: Rows, behind: Rows, x: int, beside: int, steps: Steps) -> float:
    """Return the negative adjoint of the gradient."""
    total = steps[0] * (rows[0][x] - behind[0][x]) + steps[-1] * (rows[2][x] - behind[2][beside])
    return total + steps[1] * (rows[1][x] - behind[1][x]) if len(steps) == 3 else total


@inline
def projection(squared_norm: float, radius: float) -> float:
    """Return the factor that brings a vector into a ball.

    One minus it is the shrinkage by that radius (eq. 16 of the inpainting paper).
    """
    return min(radius / np.sqrt(squared_norm + TINY), ONE)


def periodic_gradient(image: Array) -> Array:
    """Return `gradient` of a whole periodic plane, in NumPy, for code that compiles nothing."""
    return np.array([np.roll(image, -1, axis) - image for axis in (0, 1)])


def periodic_adjoint(field: Array) -> Array:
    """Apply the adjoint of `periodic_gradient`."""
    down, across = field
    return np.roll(down, 1, 0) - down + np.roll(across, 1, 1) - across
