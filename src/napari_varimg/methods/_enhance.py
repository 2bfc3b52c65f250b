"""`ace` and `equalize`."""

from collections.abc import Sequence
from typing import Literal

from numpy.typing import ArrayLike, DTypeLike

from ..core.enhance.ace import Comparison
from ..core.enhance.weights import Weight
from ..stack.arrays import as_array
from ..stack.layout import ChannelAxis, Layout
from ..stack.plan import Options, Plan, Scope
from ..stack.progress import Callback
from ..stack.resources import stated_budget
from ..stack.values import Scale
from ..wording import Refusal
from . import _papers
from ._declare import Argument, declared
from ._jobs.enhance import Ace, Equalize, NaturalAce

AceWeight = Literal["inverse", "gaussian", "uniform"]
AceMethod = Literal["grid", "levels", "polynomial"]

_BOTH = {
    "mask": Argument(phrase="only a masked part changed", input="overlay"),
    "keep_hue": Argument(phrase="hues kept"),
    "percentile": Argument((0, 49), phrase="{}% clipped at each end"),
}


@declared(
    f"enhanced by Automatic Color Enhancement (ACE; {_papers.GETREUER})",
    alpha=Argument((1, 1000), phrase="alpha {}"),
    weight=Argument(phrase="{} weight"),
    sigma=Argument((0.3, 1e6), {"weight": ["gaussian"]}, "sigma {} pixels"),
    levels=Argument((2, 65536), {"method": ["levels"]}, "{} levels"),
    keep_tones=Argument(phrase="its pull towards mid-grey taken out"),
    degree=Argument((1, 25), {"method": ["polynomial"]}, "a polynomial of degree {}"),
    **_BOTH,
)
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
    keep_tones: bool = False,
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
) -> Plan:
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
    keep_tones : bool
        For ordinary photographs: shadows only rise, white stays white, and no colour clips or
        changes its hue. An `alpha` of 1 then changes nothing.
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
    if degree % 2 == 0:
        raise Refusal("{degree} must be odd, as the slope function is; try {odd}.", odd=degree + 1)
    stack = as_array("image", image)
    layout = Layout.of(stack.shape, channel_axis, spatial_axes)
    comparison = Comparison(alpha, Weight(weight, sigma), method, levels, degree)
    measures_range = not Scale.given(data_range, stack.dtype)
    common = bool(keep_hue or keep_tones), percentile, mask is not None, measures_range, amount
    gridded, budget = comparison.has_grid_for(layout.frame_shape), stated_budget(memory)
    job = (NaturalAce if keep_tones else Ace)(*common, comparison, gridded, budget)
    return Plan(
        job,
        stack,
        layout,
        {"mask": mask},
        Options(scope, data_range, dtype, workers, memory, progress),
    )


@declared("enhanced by histogram equalisation", **_BOTH)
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
) -> Plan:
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
    stack = as_array("image", image)
    layout = Layout.of(stack.shape, channel_axis, spatial_axes)
    measures_range = not Scale.given(data_range, stack.dtype)
    job = Equalize(bool(keep_hue), percentile, mask is not None, measures_range, amount)
    return Plan(
        job,
        stack,
        layout,
        {"mask": mask},
        Options(scope, data_range, dtype, workers, memory, progress),
    )
