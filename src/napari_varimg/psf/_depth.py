"""`by_depth`: a PSF that changes along z."""

import inspect
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.deconvolve.blur import Layers, visible_part
from ..core.jit import Array
from ..wording import Refusal
from ._measured import prepare
from ._optics import microscope

#: The PSF changes fastest near the coverslip, so the PSFs lie evenly in the root of the depth.
_APART = 0.8  # in that root, of micrometres
_MOST = 6  # PSFs; each adds a quarter to the time


@dataclass(frozen=True)
class ByDepth:
    """A microscope's PSF at every depth of a stack. Give it to `deconvolve` as its `psf`."""

    #: The arguments of `microscope`, with the depth of the first plane.
    optics: Mapping[str, Any]
    ndim = 3

    @property
    def model(self) -> dict[str, Any]:
        """How a record describes it."""
        return {"model": "by_depth", **self.optics}

    def at(self, depth: float) -> Array:
        """Return the PSF this many micrometres below the coverslip."""
        return microscope(**{**self.optics, "depth": depth})


def by_depth(
    na: float, wavelength: float, voxel_size: Sequence[float], *, depth: float, **optics: Any
) -> ByDepth:
    """Return a PSF that follows the depth of each plane, for Richardson-Lucy.

    It pays where the sample's index is not the immersion's, as for living cells under an oil lens.

    Parameters
    ----------
    na, wavelength, voxel_size
        As for `microscope`, with three sizes.
    depth : float
        How far below the coverslip the first plane lies, in micrometres.
    **optics
        The other keywords of `microscope`, above all `sample_index` and `reverse_z`.
    """
    if np.shape(voxel_size) != (3,):
        raise Refusal("{voxel_size} must be (z, y, x) for a PSF that changes with depth.")
    optics.pop("progress", None)
    given: dict[str, Any] = {
        "na": na,
        "wavelength": wavelength,
        "voxel_size": voxel_size,
        "depth": depth,
        **optics,
    }
    ByDepth(given | {"shape": 1}).at(depth)  # refuses what is wrong, before any work
    return ByDepth(given)


def layers_of(psf: ByDepth, shape: tuple[int, ...]) -> Layers:
    """Return the PSFs for a stack of this shape, and the planes at which they hold."""
    call = inspect.signature(microscope).bind(**psf.optics)
    call.apply_defaults()
    optics = call.arguments
    index = optics["index"]
    sample = optics["sample_index"] or index
    # Refraction moves the focus less than the stage, in the ratio of the mean ray's tangents.
    sine = min(optics["na"], sample) / math.sqrt(2)
    ratio = math.sqrt((sample**2 - sine**2) / (index**2 - sine**2))
    step = optics["voxel_size"][0] * ratio * (-1 if optics["reverse_z"] else 1)
    roots = np.sqrt(np.maximum(optics["depth"] + step * np.array([0, shape[0] - 1]), 0))
    count = 1 if sample == index else min(math.ceil(np.ptp(roots) / _APART) + 1, _MOST)
    depths = np.linspace(roots[0], roots[1], count) ** 2
    psfs = [visible_part(prepare(psf.at(depth)), shape) for depth in depths]
    return Layers(psfs, (depths - optics["depth"]) / step)
