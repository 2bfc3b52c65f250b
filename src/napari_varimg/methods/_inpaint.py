"""`inpaint`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ..core.inpaint.smooth import REGULARISERS, SmoothFill, hole_depth
from ..stack import checks
from ..stack.arrays import as_array, is_lazy
from ..stack.layout import ChannelAxis, Layout, Overlay
from ..stack.plan import Options, Plan, Scope
from ..stack.progress import Callback
from ..wording import Refusal
from . import _papers
from ._declare import Argument, declared
from ._jobs.inpaint import Inpaint, InpaintFilm, InpaintTexture

InpaintMethod = Literal["anisotropic", "tv", "harmonic", "texture"]

_LARGEST_MEASURED = 1 << 33  # pixels of a mask; reading more would hold up a refusal


@declared(
    {
        "anisotropic": "inpainted by anisotropic diffusion (Weickert, Teubner, 1998)",
        "tv": f"inpainted by total variation ({_papers.GETREUER})",
        "harmonic": "inpainted by harmonic interpolation",
        "texture": "inpainted with patches from elsewhere (Newson, Almansa, Gousseau and Pérez, "
        "Image Processing On Line, 2017)",
    },
    "The filled pixels were computed, and not recorded.",
    mask=Argument(phrase="a mask", input="overlay"),
    strength=Argument((0, 1e4), phrase="strength {}"),
    grow=Argument((0, 100), phrase="the mask widened by {} pixels"),
    grain=Argument(
        when={"method": list(REGULARISERS), "strength": [0]},
        phrase={True: "grain copied from around the holes"},
    ),
    source=Argument(None, {"method": ["texture"]}, "patches from a marked area", "overlay"),
)
def inpaint(
    image: ArrayLike,
    mask: ArrayLike | None = None,
    *,
    method: InpaintMethod = "anisotropic",
    strength: float = 0.0,
    grow: int = 0,
    grain: bool = False,
    source: ArrayLike | None = None,
    tol: float | None = None,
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
    """Fill masked and missing pixels from their surroundings.

    Minimises ``strength * R(u) + 0.5 * |u - image|**2``, with the data term outside the mask.

    Parameters
    ----------
    image : array
        An image, a volume, or a stack of either. Three `spatial_axes` make a volume.
    mask : array, optional
        Not zero on the pixels to fill. NaN and infinite pixels are filled too.
    method : {"anisotropic", "tv", "harmonic", "texture"}
        "anisotropic" continues edges. The paper's "tv" joins them by the shortest way, and
        "harmonic" gives the smoothest fill. These suit scratches and text. "texture" removes
        objects from planes by copying patches from around them, and so invents content.
    strength : float
        Above 0, the known pixels are denoised too. With 0 they come back bit for bit.
    grow : int
        Widen the mask by this many pixels first.
    grain : bool
        Give a smooth fill the grain of its surroundings.
    source : array, optional
        For "texture": not zero where patches may come from; by default around each hole.
    tol : float, optional
        When to stop: for "tv" the estimated share of excess energy, for the others the largest
        change in a step, relative to the image's contrast. Each method has its own default.
    {shared}

    Returns
    -------
    array
        Of the image's shape, in its units.

    References
    ----------
    P. Getreuer, "Total Variation Inpainting using Split Bregman", Image Processing On Line, 2012.
    doi:10.5201/ipol.2012.g-tvi

    J. Weickert, "Anisotropic Diffusion in Image Processing", Teubner, 1998.

    A. Newson, A. Almansa, Y. Gousseau and P. Pérez, "Non-Local Patch-Based Image Inpainting",
    Image Processing On Line, 2017.

    Examples
    --------
    >>> import napari_varimg as vi, numpy as np
    >>> vi.inpaint([[1, 2, np.nan, 4, 5]]).round(1).tolist()
    [[1.0, 2.0, 3.0, 4.0, 5.0]]
    """
    stack = as_array("image", image)
    layout = Layout.of(stack.shape, channel_axis, spatial_axes, (2, 3), time_axis)
    sizes = checks.spacing(spacing, len(layout.spatial_axes))
    if time_axis is not None:
        whole = layout.along(time_axis)
        layout, sizes = replace(layout, spatial_axes=layout.spatial_axes[-2:]), sizes[-2:]
    overlay = None if mask is None else Overlay.of("mask", mask, layout)
    regulariser = REGULARISERS["anisotropic" if method == "texture" else method]
    fill = SmoothFill(
        regulariser, strength, sizes, regulariser.tol if tol is None else tol, max_iter
    )
    if method == "texture" and (fill.strength or len(layout.spatial_axes) > 2):
        raise Refusal(
            "{method:texture} fills planes, and does not denoise; give two {spatial_axes} and "
            "leave {strength} at 0, or choose another method.",
            "texture_in_volumes",
        )
    if method != "texture" and source is not None:
        raise Refusal("{source} is for {method:texture}; choose that, or leave {source} out.")
    kind = InpaintTexture if method == "texture" else Inpaint
    job = kind(fill, grow, bool(grain) and method != "texture", *_measure_holes(overlay, layout))
    overlays = {"mask": mask, "source": source}
    if time_axis is None:
        return Plan(
            job,
            stack,
            layout,
            overlays,
            Options(scope, data_range, dtype, workers, memory, progress),
        )
    return Plan(
        InpaintFilm(job, layout.frame_shape),
        stack,
        whole,
        overlays,
        Options(scope, data_range, dtype, workers, memory, progress),
    )


def _measure_holes(mask: Overlay | None, layout: Layout) -> tuple[int | None, int]:
    """Return bounds on the number of masked pixels in a frame, and on their depth."""
    if mask is None or is_lazy(mask.array) or mask.array.size > _LARGEST_MEASURED:
        return None, 0
    space = [i for i, axis in enumerate(mask.axes) if axis in layout.spatial_axes]
    frames = np.moveaxis(mask.array, space, range(-len(space), 0))
    holes = max(np.count_nonzero(frames[i]) for i in np.ndindex(frames.shape[: -len(space)]))
    holes *= np.prod(layout.frame_shape) // np.prod(frames.shape[-len(space) :])
    return int(holes), hole_depth(frames, len(space))
