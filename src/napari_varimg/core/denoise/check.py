"""Step 4: what was removed should look like the noise that was measured."""

import math

import numpy as np

from ..findings import Finding, suspicion
from ..jit import Array
from ..measure.noise.blocks import Blocks
from ..measure.noise.model import NoiseModel
from ..measure.noise.scene import CAMERAS, direction
from ..run import Run

_EXAMINED = 192  # pixels along y and x
#: What is removed, over the picture's detail. `python -m benchmarks harm` finds no harm below it.
_SIZEABLE = 0.22
#: Removing more than this multiple of the noise is suspect. All noise plus an equal error gives
#: 1.4.
_TOO_MUCH = 1.5
#: Smeared noise is symmetric. What is this skewed towards bright is small particles, or single photons.
_SPECKS = 0.27


def _skewness(residual: Array) -> float:
    """Return Kelly's skewness, from the deciles, which a few outliers do not move."""
    low, middle, high = np.quantile(residual, [0.1, 0.5, 0.9])
    return float((high + low - 2 * middle) / (high - low)) if high > low else 0.0


def removed(
    values: Array, result: Array, noise: NoiseModel, strength: float, run: Run
) -> list[Finding]:
    """Warn if more was removed than there is noise, or if it is like the texture that it lay on."""
    doubt = suspicion("noise_doubtful", "strength", suggested=float(f"{strength / 2:.2g}"))
    shape = values.shape[1:]
    part = (
        *(n // 2 for n in shape[:-2]),
        *(slice(max(n - _EXAMINED, 0) // 2, (n + _EXAMINED) // 2) for n in shape[-2:]),
    )
    for before, after, own in zip(values, result, noise.channels):
        residual = before[part] - after[part]
        size, expected = (
            float(residual.std()),
            own.sigma * math.sqrt(own.relative_variance_at(after[part]).mean()),
        )
        if size <= noise.harmless or not own.sigma:
            continue
        if own.spectrum.correlated and _skewness(residual) > _SPECKS:
            return [suspicion("specks_removed", "strength", suggested=float(f"{strength / 4:.2g}"))]
        if size > _TOO_MUCH * expected:
            return [doubt]
        if own.textured and size > _SIZEABLE * own.detail:
            blocks = Blocks.of(residual[None], None, (0, 0), residual.shape, run).scales[0]
            if direction(blocks[:, 0]) > CAMERAS:
                return [doubt]
    return []
