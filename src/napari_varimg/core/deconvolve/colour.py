"""One prior for a photograph's three colours.

A scene's fine detail is nearly all in its brightness, while noise is in each colour. So the prior
acts on brightness and on two differences of colour, and more strongly on those. The rotation is
orthonormal, which leaves K'K, and with it the solver's FFT step, as they are for one channel.
"""

from collections.abc import Callable

import numpy as np

from ..jit import Array, kernel
from ..run import Run
from .priors import Prior

OPPONENT = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])
#: On the strength, for each of its rows. `python -m benchmarks.fit.photographs` searches for them again.
WEIGHTS = 1.3, 2.0, 2.0


@kernel
def _mix(a: Array, b: Array, c: Array, x: Array, y: Array, z: Array, m: tuple[float, ...]) -> None:
    for k in range(len(a)):
        p, q, r = a[k], b[k], c[k]
        x[k] = m[0] * p + m[1] * q + m[2] * r
        y[k] = m[3] * p + m[4] * q + m[5] * r
        z[k] = m[6] * p + m[7] * q + m[8] * r


def rotated(matrix: Array, planes: list[Array], run: Run) -> list[Array]:
    """Return three combinations of three contiguous planes. One plane stays as it is."""
    if len(planes) == 1:
        return planes
    mixed = [np.empty_like(plane) for plane in planes]
    run.pointwise(_mix, *planes, *mixed, tuple(matrix.astype(np.float32).ravel()))
    return mixed


def weights(channels: int) -> tuple[float, ...]:
    """Return the factor on the strength for each rotated plane."""
    return WEIGHTS if channels > 1 else (1.0,)


class JointPrior:
    """The prior of one channel or three, from a function of the factor on its threshold."""

    def __init__(self, build: Callable[[float], Prior], channels: int) -> None:
        self._priors = list(map(build, weights(channels)))

    def spectrum(self) -> Array | float:
        """Return the eigenvalues of K' K."""
        return self._priors[0].spectrum()

    def pulls(self, images: list[Array], relaxation: float, run: Run) -> list[Array]:
        """Update the split d = K u, and return K' (d - b) for each channel."""
        pulls = [np.empty_like(image) for image in images]
        for prior, image, pull in zip(self._priors, rotated(OPPONENT, images, run), pulls):
            prior.update(image, relaxation, pull, run)
        return rotated(OPPONENT.T, pulls, run)
