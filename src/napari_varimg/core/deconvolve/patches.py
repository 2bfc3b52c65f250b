"""The non-local denoiser as the prior, by plug-and-play ADMM (Venkatakrishnan et al., 2013)."""

import numpy as np

from ..jit import Array
from ..ops.patches.filters import Grouping, Groups, by_groups
from ..ops.patches.search import Window
from ..ops.transforms import from_spectrum, to_spectrum
from ..run import Run
from .blur import Blur
from .solver import Recording

_GROUPING = Grouping(32, 6, Window(0, 16))
_STEPS, _REGROUP = 8, 4

# For a contrast of 1. `python -m benchmarks.fit.deconvolve` searches for these again.
_FIRST, _LAST = 0.26, 0.12  # the denoiser's sigma, over a power of the strength
_POWER = 0.15
_PENALTY = 0.07  # times the strength, over that sigma squared


def _filtered(image: Array, transfer: Array, run: Run) -> Array:
    # With `*`, NumPy swaps the factors unless a thread still holds one, and that rounds otherwise.
    return np.multiply(to_spectrum(image, run), transfer)


def refine(start: Array, recording: Recording, blur: Blur, strength: float, run: Run) -> Array:
    """Improve a plane on the padded grid. `strength` is what TV would take."""
    if not strength:
        return start
    frame = tuple(map(slice, recording.data.shape))
    trust = np.float32(1) if recording.weights is None else np.minimum(recording.weights, 1)
    data, response = recording.data - np.float32(recording.offset), np.abs(blur.transfer) ** 2
    border = [(0, max(_GROUPING.window.least_side - n, 0)) for n in blur.shape]
    smooth, dual = start, np.zeros_like(start)
    groups: Groups = {}
    sigmas = np.geomspace(_FIRST, _LAST, _STEPS) * strength**_POWER
    for step, sigma in enumerate(sigmas.astype(np.float32)):
        penalty = np.float32(_PENALTY * strength / sigma**2)
        # What was not recorded is taken to be as the last estimate predicts.
        blurred = from_spectrum(_filtered(smooth, blur.transfer, run), blur.shape, run)
        blurred[frame] += trust * (data - blurred[frame])
        pulled = _filtered(blurred, blur.transfer.conj(), run)
        pulled += penalty * to_spectrum(smooth - dual, run)
        dual += from_spectrum(pulled / (response + penalty), blur.shape, run)
        if step % _REGROUP == 0:
            groups.clear()
        noisy, pilot = (np.pad(a, border, "wrap")[None, None] for a in (dual, smooth))
        part = run.part(step / _STEPS, (step + 1) / _STEPS)
        smooth = by_groups(noisy, pilot, np.full_like(noisy, sigma**2), _GROUPING, part, groups)
        smooth = np.ascontiguousarray(smooth[0, 0, : blur.shape[0], : blur.shape[1]])
        dual -= smooth
    return smooth
