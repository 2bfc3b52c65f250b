"""Levelling the steps where copied patches meet each other and the rim (Pérez, Gangnet and Blake, 2003).

With v the fill and g the gradient that its patches had where they came from, the change c minimises

    |grad c - clip(g - grad v)|^2 + |c|^2 / reach^2,    with c = 0 outside the hole

It is solved on a box by the DCT, and the harmonic fill of what that leaves on the rim is taken off.
Large mismatches are clipped: they are edges that do not meet, and levelling them would smear.
"""

import numpy as np
from scipy import fft

from ..jit import Array
from ..run import Run
from .smooth import REGULARISERS, SmoothFill

_HARMONIC = SmoothFill(REGULARISERS["harmonic"], 0.0, (1.0, 1.0), 1e-3, 200)
# `python -m benchmarks.fit.inpaint` searches for these again.
_LARGEST = 0.1  # of the range of the values
_REACH = 0.5  # of the hole's depth


def levelling(fill: Array, wanted: Array, hole: Array, depth: float, run: Run) -> Array:
    """Return c for (channels, y, x). `wanted` is g: the forward differences along y, and along x."""
    limit, divergence = _LARGEST * np.ptp(fill), np.zeros_like(fill)
    for axis, slopes in zip((1, 2), wanted):
        first, second = ((slice(None),) * axis + (part,) for part in (slice(-1), slice(1, None)))
        touches = hole[None][first] | hole[None][second]
        mismatch = np.clip(slopes[first] - np.diff(fill, axis=axis), -limit, limit) * touches
        divergence[first] -= mismatch
        divergence[second] += mismatch
    down, across = (
        4 * np.sin(np.pi / 2 * np.arange(n, dtype=np.float32) / n) ** 2 for n in hole.shape
    )
    run.tick()
    spectrum = fft.dctn(divergence, axes=(1, 2)) / (down[:, None] + across + (_REACH * depth) ** -2)
    change = fft.idctn(spectrum, axes=(1, 2))
    return change - _HARMONIC.fill(change, hole, run)
