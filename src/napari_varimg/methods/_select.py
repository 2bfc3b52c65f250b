"""`select` and `selective_filter`."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ..core.denoise.tv import Smoother
from ..core.select.rule import Rule
from ..psf import disk
from ..stack import checks
from ..stack.arrays import as_array, is_lazy
from ..stack.layout import ChannelAxis, Layout, Overlay
from ..stack.plan import Options, Plan, Scope
from ..stack.progress import Callback
from ._declare import Argument, declared
from ._denoise import Solver
from ._jobs.select import Select, SelectiveFilter

SelectMethod = Literal["geodesic", "nearest", "mean"]
Effect = Literal["tv", "lens"]
ColorSpace = Literal["hsl", "rgb"]

_LOOSLI = (
    'Loosli, Lecellier, Jehan-Besson and Koko, "A color-based selective and interactive filter '
    'using weighted TV"'
)
_BY_TV = {"effect": ["tv"]}
_SELECTION = {
    "markers": Argument(input="overlay"),
    "method": Argument(phrase="selection by the {} rule"),
    "patch_radius": Argument((0, 50), phrase="patches of radius {}"),
    "color_space": Argument(when={"method": ["nearest", "mean"]}, phrase="{} moments"),
    "invert": Argument(phrase="the regions swapped"),
    "soft": Argument(phrase="a soft edge"),
}
_SIDE_OVER_RADIUS = 60  # the frame's shorter side over the automatic radius


def _selection(
    markers: ArrayLike,
    layout: Layout,
    method: str,
    patch_radius: int,
    color_space: str,
    invert: bool,
    soft: bool,
) -> Select:
    strokes, axes = Overlay.of("markers", markers, layout)
    teach = any(n > 1 and axis in layout.looped_axes for n, axis in zip(strokes.shape, axes))
    if teach and not is_lazy(strokes):
        within = tuple(i for i, axis in enumerate(axes) if axis not in layout.looped_axes)
        stroked = strokes.any(axis=within)
        teach = bool(stroked.any() and not stroked.all())
    return Select(
        Rule(method, patch_radius, color_space),
        bool(invert),
        teach,
        checks.switch("soft", soft, False),
    )


@declared(f"segmented from painted strokes (after {_LOOSLI})", **_SELECTION)
def select(
    image: ArrayLike,
    markers: ArrayLike,
    *,
    method: SelectMethod = "geodesic",
    patch_radius: int = 3,
    color_space: ColorSpace = "hsl",
    invert: bool = False,
    soft: bool = False,
    channel_axis: ChannelAxis = "auto",
    spatial_axes: Sequence[int] | None = None,
    scope: Scope = "frame",
    data_range: tuple[float, float] | None = None,
    workers: int | None = None,
    memory: int | str | None = None,
    progress: Callback | None = None,
) -> Plan:
    """Find the region that a few strokes point out.

    Parameters
    ----------
    image : array
        An image, or a stack of them.
    markers : array
        0 where unmarked, 1 on the region to keep, 2 on the one to smooth. Frames without
        strokes use what the others taught.
    method : {"geodesic", "nearest", "mean"}
        "geodesic" finds coherent regions. The other two are the paper's rules on colour moments.
    patch_radius : int
        The half-width, in pixels, of the patch in which texture is measured.
    color_space : {"hsl", "rgb"}
        The space in which the paper's rules take the moments of three channels.
    invert : bool
        Swap the two regions.
    soft : bool
        Return each pixel's opacity as float32, from 0 to 1, which follows hair and fur.
    {shared}

    Returns
    -------
    array of bool
        True where kept, with the image's shape without channels. Strokes keep their label.

    Examples
    --------
    >>> import napari_varimg as vi, numpy as np
    >>> image, markers = np.zeros((2, 40, 40))
    >>> image[10:30, 10:30], markers[20, 15:25], markers[3, 5:35] = 1, 1, 2
    >>> int(vi.select(image, markers).sum())
    400
    """
    stack = as_array("image", image)
    layout = Layout.of(stack.shape, channel_axis, spatial_axes)
    job = _selection(markers, layout, method, patch_radius, color_space, invert, soft)
    dtype = np.float32 if job.soft else bool
    return Plan(
        job,
        stack,
        layout,
        {"markers": markers},
        Options(scope, data_range, dtype, workers, memory, progress),
    )


@declared(
    f"smoothed in a region picked by painted strokes (after {_LOOSLI})",
    effect=Argument(phrase="{} filter"),
    radius=Argument((0.5, 1000), {"effect": ["lens"]}, "radius {} pixels"),
    strength=Argument((0, 1e4), _BY_TV, "strength {}"),
    keep_weight=Argument((0, 1), _BY_TV, "the kept region weighted {}"),
    feather=Argument((0, 100), phrase="feathering over {} pixels"),
    solver=Argument(when=_BY_TV),
    tol=Argument((0, 1), _BY_TV),
    max_iter=Argument((1, 10**7), _BY_TV),
    **_SELECTION,
)
def selective_filter(
    image: ArrayLike,
    markers: ArrayLike,
    *,
    method: SelectMethod = "geodesic",
    effect: Effect = "tv",
    soft: bool = False,
    radius: float | None = None,
    strength: float = 5.0,
    keep_weight: float = 0.0,
    invert: bool = False,
    solver: Solver = "auto",
    feather: float = 0.0,
    patch_radius: int = 3,
    color_space: ColorSpace = "hsl",
    tol: float = 3.5e-3,
    max_iter: int = 5000,
    channel_axis: ChannelAxis = "auto",
    spatial_axes: Sequence[int] | None = None,
    spacing: Sequence[float] | None = None,
    scope: Scope = "frame",
    data_range: tuple[float, float] | None = None,
    dtype: DTypeLike | None = None,
    workers: int | None = None,
    memory: int | str | None = None,
    progress: Callback | None = None,
) -> Plan:
    """Smooth one region, picked by a few strokes, and keep the other.

    By default this is `select`, then `denoise` with weight 1 on one region and `keep_weight` on the other.

    Parameters
    ----------
    image : array
        An image, or a stack of them.
    markers : array
        0 where unmarked, 1 on the region to keep, 2 on the one to smooth. Frames without
        strokes use what the others taught.
    method : {"geodesic", "nearest", "mean"}
        "geodesic" finds coherent regions. The other two are the paper's rules on colour moments.
    effect : {"tv", "lens"}
        "tv" is the paper's filter, which flattens the region. "lens" puts it out of focus.
    soft : bool
        Give the kept region a soft edge, which follows hair and fur.
    radius : float, optional
        For "lens": of the blur, in pixels; by default a sixtieth of the frame's shorter side.
    strength : float
        For "tv": larger is smoother.
    keep_weight : float
        The share of the strength that the kept region gets. With 0 it comes back bit for bit.
    invert : bool
        Swap the two regions.
    solver : {"auto", "uzawa"}
        Both reach the same result. "auto" is the fastest; "uzawa" is the paper's.
    feather : float
        The width, in pixels, over which the smoothing fades towards the kept region.
    patch_radius : int
        The half-width, in pixels, of the patch in which texture is measured.
    color_space : {"hsl", "rgb"}
        The space in which the paper's rules take the moments of three channels.
    tol : float
        The estimated root mean square error at which to stop, relative to the image's contrast.
    {shared}

    Returns
    -------
    array
        Of the image's shape, in its units.

    References
    ----------
    C. Loosli, F. Lecellier, S. Jehan-Besson and J. Koko, "A color-based selective and
    interactive filter using weighted TV".

    Examples
    --------
    >>> import napari_varimg as vi, numpy as np, skimage.data
    >>> image, markers = skimage.data.camera(), np.zeros((512, 512), np.uint8)
    >>> markers[150:400, 100], markers[20:480, 480] = 1, 2
    >>> bool(vi.selective_filter(image, markers)[300, 100] == image[300, 100])
    True
    """
    stack = as_array("image", image)
    layout = Layout.of(stack.shape, channel_axis, spatial_axes)
    size = (
        max(round(min(layout.frame_shape) / _SIDE_OVER_RADIUS, 1), 1) if radius is None else radius
    )
    job = SelectiveFilter(
        _selection(markers, layout, method, patch_radius, color_space, invert, soft),
        Smoother(solver, checks.spacing(spacing, 2), tol, max_iter),
        strength,
        keep_weight,
        feather,
        disk(size) if effect == "lens" else None,
        layout.is_colour,
    )
    plan = Plan(
        job,
        stack,
        layout,
        {"markers": markers},
        Options(scope, data_range, dtype, workers, memory, progress),
    )
    plan.summary.settled["radius"] = size
    return plan
