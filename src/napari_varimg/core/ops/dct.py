"""The DCT of square patches, as two matrix products inside a kernel."""

import numpy as np
from scipy import fft

from ..jit import Array, inline
from ..simd import load8, splat8, store8

SIDE = 8  #: of a patch or block, in pixels; one row is one vector of `simd`


#: The orthonormal DCT, with a row for each frequency.
DCT = fft.dct(np.eye(SIDE), axis=0, norm="ortho").astype(np.float32)


BASES = DCT.ravel(), DCT.T.ravel()


@inline
def product(left: Array, right: Array, start: int, stride: int, out: Array) -> None:
    """Multiply 8 x 8 matrices. The rows of the right one begin at `start`, `stride` apart."""
    for i in range(SIDE):
        row = splat8(0)
        for j in range(SIDE):
            row = row + left[SIDE * i + j] * load8(right, start + j * stride)
        store8(out, SIDE * i, row)
