"""The non-local denoiser as the prior, by plug-and-play ADMM (Venkatakrishnan et al., 2013).

ADMM for 0.5 |H u - f|^2 + R(z) with u = z, where the denoiser stands in for R's proximal map:

    u <- (H'H + p)^-1 (H'f + p (z - b)),    z <- denoise(u + b, sigma),    b <- b + u - z.

Sigma falls from step to step, and the penalty p rises as 1 / sigma^2.
"""

import numpy as np

from ..jit import Array
from ..ops.patches.filters import Grouping, Groups, by_groups
from ..ops.patches.search import Window
from ..ops.transforms import from_spectrum, to_spectrum
from ..run import Run
from .blur import Blur
from .colour import OPPONENT, rotated, weights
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


def _fitted(
    smooth: Array, dual: Array, recording: Recording, blur: Blur, penalty: np.float32, run: Run
) -> Array:
    """Return u + b."""
    frame = tuple(map(slice, recording.data.shape))
    trust = np.float32(1) if recording.weights is None else np.minimum(recording.weights, 1)
    # What was not recorded is taken to be as the last estimate predicts.
    blurred = from_spectrum(_filtered(smooth, blur.transfer, run), blur.shape, run)
    blurred[frame] += trust * (recording.completed(blurred[frame]) - blurred[frame])
    pulled = _filtered(blurred, blur.transfer.conj(), run)
    pulled += penalty * to_spectrum(smooth - dual, run)
    return dual + from_spectrum(pulled / (np.abs(blur.transfer) ** 2 + penalty), blur.shape, run)


def refine(
    starts: list[Array], recordings: list[Recording], blur: Blur, strength: float, run: Run
) -> list[Array]:
    """Improve one plane, or three colours, on the padded grid. `strength` is what TV would take."""
    if not strength:
        return starts
    border = [(0, max(_GROUPING.window.least_side - n, 0)) for n in blur.shape]

    def stacked(planes: list[Array]) -> Array:
        return np.array([np.pad(plane, border, "wrap") for plane in planes])[:, None]

    smooths, duals = starts, [np.zeros_like(start) for start in starts]
    variances = stacked([np.full(blur.shape, own, np.float32) for own in weights(len(starts))])
    groups: Groups = {}
    sigmas = np.geomspace(_FIRST, _LAST, _STEPS) * strength**_POWER
    for step, sigma in enumerate(sigmas.astype(np.float32)):
        penalty = np.float32(_PENALTY * strength / sigma**2)
        noisy = [_fitted(*own, blur, penalty, run) for own in zip(smooths, duals, recordings)]
        if step % _REGROUP == 0:
            groups.clear()
        planes, pilots = (stacked(rotated(OPPONENT, each, run)) for each in (noisy, smooths))
        part = run.part(step / _STEPS, (step + 1) / _STEPS)
        denoised = by_groups(planes, pilots, variances * sigma**2, _GROUPING, part, groups)
        inside = np.ascontiguousarray(denoised[:, 0, : blur.shape[0], : blur.shape[1]])
        smooths = rotated(OPPONENT.T, list(inside), run)
        duals = [before - after for before, after in zip(noisy, smooths)]
    return smooths
