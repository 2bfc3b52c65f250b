"""`estimate_noise`."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ..core.jit import Array
from ..core.measure.noise.model import NoiseModel
from ..stack import checks
from ..stack.arrays import as_array
from ..stack.layout import ChannelAxis, Layout
from ..stack.plan import Options, Plan
from ..stack.progress import Callback
from ..stack.results import measure
from ..stack.values import Scale
from ..wording import PYTHON
from ._declare import with_shared_keywords
from ._jobs.noise import Measuring


@dataclass(frozen=True)
class Noise:
    """The noise that `estimate_noise` found. As a string it is a line that describes it.

    Attributes
    ----------
    correlated : bool
        Whether neighbouring pixels share much of it, as after demosaicing, JPEG or resizing.
    channels : int
        How many channels were measured.

    Examples
    --------
    >>> import napari_varimg as vi, numpy as np
    >>> print(vi.estimate_noise(np.random.default_rng(0).normal(100, 25, (256, 256))))
    Noise of about 25.
    """

    correlated: bool
    channels: int
    _model: NoiseModel = field(repr=False, compare=False)
    _scale: Scale = field(repr=False, compare=False)

    def sigma(self, level: ArrayLike, channel: int = 0) -> float | Array:
        """Return the standard deviation of a pixel whose true value is `level`, in those units."""
        noise = self._model.channels[
            checks.integer("channel", channel, -self.channels, self.channels - 1)
        ]
        unit = (np.asarray(level, float) - self._scale.low) / self._scale.span
        sigma = (
            np.sqrt(noise.relative_variance_at(unit), dtype=float) * noise.sigma * self._scale.span
        )
        return sigma if np.ndim(level) else float(sigma)

    def __str__(self) -> str:
        return " ".join(PYTHON.findings(self._model.findings(self._scale.span)))


@with_shared_keywords
def estimate_noise(
    image: ArrayLike,
    *,
    channel_axis: ChannelAxis = "auto",
    spatial_axes: Sequence[int] | None = None,
    workers: int | None = None,
    memory: int | str | None = None,
    progress: Callback | None = None,
) -> Noise:
    """Measure how large the noise is at each level and in each channel, from the image alone.

    Padding, saturated pixels and outliers are left out. All frames of a stack count together.

    Parameters
    ----------
    image : array
        An image, a volume, or a stack of either.
    {shared}

    Returns
    -------
    Noise
        ``sigma(level, channel=0)`` is the standard deviation in the image's units.

    Examples
    --------
    >>> import napari_varimg as vi, numpy as np
    >>> counts = np.random.default_rng(0).poisson(np.linspace(10, 400, 256), (256, 256))
    >>> round(vi.estimate_noise(counts).sigma(100))
    10
    """
    image = as_array("image", image)
    layout = Layout.of(image.shape, channel_axis, spatial_axes, (2, 3))
    job = Measuring(colour=layout.is_colour)
    plan = Plan(job, image, layout, {}, Options("stack", None, None, workers, memory, progress))
    model, scale = measure(plan, job.noise)
    return Noise(model.correlated, layout.channels, model, scale)
