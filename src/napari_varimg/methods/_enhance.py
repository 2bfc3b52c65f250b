"""`ace` and `equalize`."""

from collections.abc import Sequence
from typing import Any, Literal

from numpy.typing import ArrayLike, DTypeLike, NDArray

from ..core.enhance.ace import Comparison
from ..core.enhance.weights import Weight
from ..stack import checks
from ..stack.arrays import as_array
from ..stack.layout import ChannelAxis, Layout
from ..stack.plan import Plan, Scope
from ..stack.progress import Callback
from ..stack.values import Scale
from ..wording import Refusal
from ._jobs.enhance import Ace, Equalize
from ._public import run, with_shared_keywords

AceWeight = Literal["inverse", "gaussian", "uniform"]
AceMethod = Literal["grid", "levels", "polynomial"]


def _common(
    image: Any, keep_hue: Any, percentile: Any, mask: Any, amount: Any, data_range: Any
) -> tuple[bool, float, bool, bool, float]:
    percentile = checks.number("percentile", percentile, 0, 49)
    measures = not Scale.given(data_range, image.dtype)
    return (
        bool(keep_hue),
        percentile,
        mask is not None,
        measures,
        checks.number("amount", amount, 0, 1),
    )


@with_shared_keywords
def ace(
    image: ArrayLike,
    *,
    alpha: float = 5.0,
    weight: AceWeight = "inverse",
    sigma: float = 25.0,
    method: AceMethod = "grid",
    levels: int = 8,
    degree: int = 9,
    mask: ArrayLike | None = None,
    keep_hue: bool = False,
    percentile: float = 0.0,
    amount: float = 1.0,
    channel_axis: ChannelAxis = "auto",
    spatial_axes: Sequence[int] | None = None,
    scope: Scope = "frame",
    data_range: tuple[float, float] | None = None,
    dtype: DTypeLike | None = None,
    workers: int | None = None,
    memory: int | str | None = None,
    progress: Callback | None = None,
) -> NDArray[Any]:
    """Bring out local contrast and remove colour casts, by Automatic Color Enhancement.

    Each pixel is compared with all others: ``sum_y w(x - y) clip(alpha (I(x) - I(y)), -1, 1)``.
    The sums are then stretched from black to white.

    Parameters
    ----------
    image : array
        An image, or a stack of them.
    alpha : float
        How strongly small differences are amplified, from 1 to 1000.
    weight : {"inverse", "gaussian", "uniform"}
        How much a pixel counts at distance r: 1/r, a Gaussian, or the same everywhere.
    sigma : float
        The width of the Gaussian weight, in pixels.
    method : {"grid", "levels", "polynomial"}
        How the sum is approximated. "grid" is the fastest and closest; the others are the paper's.
    levels : int
        The number of levels of the "levels" method.
    degree : int
        The degree of the "polynomial" method; odd, up to 25.
    mask : array, optional
        Only the pixels where it is not zero count and change. They fill the data's range.
    keep_hue : bool
        Enhance the brightness alone, instead of each channel.
    percentile : float
        The percentage of pixels that may saturate at each end of the stretch.
    {shared}

    Returns
    -------
    array
        Of the image's shape, from 0 to the maximum of an integer type, or to 1 for floats.

    References
    ----------
    P. Getreuer, "Automatic Color Enhancement (ACE) and its Fast Implementation", Image
    Processing On Line, 2012. doi:10.5201/ipol.2012.g-ace

    Examples
    --------
    >>> import napari_varimg as vi, skimage.data
    >>> dull = skimage.data.astronaut() // 4 + 50
    >>> int(vi.ace(dull).max())
    255
    """
    return run(plan_ace(**locals()))


def plan_ace(
    image: Any,
    alpha: Any,
    weight: Any,
    sigma: Any,
    method: Any,
    levels: Any,
    degree: Any,
    mask: Any,
    keep_hue: Any,
    percentile: Any,
    amount: Any,
    channel_axis: Any,
    spatial_axes: Any,
    **shared: Any,
) -> Plan:
    """Check the arguments of `ace`, and bind its job to the image."""
    checks.choice("weight", weight, AceWeight)
    checks.choice("method", method, AceMethod)
    if checks.integer("degree", degree, 1, 25) % 2 == 0:
        raise Refusal("{degree} must be odd, as the slope function is; try {odd}.", odd=degree + 1)
    image = as_array("image", image)
    layout = Layout.of(image.shape, channel_axis, spatial_axes)
    comparison = Comparison(
        checks.number("alpha", alpha, 1, 1000),
        Weight(weight, checks.number("sigma", sigma, 0.3, 1e6)),
        method,
        checks.integer("levels", levels, 2, 65536),
        int(degree),
    )
    common = _common(image, keep_hue, percentile, mask, amount, shared["data_range"])
    job = Ace(*common, comparison, comparison.has_grid_for(layout.frame_shape))
    return Plan(job, image, layout, {"mask": mask}, **shared)


@with_shared_keywords
def equalize(
    image: ArrayLike,
    *,
    mask: ArrayLike | None = None,
    keep_hue: bool = False,
    percentile: float = 0.0,
    amount: float = 1.0,
    channel_axis: ChannelAxis = "auto",
    spatial_axes: Sequence[int] | None = None,
    scope: Scope = "frame",
    data_range: tuple[float, float] | None = None,
    dtype: DTypeLike | None = None,
    workers: int | None = None,
    memory: int | str | None = None,
    progress: Callback | None = None,
) -> NDArray[Any]:
    """Spread the values evenly from black to white, by histogram equalisation.

    Each value becomes the share of the pixels that are no brighter. A flat black or white
    area that covers over a tenth of the frame hardly counts.

    Parameters
    ----------
    image : array
        An image, or a stack of them.
    mask : array, optional
        Only the pixels where it is not zero count and change. They fill the data's range.
    keep_hue : bool
        Equalise the brightness alone, instead of each channel.
    percentile : float
        The percentage of pixels that saturate at each end.
    {shared}

    Returns
    -------
    array
        Of the image's shape, up to the maximum of an integer type, or to 1 for floats.

    Examples
    --------
    >>> import napari_varimg as vi
    >>> vi.equalize([[0.1, 0.2], [0.25, 0.9]]).tolist()
    [[0.25, 0.5], [0.75, 1.0]]
    """
    return run(plan_equalize(**locals()))


def plan_equalize(
    image: Any,
    mask: Any,
    keep_hue: Any,
    percentile: Any,
    amount: Any,
    channel_axis: Any,
    spatial_axes: Any,
    **shared: Any,
) -> Plan:
    """Check the arguments of `equalize`, and bind its job to the image."""
    image = as_array("image", image)
    layout = Layout.of(image.shape, channel_axis, spatial_axes)
    job = Equalize(*_common(image, keep_hue, percentile, mask, amount, shared["data_range"]))
    return Plan(job, image, layout, {"mask": mask}, **shared)
