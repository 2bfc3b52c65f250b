"""Shifting each row of a plane, so that oblique stripes run down its columns."""

import math
from typing import NamedTuple

import numpy as np

from ..jit import Array, kernel

_LOBES = 4  # of the Lanczos kernel


@kernel
def _resample(padded: Array, starts: Array, taps: Array, out: Array) -> None:
    for y in range(len(out)):
        row = out[y]
        for k in range(taps.shape[1]):
            source, weight = padded[y, starts[y] + k :], taps[y, k]
            for x in range(len(row)):
                row[x] += weight * source[x]


def _shifted(plane: Array, shifts: Array, width: int) -> Array:
    """Return out[y, x] = plane[y, x + shifts[y]], with the borders repeated."""
    whole, reach = np.floor(shifts), _LOBES + math.ceil(np.abs(shifts).max())
    distance = np.arange(1 - _LOBES, _LOBES + 1) - (shifts - whole)[:, None]
    taps = np.sinc(distance) * np.sinc(distance / _LOBES)
    padded = np.pad(plane, [(0, 0), (reach, reach + max(width - plane.shape[1], 0))], "edge")
    out, starts = np.zeros((len(plane), width), np.float32), whole.astype(int) + reach + 1 - _LOBES
    _resample(
        np.ascontiguousarray(padded),
        starts,
        (taps / taps.sum(axis=1, keepdims=True)).astype(np.float32),
        out,
    )
    return out


class Shear(NamedTuple):
    """The way between a plane and a wider one in which its stripes are vertical."""

    transposes: bool
    shifts: Array  #: of each row, to the right
    width: int  #: before the shift

    @classmethod
    def of(cls, angle: float, shape: tuple[int, ...]) -> "Shear":
        """Return it for stripes at this angle, in degrees anticlockwise from the x axis."""
        cosine, sine = math.cos(math.radians(angle)), math.sin(math.radians(angle))
        transposes = abs(cosine) > abs(sine)
        height, width = shape[::-1] if transposes else shape
        shifts = np.arange(height) * round(sine / cosine if transposes else cosine / sine, 9)
        return cls(transposes, shifts - shifts.min(), width)

    def forward(self, plane: Array, known: Array) -> tuple[Array, Array]:
        """Return the upright plane, and which of its pixels are known."""
        plane, known = (plane.T, known.T) if self.transposes else (plane, known)
        if not self.shifts.any():
            return np.ascontiguousarray(plane), known.copy()
        wider = self.width + math.ceil(self.shifts.max())
        columns = np.arange(wider) - np.rint(self.shifts).astype(int)[:, None]
        inside = np.take_along_axis(known, columns.clip(0, self.width - 1), 1)
        return _shifted(plane, -self.shifts, wider), inside & (columns >= 0) & (
            columns < self.width
        )

    def back(self, upright: Array) -> Array:
        """Undo `forward`."""
        plane = _shifted(upright, self.shifts, self.width) if self.shifts.any() else upright
        return plane.T if self.transposes else plane
