"""A microscope's PSF from its optics."""

import math
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from ..core.jit import Array
from ..core.psf.optics import Objective, through_pinhole
from ..stack import checks
from ..stack.progress import Callback, reporting
from ..wording import Refusal
from ._shapes import axes_of, normalised, read_shape

Kind = Literal["widefield", "confocal"]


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
    kind : {"widefield", "confocal"}
        The type of microscope.
    excitation : float, optional
        A confocal microscope's laser line, in nanometres; by default 92% of `wavelength`.
    pinhole : float
        A confocal microscope's pinhole diameter, in Airy units.
    shape : int or sequence of int, optional
        The size of the array; by default enough to hold the light that matters.
    sample_index : float, optional
        The refractive index of the sample, such as 1.33 for water; by default `index`.
    depth : float
        How far below the coverslip the sample lies, in micrometres. With another `sample_index`
        the PSF grows longer and lopsided with it. Planes are taken to go deeper along z.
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
    excitation = 0.92 * wavelength if excitation is None else excitation
    excitation = checks.number("excitation", excitation, 50, wavelength, "nanometres")
    ndim = axes_of("voxel_size", voxel_size)
    voxel = checks.numbers("voxel_size", voxel_size, ndim, 1e-3, 50, "micrometres")
    airy = 0.61e-3 * wavelength / na
    focal = 1e-3 * wavelength / (index - math.sqrt(index**2 - na**2))  # to the first dark plane
    if shape is None:
        # Widefield light does not fade with depth; it spreads into a cone. Where the PSF ends
        # too soon, deconvolution explains that haze by sheets of light above and below.
        hazy = kind == "widefield" and ndim == 3
        along = (20 if hazy else 3) * focal
        cone = along * min(math.tan(math.asin(na / index)), 0.75) if hazy else 0
        reach = [along, *[max(5 * airy, cone)] * 2][-ndim:]
        shape = [2 * min(math.ceil(r / size), 100) + 1 for r, size in zip(reach, voxel)]
    sizes = read_shape("shape", shape, ndim)

    # A camera pixel collects the light on all of its area.
    fine = min(math.ceil(4 * max(voxel[-2:]) / airy) | 1, 15)
    y, x = (
        ((np.arange(n * fine) + 0.5) / fine - 0.5 - n // 2) * size
        for n, size in zip(sizes[-2:], voxel[-2:])
    )
    radius = np.hypot(y[:, None], x)
    hole = checks.number("pinhole", pinhole, 0.05, 10) * airy
    farthest = float(radius.max()) + hole + airy
    radii = np.linspace(0, farthest, min(math.ceil(24 * farthest / airy), 4000))
    sample = index if sample_index is None else checks.number("sample_index", sample_index, 1, 2.5)
    objective = Objective(na, index, sample, checks.number("depth", depth, 0, 2000, "micrometres"))
    defocus = (np.arange(sizes[0]) - sizes[0] // 2) * voxel[0] if ndim == 3 else np.zeros(1)
    with reporting(progress) as run:
        defocus = defocus + objective.focus(wavelength / 1000, run.part(0, 0))
        profiles = objective.intensity(wavelength / 1000, defocus, radii, run.part(0, 0.4))
        if kind == "confocal":
            lit = objective.intensity(excitation / 1000, defocus, radii, run.part(0.4, 0.7))
            profiles = lit * through_pinhole(profiles, radii, hole)
        pixels = np.empty((len(defocus), *sizes[-2:]))
        gather = _pixel_sums(radius, radii, fine)
        for plane, profile in zip(pixels, profiles):
            run.tick()
            plane.flat = gather @ profile
    return normalised(pixels.reshape(sizes))


def _pixel_sums(radius: Array, radii: Array, fine: int) -> Any:
    """Return the sparse matrix that interpolates a profile at `radius` and sums each pixel's points."""
    from scipy import sparse

    below, way = np.divmod(radius.ravel() / radii[1], 1)
    height, width = (n // fine for n in radius.shape)
    pixel = np.arange(height * width).reshape(height, width).repeat(fine, 0).repeat(fine, 1).ravel()
    places = np.tile(pixel, 2), np.r_[below, below + 1].astype(int)
    return sparse.csr_array((np.r_[1 - way, way], places), (height * width, len(radii)))
