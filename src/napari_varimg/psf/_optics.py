"""A microscope's PSF from its optics."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np

from ..core.jit import Array
from ..stack import checks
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
    """
    import psf as optics

    checks.choice("kind", kind, Kind)
    index, na = checks.number("index", index, 1, 2.5), checks.number("na", na, 0.01, 2.5)
    if na >= index:
        raise ValueError(f"na must be below index, the immersion medium's {index}; check both.")
    wavelength = checks.number("wavelength (in nanometres)", wavelength, 100, 3000)
    excitation = 0.92 * wavelength if excitation is None else excitation
    excitation = checks.number("excitation (in nanometres)", excitation, 50, wavelength)
    ndim = axes_of("voxel_size", voxel_size)
    voxel = checks.numbers("voxel_size (in micrometres)", voxel_size, ndim, 1e-3, 50)
    airy = 0.61e-3 * wavelength / na
    depth = 1e-3 * wavelength / (index - math.sqrt(index**2 - na**2))  # to the first dark plane
    if shape is None:
        # Widefield light does not fade with depth; it spreads into a cone. Where the PSF ends
        # too soon, deconvolution explains that haze by sheets of light above and below.
        hazy = kind == "widefield" and ndim == 3
        along = (20 if hazy else 3) * depth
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
    radii = np.linspace(0, farthest, min(math.ceil(12 * farthest / airy), 2000))
    planes = np.abs(np.arange(sizes[0]) - sizes[0] // 2) if ndim == 3 else np.zeros(1, int)
    last = max(int(planes.max()), 1)
    model = optics.PSF(
        optics.ISOTROPIC | (optics.EMISSION if kind == "widefield" else optics.CONFOCAL),
        shape=(last + 1, len(radii)),
        dims=(last * voxel[0], farthest),
        ex_wavelen=excitation,
        em_wavelen=wavelength,
        num_aperture=na,
        refr_index=index,
        pinhole_radius=hole if kind == "confocal" else None,
    )
    pixels = [
        np.interp(radius, radii, profile).reshape(sizes[-2], fine, sizes[-1], fine).sum(axis=(1, 3))
        for profile in model.data
    ]
    return normalised(np.array(pixels)[planes].reshape(sizes))
