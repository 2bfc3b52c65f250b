"""`estimate_shading` and `correct_shading`."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ..core.findings import Finding
from ..core.jit import Array
from ..core.run import Run
from ..core.shading import sample
from ..core.shading.estimate import estimate
from ..core.shading.sample import Binned
from ..stack import resources
from ..stack.arrays import Block, Stack, as_array, hidden_as_nan, in_memory
from ..stack.layout import ChannelAxis, Layout
from ..stack.plan import Options, Plan
from ..stack.progress import Callback, Share, Tracker
from ..wording import PYTHON, Keyword, Refusal
from ._declare import Argument, declared, with_shared_keywords
from ._jobs.shading import CorrectShading, binned


@dataclass(frozen=True, eq=False)
class Shading:
    """Uneven light, to be undone as ``(image - dark) / flat``.

    Both fields have one frame's shape, with its channels if it has any.

    Attributes
    ----------
    flat : array
        The share of the light that each pixel gets. Its mean is 1.
    dark : array
        What each pixel records without light, in the images' units.

    Examples
    --------
    >>> import napari_varimg as vi, numpy as np
    >>> vi.estimate_shading(np.ones((10, 32, 48))).flat.shape
    (32, 48)
    """

    flat: Array
    dark: Array
    findings: tuple[Finding, ...] = field(default=(), repr=False)


def _frame_axes(layout: Layout) -> list[int]:
    """Return the axes that one frame with its channels has, in their order."""
    return [axis for axis in range(len(layout.shape)) if axis not in layout.looped_axes]


def _given_field(name: str, value: ArrayLike, layout: Layout) -> Array:
    """Return a field as (channels, y, x), where an axis of length 1 serves all. Recordings are averaged."""
    given = hidden_as_nan(value) if isinstance(value, np.ndarray) else in_memory(value)
    own = tuple(layout.shape[axis] for axis in _frame_axes(layout))
    if given.dtype.kind not in "buif":
        raise Refusal(
            "{name} must be an image or a number, not {given!r}.", name=Keyword(name), given=value
        )
    if given.shape in ((), (layout.channels,)):
        planes = given.reshape(-1, 1, 1)
    elif given.shape[-len(own) :] == own:
        frame = given.reshape(-1, *own).mean(axis=0, dtype=float)
        planes = layout.channels_first(np.expand_dims(frame, layout.looped_axes))[: layout.channels]
    elif given.shape[-2:] == layout.frame_shape:
        planes = given.reshape(-1, *layout.frame_shape).mean(axis=0, dtype=float)[None]
    else:
        raise Refusal(
            "{name} has the shape {given}, and the image's frames {own}; record it with the same "
            "binning and region of the sensor.",
            name=Keyword(name),
            given=given.shape,
            own=own,
        )
    if not np.isfinite(planes).all():
        raise Refusal(
            "{name} has missing values; fill them first, by inpainting.", name=Keyword(name)
        )
    return planes.astype(float)


def _as_frame(planes: Array, layout: Layout, alpha: float) -> Array:
    """Lay (channels, y, x) out as one frame of the stack."""
    frame = np.full(
        [1 if a in layout.looped_axes else n for a, n in enumerate(layout.shape)], alpha, np.float32
    )
    layout.channels_first(frame)[: layout.channels] = planes
    return frame.squeeze(layout.looped_axes)


def _stacks(images: ArrayLike | Iterable[ArrayLike]) -> Iterator[tuple[Stack, float | None]]:
    """Yield the stacks to be read, each with the share of the work that is done after it."""
    if (
        hasattr(images, "shape")
        or not isinstance(images, Iterable)
        or isinstance(images, str | bytes)
    ):
        yield as_array("images", images), None
    elif isinstance(images, Sequence):  # which may open a file for each item, so most are skipped
        for i in range(0, len(images), sample.stride(len(images))):
            yield as_array("images", images[i]), (i + 1) / len(images)
    else:
        yield from ((as_array("images", each), None) for each in images)


class _Reservoir:
    """An even sample of binned frames, however many come."""

    def __init__(self, layout: Layout, dark: Array | None) -> None:
        self.layout, self._dark = layout, dark
        self.frames: dict[int, list[Binned]] = {}
        self._seen = 0

    def add(self, stack: Stack, layout: Layout, run: Run) -> None:
        """Read those frames of a stack that the sample needs."""
        shape = self.layout.frame_shape
        if (layout.frame_shape, layout.channels) != (shape, self.layout.channels):
            raise Refusal(
                "The images differ: one has {first} pixels and {had} channels, another {other} and "
                "{has}; estimate the shading of each kind apart.",
                first=shape,
                had=self.layout.channels,
                other=layout.frame_shape,
                has=layout.channels,
            )
        first, self._seen = self._seen, self._seen + layout.frames
        step = sample.stride(self._seen)
        self.frames = {number: own for number, own in self.frames.items() if number % step == 0}
        for number in range(first + -first % step, self._seen, step):
            run.tick()
            frame = [int(i) for i in np.unravel_index(number - first, layout.stack_shape)]
            block = Block.of(stack, layout.index(frame, tuple(slice(0, n) for n in shape))).read()
            planes = layout.channels_first(hidden_as_nan(block))[: layout.channels]
            self.frames[number] = [
                binned(
                    plane,
                    None if self._dark is None else self._dark[c % len(self._dark)],
                    (0, 0),
                    shape,
                )
                for c, plane in enumerate(planes)
            ]


@with_shared_keywords
def estimate_shading(
    images: ArrayLike | Iterable[ArrayLike],
    *,
    dark: ArrayLike | None = None,
    channel_axis: ChannelAxis = "auto",
    spatial_axes: Sequence[int] | None = None,
    workers: int | None = None,
    progress: Callback | None = None,
) -> Shading:
    """Estimate one flat and dark field for each channel, from frames that show different scenes.

    Eight fields of view are about the fewest, and 40 are plenty. Of very many, an even sample of
    up to 256 is read. From one scene, shading cannot be told from the specimen, which warns.

    Parameters
    ----------
    images : array, or iterable of arrays or paths
        A stack; or images, stacks, files and folders whose frames have one shape. They are read one at a time.
    dark : float or array, optional
        The camera's offset or a dark frame, if it is known.
    {shared}

    Returns
    -------
    Shading
        With `flat` and `dark`, for `correct_shading`.

    Examples
    --------
    >>> import napari_varimg as vi, numpy as np
    >>> light = np.linspace(0.5, 1.5, 64)
    >>> fields = np.random.default_rng(0).poisson(500 * light, (10, 64, 64))
    >>> vi.estimate_shading(fields, dark=0).flat[32, [0, -1]].round(1).tolist()
    [0.5, 1.5]
    """
    run = Run(resources.worker_count(workers), Share(Tracker(progress, 1, 0, 1), 1))
    reservoir, known = None, None
    for stack, done in _stacks(images):
        layout = Layout.of(stack.shape, channel_axis, spatial_axes)
        if reservoir is None:
            known = None if dark is None else _given_field("dark", dark, layout)
            reservoir = _Reservoir(layout, known)
        reservoir.add(stack, layout, run)
        run.part(0, 0.5).tick(done)
    if reservoir is None:
        raise Refusal("{images} is empty; give some fields of view.")
    layout, flats, darks, findings = reservoir.layout, [], [], []
    for c, frames in enumerate(zip(*reservoir.frames.values())):
        part = run.part(0.5, 1).part(c / layout.channels, (c + 1) / layout.channels)
        fields = estimate(frames, layout.frame_shape, known is None, part)
        flat, own = fields.at(*map(np.arange, layout.frame_shape))
        flats.append(flat)
        darks.append(own if known is None else own + known[c % len(known)])
        findings.append(fields.finding)
    run.tick(1.0)
    for message in PYTHON.findings(each for each in findings if each.warns):
        warnings.warn(message, stacklevel=2)
    return Shading(
        _as_frame(np.array(flats), layout, 1),
        _as_frame(np.array(darks), layout, 0),
        tuple(findings),
    )


@declared(
    "corrected for uneven illumination as (image - dark) / flat",
    "Any field that was not supplied was estimated from the differences within the frames.",
    flat=Argument(phrase="a supplied flat field", input="picture"),
    dark=Argument(phrase="a known dark field", input="picture"),
)
def correct_shading(
    image: ArrayLike,
    *,
    flat: ArrayLike | None = None,
    dark: ArrayLike | None = None,
    channel_axis: ChannelAxis = "auto",
    spatial_axes: Sequence[int] | None = None,
    dtype: DTypeLike | None = None,
    workers: int | None = None,
    memory: int | str | None = None,
    progress: Callback | None = None,
) -> Plan:
    """Even out the light, as ``(image - dark) / flat``.

    What is not given is estimated as by `estimate_shading`, from all frames of a channel together.
    Evenly lit frames then come back unchanged.

    Parameters
    ----------
    image : array
        An image, or a stack of them.
    flat : array, optional
        An evenly filled field of view less its dark frame, in any units, with the image's channels
        or one for all. Several are averaged, and the result is scaled to a mean of 1.
    dark : float or array, optional
        The camera's offset, one for each channel, or a frame that was recorded without light.
    {shared}

    Returns
    -------
    array
        Of the image's shape, in its units.

    Examples
    --------
    >>> import napari_varimg as vi
    >>> vi.correct_shading([[150, 250]], flat=[[1, 3]], dark=100).tolist()
    [[100, 100]]
    """
    stack = as_array("image", image)
    layout = Layout.of(stack.shape, channel_axis, spatial_axes)
    gains = None if flat is None else _given_field("flat", flat, layout)
    if gains is not None:
        if (means := gains.mean(axis=(1, 2), keepdims=True)).min() <= 0:
            raise Refusal(
                "{flat} holds no light; give a recording of an evenly filled field of view."
            )
        gains /= means
    offsets = None if dark is None else _given_field("dark", dark, layout)
    job = CorrectShading(gains, offsets, layout.stack_shape, layout.frame_shape)
    # The job works in the data's own units, so no pass is spent on their range.
    return Plan(job, stack, layout, {}, Options("stack", (0, 1), dtype, workers, memory, progress))
