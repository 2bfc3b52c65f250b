"""The spatial weight, and convolution with it over the mirrored image (section 3.1)."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..jit import Array
from ..ops.transforms import convolve_mirrored
from ..run import Run

#: Under 1/r the correction is weaker, because that weight aliases on the grid.
_SHARPEN = {"inverse": 0.25, "gaussian": 0.5, "uniform": 0.0}
#: What a sum of 1/r over a square lattice lacks of the integral: -4 zeta(1/2) beta(1/2).
_LATTICE_SHORTFALL = 3.9003
_UNIT_INTEGRAL = 4 * float(np.arcsinh(1))  # of 1/r over a unit square
_SHORT = 128  # up to this length, a DCT is quicker as a matrix product


class Weight(NamedTuple):
    """How much a pixel counts at a distance."""

    kind: str
    sigma: float

    def at(self, distance: Array) -> Array:
        """Evaluate the weight (eq. 8)."""
        if self.kind == "inverse":
            return np.divide(1, distance, out=np.zeros_like(distance), where=distance > 0)
        if self.kind == "gaussian":
            return np.exp(-0.5 * (distance / self.sigma) ** 2)
        return np.ones_like(distance)


def _normalised_spectrum(samples: Array) -> Array:
    """Return the DCT-I of a weight sampled on (H + 1) x (W + 1) points, for unit mass (eq. 10)."""
    spectrum = fft.dctn(samples, type=1, overwrite_x=True)[:-1, :-1]
    return (spectrum / spectrum[0, 0]).astype(np.float32)


def pixel_spectrum(weight: Weight, shape: tuple[int, ...]) -> Array:
    """Return the spectrum of the weight between pixels."""
    y, x = (np.arange(n + 1, dtype=np.float32) for n in shape)
    return _normalised_spectrum(weight.at(np.hypot(y[:, None], x)))


@lru_cache(maxsize=4)
def cell_spectrum(weight: Weight, shape: tuple[int, ...], cells: tuple[int, ...]) -> Array:
    """Return the spectrum of the weight between the cells of a grid over the image."""
    if cells == shape:
        return pixel_spectrum(weight, shape)
    height, width = shape[0] / cells[0], shape[1] / cells[1]
    y, x = np.arange(cells[0] + 1)[:, None] * height, np.arange(cells[1] + 1) * width
    samples = weight.at(np.hypot(y, x))
    if weight.kind == "inverse":
        # The integral of 1/r over a cell, less what a sum over pixels misses around r = 0.
        integral = 2 * (height * np.arcsinh(width / height) + width * np.arcsinh(height / width))
        samples[0, 0] = _LATTICE_SHORTFALL * (integral / _UNIT_INTEGRAL - 1) / (height * width)
    spectrum = _normalised_spectrum(samples)
    # Pooling into cells and interpolating back both blur. Undo that at low frequencies.
    for axis, (n, size) in enumerate(zip(cells, (height, width))):
        blur = _SHARPEN[weight.kind] * (1 - size**-2) * np.sin(np.pi * np.arange(n) / (2 * n)) ** 2
        spectrum *= np.expand_dims(1 + blur, 1 - axis).astype(np.float32)
    return spectrum


@lru_cache(maxsize=8)
def _dct_matrix(size: int) -> Array:
    return fft.dct(np.eye(size), axis=0, norm="ortho").astype(np.float32)


def convolve_cells(cells: Array, spectrum: Array) -> Array:
    """Convolve each level of (rows, columns, levels), which is left as it is."""
    if max(spectrum.shape) > _SHORT:
        return convolve_mirrored(cells.copy(), spectrum[..., None], Run())
    # Stacks of small products stay below the size at which BLAS starts threads of its own.
    down, across = map(_dct_matrix, spectrum.shape)
    cells = down @ (across @ cells).swapaxes(0, 1)
    cells *= spectrum.T[..., None]
    return across.T @ (down.T @ cells).swapaxes(0, 1)
