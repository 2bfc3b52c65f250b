"""The image of a point through an ideal objective, as intensity against defocus and radius.

The field is that of Richards and Wolf (1959), for unpolarised light. A sample whose refractive
index is not the immersion medium's adds the path difference of Gibson and Lanni (1992) and
Fresnel's transmission. Lengths are in micrometres.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..jit import Array
from ..run import Run

_AT_ONCE = 256  # radii
#: From a spinning disk's pinhole to the next, in pinhole radii: Yokogawa's are 50 and 250 um.
_PITCH = 10
RAYLEIGH = (
    0.61  #: the radius of the Airy pattern's first dark ring, in wavelengths over the aperture
)
_FEWEST_RAYS, _RAYS_PER_TURN = 48, 1.5  # of the quadrature over the pupil
_RADII_PER_AIRY, _MOST_SAMPLES = 24, 4000
_SUBPIXELS_PER_AIRY, _MOST_SUBPIXELS = 4, 15
#: The focus is sought within so many times its paraxial shift, among at least so many planes and so
#: many more for each depth of focus, up to a limit; and then among a few around the best.
_SHIFTS, _FEWEST_PLANES, _PLANES_PER_FOCUS, _MOST_PLANES, _AROUND_BEST = 3, 64, 60, 2000, 21


@lru_cache(maxsize=32)
def _gauss_legendre(count: int) -> tuple[Array, Array]:
    nodes, weights = special.roots_legendre(count)
    return (nodes + 1) / 2, weights / 2


class Objective(NamedTuple):
    """An objective, and the point that it looks at."""

    na: float
    immersion: float
    sample_index: float
    depth: float  #: of the point below the coverslip

    def _rays(self, widest: float, count: int) -> tuple[Array, Array]:
        """Return the angles and the weights of a quadrature over the aperture."""
        way, weights = _gauss_legendre(-(-count // 16) * 16)
        critical = math.asin(min(self.sample_index / self.immersion, 1))
        if critical >= widest:
            return widest * way, widest * weights
        # The phase has a square root at the critical angle. Squares of the nodes undo it.
        spans = np.array([-critical, widest - critical])[:, None]
        return (critical + spans * way**2).ravel(), (2 * np.abs(spans) * way * weights).ravel()

    def intensity(self, wavelength: float, defocus: Array, radii: Array, run: Run) -> Array:
        """Return (defocus, radii). With positive defocus the objective looks deeper."""
        k, widest = 2 * math.pi / wavelength, math.asin(self.na / self.immersion)
        path = (
            np.abs(defocus).max() * self.immersion
            + self.depth * abs(self.immersion - self.sample_index) * 4
        )
        # Enough nodes for every turn of the phase, along and across the axis.
        turns = k * (path * (1 - math.cos(widest)) + radii.max() * self.na) / math.pi
        angle, weights = self._rays(
            widest, min(_FEWEST_RAYS + math.ceil(_RAYS_PER_TURN * turns), _MOST_SAMPLES)
        )
        sine, cosine = np.sin(angle), np.cos(angle)
        inside = np.sqrt(1 - (self.immersion * sine / self.sample_index) ** 2 + 0j)
        across = (
            2 * self.immersion * cosine / (self.immersion * cosine + self.sample_index * inside)
        )
        along = 2 * self.immersion * cosine / (self.sample_index * cosine + self.immersion * inside)
        difference = (
            self.depth * self.sample_index * inside
            - (self.depth + defocus[:, None]) * self.immersion * cosine
        )
        pupil = weights * np.sqrt(cosine) * sine * np.exp(1j * k * difference)
        factors = (
            across + along * inside,
            along * sine * self.immersion / self.sample_index,
            across - along * inside,
        )
        total = np.empty((len(defocus), len(radii)))
        for start in range(0, len(radii), _AT_ONCE):
            run.tick(start / len(radii))
            x = k * self.immersion * np.outer(sine, radii[start : start + _AT_ONCE])
            j0, j1 = special.j0(x), special.j1(x)
            j2 = np.divide(2 * j1, x, out=np.ones_like(x), where=x > 0) - j0
            fields = ((pupil * factor) @ bessel for factor, bessel in zip(factors, (j0, j1, j2)))
            total[:, start : start + _AT_ONCE] = sum(
                w * np.abs(f) ** 2 for w, f in zip((1, 2, 1), fields)
            )
        return total


def through_pinhole(profiles: Array, radii: Array, hole: float) -> Array:
    """Convolve radial profiles, on evenly spaced radii from 0, with a disk of radius `hole`."""
    fine = max(math.ceil(16 * radii[1] / hole), 4)
    rings = (np.arange(fine * math.ceil(2 * hole / radii[1] + 1)) + 0.5) * radii[1] / fine
    passed = np.empty_like(profiles)
    for i, radius in enumerate(radii):
        ring = rings + max(radius - hole, 0)
        arc = np.arccos(
            np.clip((ring**2 + radius**2 - hole**2) / (2 * ring * radius + 1e-30), -1, 1)
        )
        below, way = np.divmod(np.minimum(ring / radii[1], len(radii) - 1.001), 1)
        below = below.astype(int)
        passed[:, i] = (profiles[:, below] * (1 - way) + profiles[:, below + 1] * way) @ (
            arc * ring
        )
    return passed * (2 * radii[1] / fine)


class Microscope(NamedTuple):
    """An objective, and the way in which the sample is lit and seen through it."""

    objective: Objective
    kind: str
    emission: float
    excitation: float
    hole: float  #: the pinhole's radius, in the sample
    sheet: float  #: the light sheet's thickness at half its brightness

    @property
    def airy(self) -> float:
        """The radius of the first dark ring."""
        return RAYLEIGH * self.emission / self.objective.na

    @property
    def focal(self) -> float:
        """The distance from the focus to the first dark plane."""
        na, index, *_ = self.objective
        return self.emission / (index - math.sqrt(index**2 - na**2))

    def radii(self, farthest: float) -> Array:
        """Return the radii at which profiles are needed, to know them up to `farthest`."""
        reach = {"confocal": 1, "spinning_disk": _PITCH / 2}.get(self.kind, 0)
        farthest += reach * self.hole + self.airy
        return np.linspace(
            0, farthest, min(math.ceil(_RADII_PER_AIRY * farthest / self.airy), _MOST_SAMPLES)
        )

    def profiles(self, defocus: Array, radii: Array, run: Run) -> Array:
        """Return the image of a point as (defocus, radii), but for the light sheet."""
        intensity = self.objective.intensity
        if self.kind == "two_photon":  # all light is collected, wherever it comes from
            return intensity(self.excitation, defocus, radii, run) ** 2
        seen = intensity(self.emission, defocus, radii, run.part(0, 0.5))
        if self.kind in ("widefield", "light_sheet"):
            return seen
        lit = intensity(self.excitation, defocus, radii, run.part(0.5, 1))
        if self.kind == "confocal":
            return lit * through_pinhole(seen, radii, self.hole)
        # A camera sees the point through its own pinhole and, out of focus, through the others.
        nearby = through_pinhole(lit, radii, _PITCH / 2 * self.hole)
        open_share = math.pi / (_PITCH**2 * math.sqrt(3) / 2)
        return seen * (
            through_pinhole(lit, radii, self.hole) + open_share * (nearby.max() - nearby)
        )

    def focus(self, pixel: float, run: Run) -> float:
        """Return the defocus at which the point's own pixel is brightest."""
        _, immersion, sample, depth = self.objective
        if not (shift := depth * abs(immersion / sample - 1)):
            return 0.0
        radii = self.radii(pixel)
        weights = (radii + radii[1] / 8) * np.clip(
            (pixel / math.sqrt(math.pi) - radii) / radii[1] + 0.5, 0, 1
        )
        count = _FEWEST_PLANES + min(int(_PLANES_PER_FOCUS * shift / self.focal), _MOST_PLANES)
        trials = np.linspace(-_SHIFTS * shift, _SHIFTS * shift, count)
        for _ in range(2):
            best = trials[(self.profiles(trials, radii, run) @ weights).argmax()]
            trials = best + (trials[1] - trials[0]) * np.linspace(-1, 1, _AROUND_BEST)
        return float(best)

    def image(self, sizes: Sequence[int], voxel: Sequence[float], deeper: int, run: Run) -> Array:
        """Return the PSF, with its peak at the origin. Planes go deeper if `deeper` is 1, not -1."""
        # A camera pixel collects the light on all of its area.
        fine = min(
            math.ceil(_SUBPIXELS_PER_AIRY * max(voxel[-2:]) / self.airy) | 1, _MOST_SUBPIXELS
        )
        y, x = (
            ((np.arange(n * fine) + 0.5) / fine - 0.5 - n // 2) * size
            for n, size in zip(sizes[-2:], voxel[-2:])
        )
        radius = np.hypot(y[:, None], x)
        radii = self.radii(float(radius.max()))
        z = (np.arange(sizes[0]) - sizes[0] // 2) * voxel[0] if len(sizes) == 3 else np.zeros(1)
        focus = self.focus(max(voxel[-2:]), run.part(0, 0))
        profiles = self.profiles(deeper * z + focus, radii, run.part(0, 0.7))
        if self.kind == "light_sheet":
            profiles *= 0.5 ** (2 * z[:, None] / self.sheet) ** 2
        pixels, gather = np.empty((len(z), *sizes[-2:])), _pixel_sums(radius, radii, fine)
        for plane, profile in zip(pixels, profiles):
            run.tick()
            plane.flat = gather @ profile
        return pixels.reshape(sizes)


def _pixel_sums(radius: Array, radii: Array, fine: int) -> Any:
    """Return the sparse matrix that interpolates a profile at `radius` and sums each pixel's points."""
    from scipy import sparse

    below, way = np.divmod(radius.ravel() / radii[1], 1)
    height, width = (n // fine for n in radius.shape)
    pixel = np.arange(height * width).reshape(height, width).repeat(fine, 0).repeat(fine, 1).ravel()
    places = np.tile(pixel, 2), np.r_[below, below + 1].astype(int)
    return sparse.csr_array((np.r_[1 - way, way], places), (height * width, len(radii)))
