"""What a method took out of a frame, in units of the noise. Structure in it is the sign of harm."""

import numpy as np
from scipy import ndimage

from ..jit import Array
from ..run import Run
from .frame import Frame
from .noise.model import NoiseModel
from .noise.variance import relative_variance_map

#: The label of each kind of pixel that is not taken for data.
LEFT_OUT = {"faults": 1, "saturated": 2, "gaps": 3, "missing": 4}
_HAZE = 8  # pixels; what is smoother than this in a volume is light from outside it


def reblurred(sharp: Array, psf: Array, recorded: Array) -> Array:
    """Return what one channel of a deconvolution says was recorded, background and all."""
    from scipy.signal import fftconvolve  # slow to import

    wide = np.pad(np.nan_to_num(sharp), [(n // 2, n // 2) for n in psf.shape], "symmetric")
    blurred = fftconvolve(wide, psf, "valid")
    rest = recorded - blurred
    if psf.ndim == 3:
        return blurred + ndimage.gaussian_filter(rest, _HAZE, axes=(-2, -1))
    return blurred + np.median(rest)


def in_sigmas(frame: Frame, explained: Array, run: Run) -> Array:
    """Return the frame less what the result explains, over each pixel's noise; 0 where it has none."""
    shape = frame.values.shape[1:]
    noises = NoiseModel.of(frame.blocks((0,) * len(shape), shape, run)).channels
    removed = np.nan_to_num(frame.values - explained).astype(np.float32)
    for channel, values, noise, flaws in zip(removed, frame.values, noises, frame.flaws):
        sigma = noise.sigma * np.sqrt(relative_variance_map(values, noise, run))
        channel /= sigma if noise.sigma else channel.std() or 1
        if flaws.silent is not None:
            channel[flaws.silent] = 0
    return removed


def labels(frame: Frame) -> Array:
    """Return the pixels that were left out of any channel, labelled as `LEFT_OUT` says."""
    found = np.zeros(frame.values.shape[1:], np.uint8)
    for flaws in frame.flaws:
        for kind, label in LEFT_OUT.items():
            if (mask := getattr(flaws, kind)) is not None:
                found[mask] = label
    return found
