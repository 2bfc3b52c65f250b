"""A sensor's colour filter array (a Bayer mosaic), in a frame that was never demosaiced."""

from collections.abc import Sequence

import numpy as np

from ..jit import Array
from .noise.rough import sampled_rows

#: Neighbours differ by this much more than next neighbours. In noise the ratio is 1, and in a scene
#: less. For 32 x 32 pixels of noise its error is 0.04.
_ALTERNATING, _LEAST_SIDE = 1.25, 32


def alternation(channel: Array) -> Array:
    """Return the summed absolute differences along y and x, at gaps of 1 and 2. Tiles add up."""
    if min(channel.shape[-2:]) < _LEAST_SIDE:
        return np.zeros((2, 2))
    sums = []
    for lines in (channel.swapaxes(-1, -2), channel):
        some = lines[sampled_rows(lines.shape)].astype(float)
        with np.errstate(invalid="ignore"):
            gaps = np.abs([some[..., 1:-1] - some[..., :-2], some[..., 2:] - some[..., :-2]])
        sums.append(gaps[:, np.isfinite(gaps).all(axis=0)].sum(axis=1))
    return np.array(sums)


def is_mosaic(sums: Array) -> bool:
    """Tell from its `alternation` whether a frame is one."""
    return bool((sums[:, 0] > _ALTERNATING * sums[:, 1]).all())


def split(channel: Array, origin: Sequence[int]) -> Array:
    """Return the four colours of a frame, or of a tile that starts at `origin`, as channels."""
    border = [(start % 2, (start + n) % 2) for start, n in zip(origin[-2:], channel.shape[-2:])]
    even = np.pad(channel, [(0, 0)] * (channel.ndim - 2) + border, "reflect")
    return np.array([even[..., y::2, x::2] for y, x in np.ndindex(2, 2)])


def joined(colours: Array, origin: Sequence[int], shape: Sequence[int]) -> Array:
    """Undo `split` for a channel of this shape."""
    even = np.empty((*shape[:-2], *(2 * n for n in colours.shape[-2:])), colours.dtype)
    for colour, (y, x) in zip(colours, np.ndindex(2, 2)):
        even[..., y::2, x::2] = colour
    return even[..., origin[-2] % 2 :, origin[-1] % 2 :][..., : shape[-2], : shape[-1]]
