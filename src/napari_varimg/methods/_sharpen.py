"""`sharpen`."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ..stack.arrays import as_array
from ..stack.layout import ChannelAxis, Layout
from ..stack.plan import Options, Plan, Scope
from ..stack.progress import Callback
from ._declare import Argument, declared
from ._jobs.sharpen import Sharpen


@declared(
    "sharpened by inverting a Gaussian blur that was measured on edges across the frame (after "
    "Eboli, Morel and Facciolo, European Conference on Computer Vision, 2022)",
    only_if_soft=Argument(phrase={False: "whether or not they were found to be soft"}),
)
def sharpen(
    image: ArrayLike,
    *,
    amount: float = 1.0,
    only_if_soft: bool = True,
    encoding: Literal["srgb", "linear"] | None = None,
    channel_axis: ChannelAxis = "auto",
    spatial_axes: Sequence[int] | None = None,
    scope: Scope = "frame",
    data_range: tuple[float, float] | None = None,
    dtype: DTypeLike | None = None,
    workers: int | None = None,
    memory: int | str | None = None,
    progress: Callback | None = None,
) -> Plan:
    """Undo a mild, unknown blur that varies across the frame, such as a misfocus or soft corners.

    The blur is measured on the picture's edges. Of a colour image only the luminance is
    sharpened; other channels are each measured and sharpened alone.

    Parameters
    ----------
    image : array
        An image, or a stack of them.
    only_if_soft : bool
        Leave a picture alone if it is sharp, or has a sharp subject before a blurred background.
    encoding : {"srgb", "linear"}, optional
        Whether the values carry the sRGB curve, or are light. By default 8-bit values carry it.
    {shared}

    Returns
    -------
    array
        Of the image's shape, in its units.

    References
    ----------
    T. Eboli, J.-M. Morel and G. Facciolo, "Fast Two-Step Blind Optical Aberration Correction",
    European Conference on Computer Vision, 2022.

    Examples
    --------
    >>> import napari_varimg as vi, scipy.ndimage, skimage.data
    >>> truth = skimage.data.camera() / 255
    >>> soft = scipy.ndimage.gaussian_filter(truth, 1)
    >>> bool(abs(vi.sharpen(soft) - truth).mean() < abs(soft - truth).mean())
    True
    """
    stack = as_array("image", image)
    layout = Layout.of(stack.shape, channel_axis, spatial_axes)
    encoding = encoding or ("srgb" if stack.dtype == np.uint8 else "linear")
    stretches = encoding == "linear" and data_range is None  # since light comes in any units
    job = Sharpen(amount, bool(only_if_soft), encoding == "srgb", layout.channels == 3, stretches)
    plan = Plan(
        job, stack, layout, {}, Options(scope, data_range, dtype, workers, memory, progress)
    )
    plan.summary.settled["encoding"] = encoding
    return plan
