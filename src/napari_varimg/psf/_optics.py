"""A microscope's PSF from its optics."""

import math
from collections.abc import Sequence
from typing import Literal

from ..core.jit import Array
from ..core.psf.optics import RAYLEIGH, Microscope, Objective
from ..stack import checks
from ..stack.progress import Callback, reporting
from ..wording import Refusal
from ._shapes import axes_of, normalised, read_shape

Kind = Literal["widefield", "confocal", "spinning_disk", "two_photon", "light_sheet"]
_ONE_PHOTON, _TWO_PHOTONS = (
    0.92,
    1.77,
)  # usual laser lines over the emission: 488 and 920 for 520 nm
#: How far a PSF reaches along the axis, in depths of focus. Widefield light does not fade with depth;
#: it spreads into a cone. If the PSF ends too soon, that haze is explained by sheets of light.
_ALONG = {"widefield": 20, "spinning_disk": 8, "light_sheet": 20, "confocal": 3, "two_photon": 3}
_SHEETS, _RINGS = 1.5, 5  # thicknesses of a light sheet along the axis, and Airy radii across it
_WIDEST_CONE, _FARTHEST = 0.75, 100  # its slope, and voxels; both bound the PSF's size


def microscope(
    na: float,
    wavelength: float,
    voxel_size: float | Sequence[float],
    *,
    index: float = 1.515,
    kind: Kind = "widefield",
    excitation: float | None = None,
    pinhole: float = 1.0,
    shape: int | Sequence[int] | None = None,
    sample_index: float | None = None,
    depth: float = 0.0,
    reverse_z: bool = False,
    sheet_thickness: float = 2.0,
    progress: Callback | None = None,
) -> Array:
    """Return the PSF of an ideal fluorescence microscope, after Richards and Wolf.

    Parameters
    ----------
    na : float
        The objective's numerical aperture.
    wavelength : float
        Of the emitted light, in nanometres.
    voxel_size : float or sequence of float
        In micrometres: (z, y, x) for a volume; (y, x) or one number for the plane in focus.
    index : float
        The refractive index of the immersion medium.
    kind : {"widefield", "confocal", "spinning_disk", "two_photon", "light_sheet"}
        The type of microscope.
    excitation : float, optional
        The laser line, in nanometres; by default 92% of `wavelength`, or 177% for two photons.
    pinhole : float
        The diameter of a confocal microscope's or a spinning disk's pinhole, in Airy units.
    shape : int or sequence of int, optional
        The size of the array; by default enough to hold the light that matters.
    sample_index : float, optional
        The refractive index of the sample, such as 1.33 for water; by default `index`.
    depth : float
        How far below the coverslip the sample lies, in micrometres. With another `sample_index`
        the PSF grows longer and lopsided with it.
    reverse_z : bool
        Whether the planes go towards the coverslip, and not deeper into the sample.
    sheet_thickness : float
        A light sheet's thickness at half its brightness, in micrometres.
    progress : callable, optional
        Called often with a `Progress` record. An exception raised in it stops the work.
    """
    checks.choice("kind", kind, Kind)
    index, na = checks.number("index", index, 1, 2.5), checks.number("na", na, 0.01, 2.5)
    if na >= index:
        raise Refusal(
            "{na} must be below {index}, the immersion medium's {n}; check both.", n=index
        )
    wavelength = checks.number("wavelength", wavelength, 100, 3000, "nanometres")
    two = kind == "two_photon"
    if excitation is None:
        excitation = usual_excitation(wavelength, kind)
    low, high = (wavelength, 4 * wavelength) if two else (50, wavelength)
    excitation = checks.number("excitation", excitation, low, high, "nanometres")
    ndim = axes_of("voxel_size", voxel_size)
    voxel = checks.numbers("voxel_size", voxel_size, ndim, 1e-3, 50, "micrometres")
    sample = index if sample_index is None else checks.number("sample_index", sample_index, 1, 2.5)
    optics = Microscope(
        Objective(na, index, sample, checks.number("depth", depth, 0, 2000, "micrometres")),
        kind,
        wavelength / 1000,
        excitation / 1000,
        checks.number("pinhole", pinhole, 0.05, 10) * RAYLEIGH * wavelength / 1000 / na,
        checks.number("sheet_thickness", sheet_thickness, 0.1, 1000, "micrometres"),
    )
    sizes = read_shape("shape", _enough(optics, voxel) if shape is None else shape, ndim)
    deeper = -1 if checks.switch("reverse_z", reverse_z, False) else 1
    with reporting(progress) as run:
        return normalised(optics.image(sizes, voxel, deeper, run))


def usual_excitation(wavelength: float, kind: str) -> float:
    """Return the laser line that is assumed for an emission wavelength."""
    return wavelength * (_TWO_PHOTONS if kind == "two_photon" else _ONE_PHOTON)


def _enough(optics: Microscope, voxel: Sequence[float]) -> list[int]:
    """Return a shape that holds the light that matters."""
    na, index, sample, depth = optics.objective
    along = optics.focal * _ALONG[optics.kind]
    if optics.kind == "light_sheet":
        along = min(along, _SHEETS * optics.sheet)
    hazy = optics.kind not in ("confocal", "two_photon") and len(voxel) == 3
    cone = along * min(math.tan(math.asin(na / index)), _WIDEST_CONE) if hazy else 0
    along = max(along, depth * abs(index / sample - 1))  # the tail of spherical aberration
    reach = [along, *[max(_RINGS * optics.airy, cone)] * 2][-len(voxel) :]
    return [2 * min(math.ceil(r / size), _FARTHEST) + 1 for r, size in zip(reach, voxel)]
