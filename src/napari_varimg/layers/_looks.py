"""The contrast limits with which a result can be compared with its source."""

import math
from typing import Any

import numpy as np

Limits = tuple[float, float]

_SAMPLED = 20_000_000  # pixels
_BRIGHTEST = 2e-4  # the share of the pixels that stands for the highlights
_ALIKE = 1.3  # up to this gain in the highlights, the source's limits still serve


def _highlights(data: Any) -> float:
    step = math.ceil(math.prod(data.shape) / _SAMPLED)
    values = np.asarray(data[len(data) // 2 % step :: step]).ravel()
    if values.dtype.kind == "f":
        values = values[np.isfinite(values)]
    count = math.ceil(_BRIGHTEST * values.size)
    return float(np.partition(values, -count)[-count:].mean(dtype=np.float64)) if count else 0.0


def deconvolved_limits(limits: Limits, source: Any, result: Any, background: float) -> Limits:
    """Return the source's limits without the background, and higher if the light was gathered."""
    low, high = (max(limit - background, min(limit, 0)) for limit in limits)
    before, after = _highlights(source) - background - low, _highlights(result) - low
    if after > max(_ALIKE * before, high - low) and before > 0:
        return low, low + min((high - low) * after / before, after)
    return (low, high) if low < high else limits
