"""The sRGB curve (IEC 61966-2-1), between a photograph's values and light, both on 0..1.

Below 0 the straight toe goes on, so that noise about black keeps its mean; above 1 the power law
does. The two functions are therefore each other's inverse everywhere. NaN stays NaN.
"""

from typing import Literal

import numpy as np

from ..jit import Array

Encoding = Literal["linear", "srgb"]
#: A photograph's clipped highlights are at least this, even after JPEG.
BLOWN = 0.97
_GAMMA, _OFFSET, _TOE_SLOPE, _TOE_END = 2.4, 0.055, 12.92, 0.04045


def _power(base: Array, exponent: float) -> Array:
    """Raise positive values to a power in place. NumPy vectorises log and exp on more CPUs than pow."""
    np.log(base, out=base)
    base *= exponent
    return np.exp(base, out=base)


def to_linear(encoded: Array) -> Array:
    """Return the light that sRGB values stand for, as a new float32 array."""
    encoded = np.asarray(encoded, np.float32)
    light = np.maximum(encoded, _TOE_END, out=np.empty_like(encoded))
    light -= 1  # by way of the distance from white, which then stays exact
    light *= 1 / (1 + _OFFSET)
    light += 1
    _power(light, _GAMMA)
    return np.divide(encoded, _TOE_SLOPE, out=light, where=encoded <= _TOE_END)


def to_encoded(light: Array) -> Array:
    """Return the sRGB values of light, as a new float32 array."""
    light, toe_end = np.asarray(light, np.float32), _TOE_END / _TOE_SLOPE
    encoded = _power(np.maximum(light, toe_end, out=np.empty_like(light)), 1 / _GAMMA)
    encoded -= 1
    encoded *= 1 + _OFFSET
    encoded += 1
    return np.multiply(light, _TOE_SLOPE, out=encoded, where=light <= toe_end)


def slope(encoded: Array) -> Array:
    """Return d(light) / d(value) at sRGB values: the factor by which their noise grows in light."""
    encoded = np.asarray(encoded, np.float32)
    base = np.maximum(encoded, _TOE_END, out=np.empty_like(encoded))
    base += _OFFSET
    base /= 1 + _OFFSET
    _power(base, _GAMMA - 1)
    base *= _GAMMA / (1 + _OFFSET)
    base[encoded <= _TOE_END] = 1 / _TOE_SLOPE
    return base
