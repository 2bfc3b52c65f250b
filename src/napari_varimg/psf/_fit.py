"""`fit`: a microscope's PSF from the stack itself."""

import inspect
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.deconvolve import check, choose
from ..core.deconvolve.blur import visible_part
from ..core.deconvolve.measure import Evidence, Facts
from ..core.deconvolve.solve import Solver
from ..core.deconvolve.variational import Observed
from ..core.findings import Finding, note, warning
from ..core.jit import Array
from ..core.measure.excerpt import most_detailed_crop
from ..core.measure.frame import Frame
from ..core.psf.fit import CROP, Guess, search
from ..stack import resources
from ..stack.arrays import as_array, hidden_as_nan
from ..stack.progress import Callback, reporting
from ..wording import PYTHON, Refusal
from ._measured import prepare
from ._optics import microscope
from ._shapes import axes_of

_SEARCHED = (96, 768, 768)  # the middle of a larger stack, in which the crop is sought
_UNDER_INDEX = 0.005  # an aperture cannot reach the immersion's index


@dataclass(frozen=True)
class Fit:
    """The optics that explain a stack best."""

    na: float  #: the effective numerical aperture
    depth: float  #: below the coverslip, in micrometres
    reverse_z: bool  #: whether the planes go towards the coverslip
    psf: Array = field(repr=False, compare=False)
    #: The arguments of `microscope` that give this PSF, under the key "model" too.
    model: Mapping[str, Any] = field(repr=False, compare=False)
    findings: Sequence[Finding] = field(default=(), repr=False, compare=False)


def fit(
    image: ArrayLike,
    na: float,
    wavelength: float,
    voxel_size: float | Sequence[float],
    *,
    progress: Callback | None = None,
    **optics: Any,
) -> Fit:
    """Find the aperture that a fluorescence stack really has, which is often below the label's.

    If `sample_index` is not the immersion's, it finds the depth and the direction of z too. It
    deconvolves a small crop up to twenty times, and warns if the stack is sharper than its optics
    allow.

    Parameters
    ----------
    image : array
        One channel of one stack, with as many axes as `voxel_size` describes.
    na, wavelength, voxel_size
        As for `microscope`. The search starts from `na`.
    progress : callable, optional
        Called often with a `Progress` record. An exception raised in it stops the work.
    **optics
        The other keywords of `microscope`.
    """
    found = fitted(
        image, {"na": na, "wavelength": wavelength, "voxel_size": voxel_size, **optics}, progress
    )
    for message in PYTHON.findings(each for each in found.findings if each.warns):
        warnings.warn(message, stacklevel=2)
    return found


def fitted(image: Any, given: Mapping[str, Any], progress: Callback | None = None) -> Fit:
    """Do the work of `fit`, and leave its warnings among the findings."""
    stated = prepare(microscope(**given))
    image = as_array("image", image)
    if image.ndim != (ndim := axes_of("voxel_size", given["voxel_size"])):
        raise Refusal(
            "{image} has shape {given}, but {voxel_size} is for {n} axes; give one channel of one stack.",
            given=image.shape,
            n=ndim,
        )
    middle = (
        slice(max(n - k, 0) // 2, (n + k) // 2) for n, k in zip(image.shape, _SEARCHED[-ndim:])
    )
    values = np.array(hidden_as_nan(image[tuple(middle)]), np.float32)[None]
    valid = np.isfinite(values)
    if not valid.any() or not (span := np.ptp(values[valid])):
        raise Refusal("{image} is blank, so there is nothing to fit; choose another.")
    values = np.where(valid, values / span, np.float32(0))
    index = given.get("index", inspect.signature(microscope).parameters["index"].default)
    aberrated = ndim == 3 and (given.get("sample_index") or index) != index
    start = Guess(given["na"], given.get("depth", 0.0) * (-1 if given.get("reverse_z") else 1))

    def arguments(guess: Guess) -> dict[str, Any]:
        moved = {"depth": abs(guess.depth), "reverse_z": guess.depth < 0} if aberrated else {}
        return {**given, "na": guess.na, **moved}

    with reporting(progress, resources.worker_count(None)) as run:
        frame = Frame.mended(values, valid, run, stated)
        values, left_out = frame.values[0], frame.flaws[0].inexact
        usable, stated = None if left_out is None else ~left_out, visible_part(stated, values.shape)
        facts = Facts.of(Evidence.of_frame(frame, stated, run))
        part = most_detailed_crop(values, CROP[-ndim:])
        floor = max(choose.background(facts) or 0, 0)
        crop = Observed(values[part].copy(), None if usable is None else usable[part], floor)
        # One shape for all, or the reach of each PSF would count for as much as its aperture.
        shape: dict[str, Any] = {"shape": given.get("shape") or stated.shape}
        best = search(
            crop,
            lambda guess: microscope(**arguments(guess) | shape),
            start,
            index - _UNDER_INDEX,
            aberrated,
            run,
        )
        model = arguments(best)
        psf = microscope(**model)
        too_sharp = check.psf(frame, prepare(psf), facts, Solver("richardson_lucy", None), run)
    depth, reverse_z = float(model.get("depth", 0)), bool(model.get("reverse_z"))
    way = "towards" if reverse_z else "away from"
    text = (
        f"NA {best.na:.2f}" + f", {depth:g} µm deep, planes going {way} the coverslip" * aberrated
    )
    findings = [
        note("fitted", optics=text),
        *[warning("sharper_than_optics", "psf")] * bool(too_sharp),
    ]
    return Fit(best.na, depth, reverse_z, psf, {"model": "microscope", **model}, findings)
