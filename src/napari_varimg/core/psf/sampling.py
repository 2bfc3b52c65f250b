"""The pixel sizes that a microscope's optics call for, by Nyquist's criterion: half the PSF's FWHM."""

import math

_LATERAL, _AXIAL = 0.51, 0.88  # the FWHM of a lens's focus, in its optical units
#: A pinhole of one Airy unit blurs the detected focus as a Gaussian would whose squared width is
#: this many times the focus's: the disk has sigma = diameter / 4, so (2.355 / 4 * 1.22 / 0.51) ** 2.
_PINHOLE_BLUR = 2.0


def nyquist_steps(
    kind: str,
    na: float,
    index: float,
    emission: float,
    excitation: float,
    pinhole: float,
    sheet_thickness: float,
) -> tuple[float, float]:
    """Return the largest step along z and across, in the unit of the wavelengths and the sheet.

    The PSF is a product of foci, so the inverse squares of their widths add up.
    """
    if kind == "two_photon":
        wavelengths = [excitation] * 2
    elif kind in ("confocal", "spinning_disk"):
        wavelengths = [excitation, emission * math.sqrt(1 + _PINHOLE_BLUR * pinhole**2)]
    else:
        wavelengths = [emission]
    effective = sum(each**-2 for each in wavelengths) ** -0.5
    axial = _AXIAL * effective / (index - math.sqrt(index**2 - na**2))
    if kind == "light_sheet":
        axial = (axial**-2 + sheet_thickness**-2) ** -0.5
    return axial / 2, _LATERAL * effective / na / 2
