"""Step 3: the sharp image, for given parameters.

A lens blurs light, and a camera applies its curve afterwards. So a photograph is solved in light,
with each pixel's data term weighted by the curve's slope there. Around any one level, that is the
same model as on the recorded values, with their noise and their strength.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..jit import Array
from ..measure.frame import Flaws, Frame
from ..ops import srgb
from ..ops.masks import fill_from_nearest, grown, union, with_rim
from ..run import Run
from . import richardson_lucy
from .blur import Blur, padded_shape, ringing_reach
from .variational import Observed, Variational

_PATCH_REACH = 32  # pixels: the non-local prior's search window
_LEVEL = 5  # pixels over which the level is averaged, so that noise does not set its own weight
#: A photograph's light stays over this share of the darkest that was recorded within the PSF's reach.
#: No camera's curve or shake is known exactly, and the curve would magnify their ripples in the
#: shadows. `python -m benchmarks.fit.photographs` searches for it again.
LEAST_LIGHT = 0.3


class Parameters(NamedTuple):
    """What is typed or chosen, on the scale of the values."""

    amount: float  #: the strength, or the steps of Richardson-Lucy
    background: float
    floor: float | None = None  #: the level below which the sharp image does not go
    weights: Array | None = None  #: of each pixel in a Gaussian data term


def least_light(light: Array, reach: int) -> Array:
    """Return the floor of each pixel of a photograph, for a PSF of this reach."""
    return LEAST_LIGHT * ndimage.minimum_filter(light, 2 * reach + 1, axes=(-2, -1))


def without_dark_rings(sharp: Array, observed: Observed, reach: int) -> Array:
    """Let nothing near a saturated area be darker than both the recording and the result beyond.

    A lamp's true height is unknown, so the solver trades it against a dark ring.
    """
    assert observed.censored is not None
    if (near := grown(observed.censored, reach)).all():
        return sharp
    beyond, recorded = (
        ndimage.minimum_filter(each, _LEVEL, axes=(-2, -1))
        for each in (np.where(near, np.inf, sharp), observed.values)
    )
    for plane, marks in zip(*(each.reshape(-1, *near.shape[-2:]) for each in (beyond, near))):
        fill_from_nearest(plane, marks)
    return np.where(near, np.maximum(sharp, np.minimum(beyond, recorded)), sharp)


class Solver(NamedTuple):
    """A method, and what it assumes beyond the borders."""

    method: str
    variational: Variational | None  #: None for Richardson-Lucy
    periodic: bool = False
    encoded: bool = False  #: whether the values carry the sRGB curve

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

    def observed(
        self, values: Array, flaws: Flaws, parameters: Parameters, reach: int = 0
    ) -> Observed:
        """Return one channel in light, as the data term sees it. `reach` is the PSF's."""
        _, background, floor, weights = parameters
        if (excluded := flaws.excluded) is not None:
            weights = ~excluded if weights is None else weights * ~excluded
        if self.counts_photons:
            background = max(background, 0)
            floor = background if floor is None else max(floor, background)
        if not self.encoded:
            return Observed(values, weights, floor, flaws.saturated)
        stretch = 1 / srgb.slope(ndimage.uniform_filter(values, _LEVEL, axes=(-2, -1)))
        censored = with_rim(union(flaws.saturated, values >= srgb.BLOWN))
        floor = None if floor is None else float(srgb.to_linear(np.array(floor)))
        light, least = srgb.to_linear(values), None
        if not self.counts_photons:
            least = least_light(light, reach)
        return Observed(light, weights, floor, censored, stretch, least)

    def _restore(
        self, channels: list[Observed], blur: Blur, amount: float, run: Run
    ) -> list[Array]:
        if self.variational is None:
            return [richardson_lucy.restore(each, blur, int(amount), run) for each in channels]
        return self.variational.restore(channels, blur, amount, run)

    def _as_recorded(
        self, sharp: Array, observed: Observed, blur: Blur, background: float
    ) -> Array:
        if observed.censored is not None and observed.least is None:
            if self.method in ("tv", "nonlocal"):  # which would make a lamp a flat disc, too wide
                flank = grown(observed.censored, 1) & ~observed.censored
                sharp = np.where(flank, np.minimum(sharp, observed.values), sharp)
            sharp = without_dark_rings(sharp, observed, blur.reach)
        if self.encoded:
            sharp = srgb.to_encoded(np.maximum(sharp, 0))
        if self.counts_photons:
            return np.maximum(sharp - np.float32(max(background, 0)), 0)
        return sharp

    def solve(
        self, frame: Frame, blur: Blur, parameters: list[Parameters], run: Run
    ) -> list[Array]:
        """Return each sharp channel. Of photon counts it is the light above the background."""

        def restore(group: list[int], run: Run) -> list[Array]:
            channels = [
                self.observed(frame.values[c], frame.flaws[c], parameters[c], blur.reach)
                for c in group
            ]
            results = self._restore(channels, blur, parameters[group[0]].amount, run)
            return [
                self._as_recorded(sharp, observed, blur, parameters[c].background)
                for c, sharp, observed in zip(group, results, channels)
            ]

        every = list(range(len(parameters)))
        if (
            self.encoded
            and not self.counts_photons
            and len({own.amount for own in parameters}) == 1
        ):
            return restore(every, run)
        return [sharp for [sharp] in run.share(restore, [[c] for c in every], len(every))]
