"""The contrast limits with which a result can be compared with its source."""

import math
from typing import Any

import numpy as np

from ..core.jit import Array

Limits = tuple[float, float]

_SAMPLED = 20_000_000  # pixels
_BRIGHTEST = 2e-4  # the share of the pixels that stands for the highlights
_ALIKE = 1.3  # up to this gain in the highlights, the source's limits still serve


def _sample(data: Any) -> Array:
    step = math.ceil(math.prod(data.shape) / _SAMPLED)
    values = np.asarray(data[len(data) // 2 % step :: step]).ravel()
    return values[np.isfinite(values)] if values.dtype.kind == "f" else values


def evened_limits(limits: Limits, source: Any, result: Any) -> Limits:
    """Return the source's limits less the dark level, which is what the mean has lost."""
    before, after = map(_sample, (source, result))
    dark = float(before.mean(dtype=float) - after.mean(dtype=float)) if after.size else 0.0
    low, high = (max(limit - dark, min(limit, 0)) for limit in limits)
    return (low, high) if low < high else limits


def _highlights(data: Any) -> float:
    values = _sample(data)
    count = math.ceil(_BRIGHTEST * values.size)
    return float(np.partition(values, -count)[-count:].mean(dtype=np.float64)) if count else 0.0


def deconvolved_limits(limits: Limits, source: Any, result: Any, background: float) -> Limits:
    """Return the source's limits without the background, and higher if the light was gathered."""
    low, high = (max(limit - background, min(limit, 0)) for limit in limits)
    before, after = _highlights(source) - background - low, _highlights(result) - low
    if after > max(_ALIKE * before, high - low) and before > 0:
        return low, low + min((high - low) * after / before, after)
    return (low, high) if low < high else limits
