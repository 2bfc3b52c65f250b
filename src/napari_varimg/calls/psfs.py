"""A PSF for one image: its optics completed from the image's, or its pixels matched to them."""

import math
from collections.abc import Sequence

import numpy as np

from .. import psf as models
from ..core.findings import Finding, note, warning
from ..methods._declare import Arguments
from ..methods._json import Json
from ..methods._psf import Psf
from ..stack.progress import Callback
from ..wording import Refusal
from .description import Description, Optics

_ALIKE = 0.03  # pixel sizes that differ by less are one size, rounded otherwise
_NEEDED = {
    "na": "the numerical aperture",
    "wavelength": "the emission wavelength",
    "voxel_size": "the pixel size",
}


def completed(typed: Optics, stated: Optics) -> dict[str, Json]:
    """Fill in what was not typed from a file's optics, as far as the two go together."""
    optics = {**stated, **typed}
    longer = optics.get("excitation", 0) > optics.get("wavelength", 0)
    if "excitation" not in typed and longer != (optics.get("kind") == "two_photon"):
        optics.pop("excitation", None)
    # An Airy unit grows with the wavelength.
    if (
        own := optics.pop("pinhole_wavelength", None)
    ) and "pinhole" in stated.keys() - typed.keys():
        optics["pinhole"] *= own / optics.get("wavelength", own)
    return optics


def _from_optics(
    psf: Psf, stated: Optics, image: Description, voxel: Sequence[float] | None, where: str
) -> Psf:
    optics = completed(psf.arguments, {**stated, **({"voxel_size": voxel} if voxel else {})})
    if missing := [f"{text} ({key})" for key, text in _NEEDED.items() if key not in optics]:
        raise Refusal(
            "The image does not give {what}; give it, as in "
            '{psf} "microscope(na=1.4, wavelength=520, voxel_size=(0.3, 0.1, 0.1))".',
            "no_optics",
            what=" or ".join(missing) + where,
        )
    if psf.model == "by_depth":
        optics.setdefault("depth", 0.0)
    if psf.model == "microscope" and image.shear and np.size(optics["voxel_size"]) == 3:
        optics.setdefault("shear", image.shear)
    return psf.with_arguments(**optics)


def _own_sizes(psf: Psf, spacing: Sequence[float], unit: float | None) -> list[float]:
    """Return a measured PSF's pixel size in the unit of `spacing`; the image's, where it is unknown."""
    unit = unit if unit and psf.is_calibrated else 1.0
    own = [None] * len(spacing) + list(psf.sizes)
    return [size / unit if size else other for size, other in zip(own[-len(spacing) :], spacing)]


def _alike(sizes: Sequence[float], others: Sequence[float]) -> bool:
    return all(math.isclose(a, b, rel_tol=_ALIKE) for a, b in zip(sizes, others))


def bind(
    arguments: Arguments,
    image: Description,
    space: Sequence[int],
    progress: Callback | None,
    found: list[Finding],
) -> dict[str, Json]:
    """Return `psf`, and `psf_spacing` if it follows. What there is to say is added to `found`.

    `arguments` are as they were asked for, so that a spacing in them was typed, in micrometres.
    """
    given: list[Psf] = [own for psf in arguments["psf"] for own in psf.each()]
    typed = arguments.get("spacing")
    spacing = image.spacing(space) if typed is None else np.broadcast_to(typed, len(space)).tolist()
    unit = image.micrometres if typed is None else 1.0
    voxel = [size * unit for size in spacing] if spacing and unit else None
    found += image.blur_doubts
    if any(psf.is_optical for psf in given):
        stated = image.optics or [{}]
        given *= len(stated) if len(given) == 1 else 1
        for c, psf in enumerate(given):
            if psf.is_optical:
                where = f" for channel {c + 1}" * (len(stated) > 1)
                given[c] = _from_optics(psf, stated[c % len(stated)], image, voxel, where)
        found += [] if "kind" in arguments["psf"][0].arguments else image.optics_doubts
    if (
        image.shear
        and len(space) == 3
        and any(p.is_optical and p.model != "microscope" for p in given)
    ):
        found.append(warning("sheared", "psf"))
    for c, psf in enumerate(given):
        if psf.model == "from_beads" and psf.images:
            made = np.asarray(psf.make(progress, found))
            given[c] = Psf(images=[made], sizes=psf.sizes, is_calibrated=psf.is_calibrated)
    if (
        not (sized := [psf for psf in given if any(psf.sizes)])
        or arguments.get("psf_spacing") is not None
    ):
        return {"psf": given}
    if not spacing or (set(spacing) == {1} and not unit):
        found.append(note("psf_pixels", "spacing", own=sized[0].sizes[-1]))
        return {"psf": given}
    return _matched(given, spacing, unit, bool(arguments.get("psf_subtract_background")), found)


def _matched(
    given: list[Psf], spacing: list[float], unit: float | None, clear: bool, found: list[Finding]
) -> dict[str, Json]:
    """Bring measured PSFs to the image's pixels, which measure `spacing` times `unit` micrometres."""
    sizes = [_own_sizes(psf, spacing, unit) for psf in given]
    if not (unlike := [own for own in sizes if not _alike(own, spacing)]):
        return {"psf": given}
    found.append(warning("psf_resampled", "psf_spacing", own=unlike[0][-1], wanted=spacing[-1]))
    if all(own == sizes[0] for own in sizes):
        return {"psf": given, "psf_spacing": sizes[0]}
    for c, (psf, own) in enumerate(zip(given, sizes)):
        if psf.images and not _alike(own, spacing):
            made = models.prepare(
                psf.images[0], subtract_background=clear, psf_spacing=own, spacing=spacing
            )
            given[c] = Psf(images=[made])
    return {"psf": given}
