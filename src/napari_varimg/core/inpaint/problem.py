"""An inpainting problem on a domain, and coarser copies of it."""

from typing import NamedTuple

import numpy as np

from ..jit import Array, kernel
from .domain import Domain, halve
from .quad import load, store


class Problem(NamedTuple):
    """``R(u) + 0.5 * sum(fidelity * (u - data)**2)``, over the unknown pixels."""

    domain: Domain
    data: Array  #: (groups, pixels, 4); zero in the holes
    hole: Array
    #: lambda outside the holes, where the pixels are unknown too. None holds them fixed.
    fidelity: float | None
    spacing: tuple[float, ...]
    channels: int

    @property
    def unknown(self) -> Array:
        """Which pixels may change."""
        return self.hole if self.fidelity is None else np.ones_like(self.hole)

    @property
    def weights(self) -> Array:
        """Each pixel's lambda (eq. 10)."""
        return ~self.hole * np.float32(self.fidelity or 0)

    def coarser(self) -> tuple["Problem", Array]:
        """Return the TV problem on pixels of twice the size, and each pixel's parent in it.

        A coarse pixel is known if any of its children is.
        """
        pixels, parents, shape = halve(self.domain.pixels, self.domain.shape)
        data, hole = _known_means(self.data, self.hole, parents, len(pixels))
        fidelity = None if self.fidelity is None else 2 * self.fidelity
        domain = Domain.of(pixels, shape)
        return Problem(domain, data, hole, fidelity, self.spacing, self.channels), parents


@kernel
def _known_means(data: Array, hole: Array, parents: Array, count: int) -> tuple[Array, Array]:
    means, known = np.zeros((len(data), count, 4), np.float32), np.zeros(count, np.float32)
    for i in range(len(parents)):
        known[parents[i]] += not hole[i]
    for g in range(len(data)):
        fine, coarse = data[g], means[g]
        for i, parent in enumerate(parents):
            store(coarse, parent, load(coarse, parent) + load(fine, i))
        for i in range(count):
            store(coarse, i, (1 / max(known[i], 1)) * load(coarse, i))
    return means, known == 0
