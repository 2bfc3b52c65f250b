"""`destripe`."""

from collections.abc import Sequence

from numpy.typing import ArrayLike, DTypeLike

from ..stack.arrays import as_array
from ..stack.layout import ChannelAxis, Layout
from ..stack.plan import Options, Plan, Scope
from ..stack.progress import Callback
from ..stack.setting import Setting
from ._declare import Argument, declared
from ._jobs.destripe import Destripe


@declared(
    "cleared of stripes by directional total variation (after Rottmayer, Redenbach and Fahrbach, "
    "Optics Express, 2025), refined by weighted least squares",
    "True lines along the stripes may have been weakened.",
    angle=Argument((-360, 360), phrase="stripes at {} degrees"),
    strength=Argument((0, 1), phrase="strength {}"),
)
def destripe(
    image: ArrayLike,
    *,
    angle: float | Sequence[float] | None = None,
    strength: float | Sequence[float] | None = None,
    amount: float = 1.0,
    channel_axis: ChannelAxis = "auto",
    spatial_axes: Sequence[int] | None = None,
    scope: Scope = "stack",
    data_range: tuple[float, float] | None = None,
    dtype: DTypeLike | None = None,
    workers: int | None = None,
    memory: int | str | None = None,
    progress: Callback | None = None,
) -> Plan:
    """Remove stripes of one direction: light-sheet shadows, curtains, scan lines or a ripple.

    True lines in that direction go too. A channel without stripes comes back unchanged.

    Parameters
    ----------
    image : array
        An image, or a stack of them.
    angle : float or sequence, optional
        The stripes' direction in degrees, anticlockwise from horizontal; by default it is found.
    strength : float or sequence, optional
        From 0.04 for long, even stripes to 0.4 for short or fanning ones; by default it is chosen.
    {shared}

    Returns
    -------
    array
        Of the image's shape, in its units.

    References
    ----------
    N. Rottmayer, C. Redenbach and F. Fahrbach, "A Universal and Effective Variational Method for
    Destriping", Optics Express, 2025.

    Examples
    --------
    >>> import napari_varimg as vi, numpy as np, skimage.data
    >>> truth = skimage.data.moon() / 255
    >>> striped = truth + np.random.default_rng(0).normal(0, 0.05, 512)
    >>> bool((vi.destripe(striped) - truth).std() < 0.02)
    True
    """
    stack = as_array("image", image)
    layout = Layout.of(stack.shape, channel_axis, spatial_axes)
    angles, strengths = (
        Setting.of(name, value, layout, layout.channels)
        for name, value in (("angle", angle), ("strength", strength))
    )
    options = Options(scope, data_range, dtype, workers, memory, progress)
    return Plan(Destripe(amount, angles, strengths), stack, layout, {}, options)
