"""Changing the brightness of a colour image and not its hues."""

import numpy as np

from ..jit import Array

_LUMA = np.array([0.299, 0.587, 0.114], np.float32)
_DARK = 0.02  # keeps the noise of near-black pixels from turning into vivid colour


def brightness(frame: Array) -> Array:
    """Return the luma of three channels, or the mean of any other number."""
    if len(frame) != 3:
        return frame.mean(axis=0)
    return _LUMA[0] * frame[0] + _LUMA[1] * frame[1] + _LUMA[2] * frame[2]


def relight(frame: Array, target: Array, brightest: float) -> Array:
    """Give each pixel the `target` brightness, in place.

    Its distance from grey scales with its brightness, as far as 0..1 has room for. `brightest`
    is the old brightness at its highest in the whole frame.
    """
    old = brightness(frame)
    frame -= old
    dark = max(_DARK * brightest, 1e-30)
    gain = (target + _DARK) / (np.maximum(old, 0) + dark)
    np.minimum(gain, (1 - target) / np.maximum(frame.max(axis=0), 1e-30), out=gain)
    np.minimum(gain, target / np.maximum(-frame.min(axis=0), 1e-30), out=gain)
    frame *= gain
    frame += target
    return np.clip(frame, 0, 1, out=frame)
