"""`find_dust`."""

from collections.abc import Sequence

from numpy.typing import ArrayLike

from ..core.dust.find import Polarity
from ..stack.arrays import as_array
from ..stack.layout import ChannelAxis, Layout
from ..stack.plan import Options, Plan, Scope
from ..stack.progress import Callback
from ._declare import Argument, declared
from ._jobs.dust import FindDust


@declared(
    "searched for dust and scratches",
    polarity=Argument(
        phrase={"light": "light marks", "dark": "dark marks", "both": "light and dark marks"}
    ),
    size=Argument((3, 101), phrase="marks up to {} pixels wide"),
    sensitivity=Argument((0.01, 100), phrase="sensitivity {}"),
)
def find_dust(
    image: ArrayLike,
    *,
    polarity: Polarity = "light",
    size: int = 11,
    sensitivity: float = 1.0,
    channel_axis: ChannelAxis = "auto",
    spatial_axes: Sequence[int] | None = None,
    scope: Scope = "frame",
    data_range: tuple[float, float] | None = None,
    workers: int | None = None,
    memory: int | str | None = None,
    progress: Callback | None = None,
) -> Plan:
    """Propose a mask of the dust, hairs and scratches on a scan, for `inpaint`.

    It takes small marks that are sharper than the picture around them, and have no colour of
    their own. Stars and catch-lights are such marks too, so look at the mask before filling it.

    Parameters
    ----------
    image : array
        An image, or a stack of them.
    polarity : {"light", "dark", "both"}
        Dust is light on prints and on scans of negatives, and dark on slides.
    size : int
        Marks are narrower than this many pixels. They may be of any length.
    sensitivity : float
        Larger finds fainter damage, and takes more of the picture; 0.5 to 2 is the useful range.
    {shared}

    Returns
    -------
    array of bool
        Of the image's shape without its channels.

    Examples
    --------
    >>> import napari_varimg as vi, skimage.data
    >>> scan = skimage.data.camera()
    >>> scan[300:303, 60:63] = 255
    >>> bool(vi.find_dust(scan)[300:303, 60:63].all())
    True
    """
    stack = as_array("image", image)
    layout = Layout.of(stack.shape, channel_axis, spatial_axes)
    options = Options(scope, data_range, bool, workers, memory, progress)
    return Plan(FindDust(polarity, size, sensitivity), stack, layout, {}, options)
