"""The image of a point through an ideal objective, as intensity against defocus and radius.

The field is that of Richards and Wolf (1959), for unpolarised light. A sample whose refractive
index is not the immersion medium's adds the path difference of Gibson and Lanni (1992) and
Fresnel's transmission. Lengths are in micrometres.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ..jit import Array
from ..run import Run

_AT_ONCE = 256  # radii


class Objective(NamedTuple):
    """An objective, and the point that it looks at."""

    na: float
    immersion: float
    sample_index: float
    depth: float  #: of the point below the coverslip

    def intensity(self, wavelength: float, defocus: Array, radii: Array, run: Run) -> Array:
        """Return (defocus, radii). With positive defocus the objective looks deeper."""
        k, widest = 2 * math.pi / wavelength, math.asin(self.na / self.immersion)
        path = (
            np.abs(defocus).max() * self.immersion
            + self.depth * abs(self.immersion - self.sample_index) * 4
        )
        # Enough nodes for every turn of the phase, along and across the axis.
        turns = k * (path * (1 - math.cos(widest)) + radii.max() * self.na) / math.pi
        nodes, weights = special.roots_legendre(min(48 + math.ceil(1.5 * turns), 4000))
        angle = widest * (nodes + 1) / 2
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

    def focus(self, wavelength: float, run: Run) -> float:
        """Return the defocus at which the point is brightest."""
        shift = self.depth * abs(self.immersion / self.sample_index - 1)
        if not shift:
            return 0.0
        trials = np.linspace(-3 * shift, 3 * shift, 64 + min(int(200 * shift / wavelength), 4000))
        return float(trials[self.intensity(wavelength, trials, np.zeros(1), run).argmax()])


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
    return passed
