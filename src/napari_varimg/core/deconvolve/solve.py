"""Step 3: the sharp image of one channel, for given parameters."""

import math
from typing import NamedTuple

import numpy as np

from ..jit import Array
from ..measure.frame import Flaws
from ..run import Run
from . import richardson_lucy
from .blur import Blur, padded_shape, ringing_reach
from .variational import Observed, Variational

_PATCH_REACH = 32  # pixels: the non-local prior's search window


class Parameters(NamedTuple):
    """What is typed or chosen, on the scale of the values."""

    amount: float  #: the strength, or the steps of Richardson-Lucy
    background: float
    floor: float | None = None  #: the level below which the sharp image does not go
    weights: Array | None = None  #: of each pixel in a Gaussian data term


class Solver(NamedTuple):
    """A method, and what it assumes beyond the borders."""

    method: str
    variational: Variational | None  #: None for Richardson-Lucy
    periodic: bool = False

    @property
    def counts_photons(self) -> bool:
        """Whether it needs values whose 0 means no photons, and gives none below the background."""
        return self.variational is None or self.variational.poisson

    def grid(self, shape: tuple[int, ...], psf: Array) -> tuple[int, ...]:
        """Return the shape of the periodic grid on which a frame is solved."""
        if self.periodic:
            return shape
        if self.variational is None:
            return padded_shape(shape, psf, richardson_lucy.REACHING_MASS)
        return padded_shape(shape, psf)

    def reach(self, psf: Array, spacing: tuple[float, ...]) -> Array:
        """Return how far a pixel's influence goes, along each axis."""
        by_patches = self.variational is not None and self.variational.prior.by_patches
        return np.add(ringing_reach(psf, spacing), _PATCH_REACH * by_patches)

    def memory(self, shape: tuple[int, ...], psfs: list[Array]) -> int:
        """Return the bytes that it needs for one channel, with all the PSFs kept on their grids."""
        grid = max((self.grid(shape, psf) for psf in psfs), key=math.prod)
        own = (self.variational or richardson_lucy).memory(grid)
        return own + 4 * math.prod(grid) * (len(psfs) - 1)

    def solve(
        self, values: Array, flaws: Flaws, blur: Blur, parameters: Parameters, run: Run
    ) -> Array:
        """Return the sharp image. Of photon counts it is the light above the background."""
        amount, background, floor, weights = parameters
        if (excluded := flaws.excluded) is not None:
            weights = ~excluded if weights is None else weights * ~excluded
        if self.counts_photons:
            background = max(background, 0)
            floor = background if floor is None else max(floor, background)
        observed = Observed(values, weights, floor, flaws.censored)
        if self.variational is None:
            result = richardson_lucy.restore(observed, blur, int(amount), run)
        else:
            result = self.variational.restore(observed, blur, amount, run)
        return np.maximum(result - np.float32(background), 0) if self.counts_photons else result
