"""A first estimate of vertical stripes s in a plane f (after Rottmayer, Redenbach and Fahrbach).

    minimise  strength * TV(f - s) + |d_y s|_1 + mu |s|_1

by the primal-dual method of Chambolle and Pock (2011), with z = 2 s - s_old:

    p <- projection onto |p| <= strength of  p + sigma grad(z - f)
    q <- clip(q + sigma d_y z, -1, 1)
    s <- shrink(s + tau (div p + d_y q), tau mu)

The number of steps is fixed: it is only a pilot, and `refine` converges.
"""

import numpy as np

from ..jit import ONE, TINY, TWO, ZERO, Array, kernel

# Fitted by benchmarks/fit/destripe.py.
_SPARSITY = 0.05  # mu, over the strength
_STEPS = 200
_PRIMAL_STEP = 0.4  # tau, over the mean step between neighbouring pixels


@kernel
def _iterate(
    slopes: Array, radius: Array, tau: float, sigma: float, threshold: float, steps: int
) -> Array:
    """Sweep the rows once for each step. Arrays have one more row and column of zeros on each side."""
    height, width = radius.shape
    s, z = (
        np.zeros((height + 2, width + 2), np.float32),
        np.zeros((height + 2, width + 2), np.float32),
    )
    py, px, q = np.zeros_like(s), np.zeros_like(s), np.zeros_like(s)
    for _ in range(steps):
        for y in range(1, height + 1):
            here, right, below = z[y, 1:], z[y, 2:], z[min(y + 1, height), 1:]
            down, across, along = py[y, 1:], px[y, 1:], q[y, 1:]
            fy, fx, most = slopes[0, y - 1], slopes[1, y - 1], radius[y - 1]
            for x in range(width):
                a = down[x] + sigma * (below[x] - here[x] - fy[x])
                b = across[x] + sigma * (right[x] - here[x] - fx[x])
                scale = min(most[x] / np.sqrt(a * a + b * b + TINY), ONE)
                down[x], across[x] = scale * a, scale * b
            for x in range(width):
                along[x] = min(max(along[x] + sigma * (below[x] - here[x]), -ONE), ONE)
            own, left, down_above, along_above = s[y, 1:], px[y], py[y - 1, 1:], q[y - 1, 1:]
            for x in range(width):
                pull = across[x] - left[x] + down[x] - down_above[x] + along[x] - along_above[x]
                moved = own[x] + tau * pull
                new = max(moved - threshold, ZERO) + min(moved + threshold, ZERO)
                here[x], own[x] = TWO * new - own[x], new
    return s[1:-1, 1:-1]


def pilot(slopes: Array, known: Array, strength: float) -> Array:
    """Return s, given the forward differences of f along y and x, and where those are known."""
    tau = _PRIMAL_STEP * float(np.abs(slopes).sum()) / max(int(known.sum()), 1)
    squared_norm = 12  # of the gradient and d_y together
    constants = np.array([tau, 1 / (squared_norm * tau), tau * _SPARSITY * strength], np.float32)
    return _iterate(slopes, known * np.float32(strength), *constants, _STEPS)
