"""`denoise`."""

from collections.abc import Sequence
from typing import Any, Literal

from numpy.typing import ArrayLike, DTypeLike

from ..core.denoise.tv import Smoother
from ..stack import checks
from ..stack.arrays import as_array, is_lazy
from ..stack.job import Job
from ..stack.layout import ChannelAxis, Layout, Overlay
from ..stack.plan import Options, Plan, Scope
from ..stack.progress import Callback
from ..stack.setting import Setting
from ..wording import Refusal
from . import _papers
from ._declare import Argument, Flaws, declared
from ._jobs.denoise import DenoiseFilm, DenoiseNonlocal, DenoiseTv

DenoiseMethod = Literal["tv", "nonlocal"]
Solver = Literal["auto", "uzawa"]

_BY_TV = {"method": ["tv"]}


def _heaviest(weights: ArrayLike | None, layout: Layout) -> float | None:
    """Return the largest weight, unless finding it would mean reading a lazy array."""
    if weights is None:
        return 1.0
    array = Overlay.of("weights", weights, layout).array
    return None if is_lazy(array) or not array.max() <= 1e6 else float(array.max())


@declared(
    {
        "tv": f"denoised by total variation ({_papers.TV})",
        "nonlocal": f"denoised by the non-local NL-Ridge method ({_papers.NL_RIDGE})",
    },
    strength=Argument((0, 1e4), phrase="strength {}"),
    adaptive=Argument(phrase={False: "the noise taken to be the same everywhere"}),
    weights=Argument(phrase="a weight for each pixel", input="overlay"),
    solver=Argument(when=_BY_TV),
    tol=Argument((0, 1), _BY_TV),
    max_iter=Argument((1, 10**7), _BY_TV),
)
def denoise(
    image: ArrayLike,
    *,
    method: DenoiseMethod = "tv",
    strength: float | Sequence[float] | None = None,
    adaptive: bool | None = None,
    flaws: Flaws = "auto",
    amount: float = 1.0,
    weights: ArrayLike | None = None,
    solver: Solver = "auto",
    tol: float = 1.5e-3,
    max_iter: int = 5000,
    channel_axis: ChannelAxis = "auto",
    spatial_axes: Sequence[int] | None = None,
    time_axis: int | None = None,
    spacing: Sequence[float] | None = None,
    scope: Scope = "frame",
    data_range: tuple[float, float] | None = None,
    dtype: DTypeLike | None = None,
    workers: int | None = None,
    memory: int | str | None = None,
    progress: Callback | None = None,
) -> Plan:
    """Remove noise, by total variation or by combining similar patches.

    TV minimises ``strength * sum(weights * |grad u|) + 0.5 * |u - image|**2`` on the 0..1 scale.

    Parameters
    ----------
    image : array
        An image, a volume, or a stack of either. Three `spatial_axes` make a volume.
    method : {"tv", "nonlocal"}
        "nonlocal" keeps more texture and gives the better picture; "tv" is several times as fast.
        Only "nonlocal" takes a `time_axis`.
    strength : float or sequence of float, optional
        Larger is smoother; one value, or one for each frame. For "nonlocal" it is the mean noise
        level to remove. By default it follows the noise that is measured.
    adaptive : bool, optional
        Follow the measured noise from pixel to pixel and from channel to channel. By default this
        is on unless `strength` is given.
    flaws : {"auto", "keep"}
        "auto" removes hot and dead pixels and stripes, and leaves out gaps and padding, as long
        as `adaptive` is on. "keep" takes every finite pixel for data.
    weights : array, optional
        A factor on the strength at each pixel. Pixels of weight 0 do not change.
    solver : {"auto", "uzawa"}
        For "tv". Both reach the same result. "auto" is the fastest; "uzawa" is the paper's.
    tol : float
        For "tv": the estimated root mean square error at which to stop, relative to the contrast.
    {shared}

    Returns
    -------
    array
        Of the image's shape, in its units. Missing values stay missing.

    References
    ----------
    S. Herbreteau and C. Kervrann, "Towards a Unified View of Unsupervised Non-Local Methods for
    Image Denoising: The NL-Ridge Approach", ICIP 2022.

    Examples
    --------
    >>> import napari_varimg as vi, numpy as np
    >>> noisy = np.random.default_rng(0).normal(100, 5, (64, 64))
    >>> bool(vi.denoise(noisy).std() < 1)
    True
    """
    stack = as_array("image", image)
    layout = Layout.of(stack.shape, channel_axis, spatial_axes, (2, 3), time_axis)
    smoother = Smoother(solver, checks.spacing(spacing, len(layout.spatial_axes)), tol, max_iter)
    if time_axis is not None:
        if method == "tv":
            raise Refusal(
                "{method:tv} cannot follow the motion that {time_axis} needs; choose {method:nonlocal}."
            )
        layout = layout.along(time_axis)
    given = Setting.of("strength", strength, layout, 1)
    adaptive = checks.switch("adaptive", adaptive, strength is None)
    common: dict[str, Any] = {"strength": given, "adaptive": adaptive, "colour": layout.is_colour}
    common["amount"] = amount
    common["corrects_defects"] = flaws == "auto" and adaptive
    job: Job = (DenoiseFilm if layout.is_film else DenoiseNonlocal)(
        **common, ndim=len(layout.spatial_axes)
    )
    if method == "tv":
        job = DenoiseTv(**common, smoother=smoother, heaviest=_heaviest(weights, layout))
    plan = Plan(
        job,
        stack,
        layout,
        {"weights": weights},
        Options(scope, data_range, dtype, workers, memory, progress),
    )
    plan.summary.settled["adaptive"] = adaptive
    return plan
