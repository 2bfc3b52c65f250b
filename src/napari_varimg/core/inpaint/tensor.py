"""The diffusion tensor of edge-enhancing diffusion: free along edges, weak across them."""

import math

import numpy as np

from ..jit import HALF, ONE, TINY, TWO, Array, lean_kernel
from ..ops.differences import Steps, steps_of
from ..run import Run
from .domain import Domain
from .quad import load, splat, store, total
from .stencil import tensor_entries

_SCALE = 2.5  # pixels over which the directions of edges are averaged
_CONTRAST = 0.003  # the slope at which an edge begins to hold diffusion back
_AT_ONCE = 1 << 16


@lean_kernel
def _blur_axis(values: Array, ahead: Array, behind: Array, axis: int, pole: float) -> None:
    rest, count = ONE - pole, np.uint64(len(values))
    for i in range(count):
        store(values, i, rest * load(values, i) + pole * load(values, behind[i, axis]))
    for back in range(count):
        j = count - np.uint64(1) - back
        store(values, j, rest * load(values, j) + pole * load(values, ahead[j, axis]))


def _blur(
    groups: Array, domain: Domain, sigma: float, spacing: tuple[float, ...], run: Run
) -> None:
    """Smooth in place, by a recursive filter that needs only each pixel's next neighbours."""
    for axis, size in enumerate(spacing):
        variance = (sigma / size) ** 2
        pole = np.float32(1 + (1 - math.sqrt(1 + 2 * variance)) / variance)
        for values in groups:
            run.tick()
            _blur_axis(values, domain.ahead, domain.behind, axis, pole)


@lean_kernel
def _add_products(
    u: Array, ahead: Array, steps: Steps, gain: float, out: Array, start: int, stop: int
) -> None:
    """Add the outer product of each cell's gradient, summed over the channels."""
    ndim = len(steps)
    for i in range(np.uint64(start), np.uint64(stop)):
        first = middle = last = splat(0)
        for corner in range(1 << ndim):
            j = np.uint32(i)
            for axis in range(ndim):
                j = ahead[j, axis] if corner >> axis & 1 else j
            value = load(u, j)
            first = first + value if corner & 1 else first - value
            middle = middle + value if corner & 2 else middle - value
            last = last + value if corner & 4 else last - value
        slopes = steps[0] * first, steps[1] * middle, steps[-1] * last
        k = 0
        for a in range(ndim):
            for b in range(a, ndim):
                out[k >> 2, i, k & 3] += gain * total(slopes[a] * slopes[b])
                k += 1


@lean_kernel
def _invert_plane(tensor: Array, cells: Array) -> None:
    """Do in closed form what `_invert` does."""
    for i in cells:
        skew, twice = tensor[i, 0] - tensor[i, 2], TWO * tensor[i, 1]
        gap = np.sqrt(skew * skew + twice * twice)
        loss = HALF * (ONE / np.sqrt(ONE + gap) - ONE)
        turn = loss / (gap + TINY)
        tensor[i, 0], tensor[i, 2] = ONE + loss + turn * skew, ONE + loss - turn * skew
        tensor[i, 1] = turn * twice


def _invert(tensor: Array, ndim: int) -> None:
    """Give each eigenvector the diffusivity 1 / sqrt(1 + its eigenvalue's gap to the least)."""
    a, b = np.transpose(tensor_entries(ndim))
    matrices = np.zeros((len(tensor), ndim, ndim), np.float32)
    matrices[:, b, a] = tensor[:, : len(a)]
    values, vectors = np.linalg.eigh(matrices)
    scaled = vectors / np.sqrt(1 + values - values[:, :1])[:, None]
    tensor[:, : len(a)] = np.einsum("nek,nek->ne", scaled[:, a], vectors[:, b])


def diffusion_tensor(
    u: Array, channels: int, domain: Domain, cells: Array, spacing: tuple[float, ...], run: Run
) -> Array:
    """Return (pixels, entries): the tensor at `cells`, from the structure around them."""
    ndim = len(spacing)
    structure = np.zeros((ndim - 1, u.shape[1], 4), np.float32)
    gain = np.float32(1 / (channels * _CONTRAST**2 * 4 ** (ndim - 1)))

    def band(start: int, stop: int) -> None:
        for values in u:
            _add_products(values, domain.ahead, steps_of(spacing), gain, structure, start, stop)

    run.bands(band, u.shape[1], u.size)
    _blur(structure, domain, _SCALE, spacing, run)
    if ndim == 2:
        run.bands(lambda a, b: _invert_plane(structure[0], cells[a:b]), len(cells), 4 * len(cells))
        return structure[0]
    tensor = np.hstack(list(structure))

    def invert(start: int) -> None:
        run.tick()
        part = tensor[cells[start : start + _AT_ONCE]]
        _invert(part, ndim)
        tensor[cells[start : start + _AT_ONCE]] = part

    run.map(invert, range(0, len(cells), _AT_ONCE))
    return tensor
