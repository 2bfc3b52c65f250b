"""Shrinking the DCT of every patch, with the noise's own variance at each frequency.

See Yu and Sapiro, "DCT Image Denoising", IPOL 2011.
"""

import numpy as np

from ...jit import ONE, ZERO, Array, kernel
from ...simd import load8, store8
from ..dct import SIDE, product

_AREA = SIDE * SIDE


@kernel
def shrink(
    noisy: Array,
    variance: Array,
    spectrum: Array,
    threshold: float,
    corners: Array,
    forward: Array,
    backward: Array,
    taper: Array,
    sums: Array,
    weights: Array,
) -> None:
    """Add the estimate of the patch at each corner to `sums`.

    Coefficients whose power is below `threshold` times the noise's are dropped.
    """
    width, scratch = noisy.shape[2], np.empty((3, _AREA), np.float32)
    half, own, gains, energies = scratch[0], scratch[1], scratch[2], variance.reshape(-1)
    for corner in corners:
        energy, kept = energies[corner + (SIDE // 2) * (width + 1)], ZERO
        product(forward, noisy, corner, width, half)
        product(half, backward, 0, SIDE, own)
        for k in range(_AREA):
            gains[k] = np.float32(own[k] * own[k] > threshold * energy * spectrum[k])
        gains[0] = ONE
        for k in range(_AREA):
            own[k] *= gains[k]
            kept += gains[k] * spectrum[k]
        product(backward, own, 0, SIDE, half)
        product(half, forward, 0, SIDE, own)
        for v in range(SIDE):
            at, weight = corner + v * width, (spectrum[0] / kept) * load8(taper, SIDE * v)
            store8(sums, at, load8(sums, at) + weight * load8(own, SIDE * v))
            store8(weights, at, load8(weights, at) + weight)
