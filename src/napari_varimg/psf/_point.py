"""A PSF from the trail of one light."""

import warnings
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..core.findings import warning
from ..core.jit import Array
from ..core.ops import srgb
from ..core.ops.srgb import Encoding
from ..core.psf.blind.regions import default_size
from ..core.psf.blind.trail import trail
from ..stack import checks
from ..stack.arrays import as_array, hidden_as_nan
from ..stack.layout import ChannelAxis, Layout
from ..stack.values import Scale
from ..wording import PYTHON, Refusal
from ._measured import prepare

_LEAST_SIZE, _MOST_SIZE = 41, 301


def from_point(
    image: ArrayLike,
    point: Sequence[float],
    *,
    size: int | None = None,
    encoding: Encoding | None = None,
    channel_axis: ChannelAxis = "auto",
) -> Array:
    """Take the trail that one small light left in a shaken photograph as its PSF.

    The best trail is thin, stands alone on a dark ground, and is not burnt out to white.

    Parameters
    ----------
    image : array
        One plane, in grey or colour.
    point : (float, float)
        The row and the column of any place on the trail.
    size : int, optional
        The longest trail to look for, in pixels; by default it follows the frame's size.
    encoding : {"linear", "srgb"}, optional
        Whether the values carry the sRGB curve. By default 8-bit values do.
    channel_axis
        As for the methods.

    Examples
    --------
    >>> import napari_varimg as vi, numpy as np
    >>> night = np.zeros((64, 64), np.uint8)
    >>> night[30, 20:29] = 200
    >>> vi.psf.from_point(night, (31, 22)).shape
    (1, 9)
    """
    array = as_array("image", image)
    layout = Layout.of(array.shape, channel_axis, None)
    if layout.frames > 1:
        raise Refusal("{image} has {n} frames; give the one that shows the trail.", n=layout.frames)
    if encoding is not None:
        checks.choice("encoding", encoding, Encoding)
    shape = layout.frame_shape
    place = np.rint(checks.numbers("point", point, 2, -1e9, 1e9)).astype(int).tolist()
    if np.ndim(point) != 1 or not all(0 <= i < n for i, n in zip(place, shape)):
        raise Refusal(
            "{point} must be a row and a column within the image's {shape}, not {given}.",
            shape=shape,
            given=point,
        )
    reach = (
        max(default_size(shape), _LEAST_SIZE)
        if size is None
        else checks.integer("size", size, 3, _MOST_SIZE)
    )
    box = tuple(slice(max(i - reach, 0), min(i + reach + 1, n)) for i, n in zip(place, shape))
    block = array[layout.index((0,) * len(layout.looped_axes), box)]
    values = layout.channels_first(hidden_as_nan(block))[: layout.channels].astype(np.float32)
    values = np.nan_to_num(values / Scale.full(array.dtype).span, posinf=0, neginf=0)
    is_encoded = encoding == "srgb" or (encoding is None and array.dtype == np.uint8)
    saturated = (values >= srgb.BLOWN) & (values <= 1)
    light = srgb.to_linear(values) if is_encoded else values
    found = trail(light, saturated, (place[0] - box[0].start, place[1] - box[1].start))
    if found is None:
        raise Refusal("No light stands out at {point}; choose a place on a thin, bright trail.")
    if found.saturated or found.reaches_border:
        kind = "trail_cut" if found.reaches_border else "trail_saturated"
        warnings.warn(PYTHON.findings([warning(kind, "point")])[0], stacklevel=2)
    return prepare(found.psf)
