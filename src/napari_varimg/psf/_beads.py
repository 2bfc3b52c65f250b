"""A PSF measured from an image of beads."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ..core.findings import Finding, note, warning
from ..core.jit import Array
from ..core.psf import beads
from ..core.psf.measured import width_text, widths
from ..stack import checks
from ..stack.arrays import as_array, hidden_as_nan
from ..stack.progress import Callback, reporting
from ..wording import PYTHON, Refusal
from ._measured import prepare
from ._shapes import check_size, read_shape

#: How far the PSF reaches from its middle, in widths of a bead: in a plane, and in a volume,
#: where a widefield microscope's cone holds most of the light.
_REACH = {2: (3, 3), 3: (8, 12, 12)}
_FARTHEST = 64  # pixels


@dataclass(frozen=True)
class Beads:
    """A PSF from beads, and what it rests on. `str` sums it up."""

    psf: Array = field(repr=False, compare=False)
    count: int  #: of the beads that were averaged
    found: int  #: of the bright things in the image
    #: At half the height, along each axis: in nanometres if the voxel size was given, else in pixels.
    widths: tuple[float, ...]
    finding: Finding = field(repr=False)

    def __str__(self) -> str:
        return PYTHON.finding(self.finding)


def from_beads(
    image: ArrayLike,
    *,
    shape: int | Sequence[int] | None = None,
    threshold: float = 0.3,
    progress: Callback | None = None,
) -> Array:
    """Find the beads in an image, align them to a fraction of a pixel, and average them.

    Only beads that agree in width and brightness are used, and none that is cut by a border or
    crowded. `measure_beads` also says how many they were.

    Parameters
    ----------
    image : array
        A plane or a volume, in one channel, of beads smaller than the resolution.
    shape : int or sequence of int, optional
        The size of the PSF; by default enough for its haze.
    threshold : float
        The faintest bead to use, relative to the usual one.
    progress : callable, optional
        Called often with a `Progress` record. An exception raised in it stops the work.
    """
    found = measure_beads(image, shape=shape, threshold=threshold, progress=progress)
    if found.finding.warns:
        warnings.warn(str(found), stacklevel=2)
    return found.psf


def measure_beads(
    image: ArrayLike,
    voxel_size: float | Sequence[float] | None = None,
    *,
    shape: int | Sequence[int] | None = None,
    threshold: float = 0.3,
    progress: Callback | None = None,
) -> Beads:
    """Return the PSF of `from_beads` as `.psf`, with the `.count` of beads and their `.widths`.

    Parameters
    ----------
    image, shape, threshold, progress
        As for `from_beads`.
    voxel_size : float or sequence of float, optional
        In micrometres. With it the widths are in nanometres.
    """
    array = as_array("image", image)
    if array.ndim not in (2, 3):
        raise Refusal(
            "{image} has shape {given}; give one channel with 2 or 3 axes.", given=array.shape
        )
    check_size(array.shape)
    threshold = checks.number("threshold", threshold, 0, 1)
    voxel = None
    if voxel_size is not None:
        voxel = checks.numbers("voxel_size", voxel_size, array.ndim, 1e-4, 1e3, "micrometres")
    stack = np.array(hidden_as_nan(array[...]), np.float32)
    stack = np.nan_to_num(stack - np.nanmedian(stack), posinf=0, neginf=0)
    with reporting(progress) as run:
        smooth = beads.steadied(stack, run.part(0, 0.6))
        places, sizes = beads.candidates(smooth)
        if not len(places):
            raise Refusal("No bead stands out from the noise in {image}; record brighter beads.")
        if not len(used := beads.agreeing(smooth, places, sizes, threshold)):
            raise Refusal(
                "All beads are crowded or cut by a border; record a sparser, larger field."
            )
        width = np.median(sizes[used], axis=0)
        if shape is None:
            reach = (min(math.ceil(r * w), _FARTHEST) for r, w in zip(_REACH[stack.ndim], width))
            shape = [min(2 * r + 1, n | 1) for r, n in zip(reach, stack.shape)]
        shape = read_shape("shape", shape, stack.ndim)
        mean = beads.averaged(stack, smooth, places[used], width, shape, run.part(0.6, 1))
        psf = prepare(beads.cleaned(mean, width))
    numbers = {"count": len(used), "found": len(places), "widths": width_text(psf, voxel)}
    # One bead among others that differ may be the odd one.
    doubtful = (
        len(used)
        == 1
        < np.count_nonzero(smooth[tuple(places.T)] > threshold * smooth[tuple(places[used[0]])])
    )
    finding = warning("few_beads", **numbers) if doubtful else note("beads", **numbers)
    measured = widths(psf) * (1 if voxel is None else np.multiply(voxel, 1000))
    return Beads(psf, len(used), len(places), tuple(measured.tolist()), finding)
