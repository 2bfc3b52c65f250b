"""Making the PSFs that `deconvolve` was given, for one image."""

from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np

from .. import psf as models
from ..core.deconvolve.blur import Layers
from ..core.findings import Finding
from ..core.jit import Array
from ..psf import ByDepth, Fit
from ..psf._depth import layers_of
from ..psf._fit import fitted
from ..stack.arrays import Block, Stack
from ..stack.layout import ChannelAxis, Layout
from ..stack.progress import Callback, idle
from ._json import Json
from ._psf import Psf, written


class Resolved(NamedTuple):
    """One PSF for all channels, or one for each."""

    arrays: list[Array]  #: of a PSF that changes with depth, the widest
    layers: list[Layers | None] | None
    fitted: Json  #: the models that a fit gave, for the record
    findings: list[Finding]


def resolve(
    psfs: Sequence[Psf],
    image: Stack,
    channel_axis: ChannelAxis,
    spatial_axes: Sequence[int] | None,
    progress: Callback | None,
) -> Resolved:
    """Make the PSFs that are only described."""

    def layout(ndim: int | None) -> Layout:
        return Layout.of(image.shape, channel_axis, spatial_axes, (ndim or 2,))

    given = [own for psf in psfs for own in psf.each()]
    first = given[0]
    if len(given) == 1 and first.model == "fit" and first.needs_frame:
        given *= layout(first.ndim).channels
    elif first.images and not first.model and (spatial_axes is not None or first.is_nested):
        channels = Layout.of(image.shape, channel_axis, spatial_axes, (2, 3)).channels
        ndim = 2 if spatial_axes is None else np.size(spatial_axes)
        if first.ndim == ndim + 1 and first.images[0].shape[0] == channels > 1:
            given = [Psf(images=[first.images[0][c]]) for c in range(channels)]
    findings: list[Finding] = []
    made: list[Array | ByDepth] = []
    for c, each in enumerate(given):
        findings += each.assumptions()
        if not each.needs_frame:
            made.append(each.make(progress, findings))
            continue
        own = layout(each.ndim)
        frame = (0,) * len(own.looped_axes)
        if each.model == "fit":
            fit = fit_frame(each, image, own, frame, c % own.channels, idle(progress))
            findings += fit.findings
            made.append(fit.psf)
            given[c] = Psf.parse(fit)[0]
        else:
            planes = np.moveaxis(_frame(image, own, frame, slice(0, own.channels)), 0, -1)
            picture = planes if own.channels == 3 else planes.mean(axis=-1)
            made.append(getattr(models, each.model)(picture, **each.arguments))
    layers = [layers_of(x, layout(3).frame_shape) if isinstance(x, ByDepth) else None for x in made]
    arrays = [min(own.psfs, key=np.max) if own else cast(Array, x) for x, own in zip(made, layers)]
    record = written(given) if any(each.model == "fit" for each in psfs) else None
    return Resolved(arrays, layers if any(layers) else None, record, findings)


def _frame(image: Stack, layout: Layout, frame: Sequence[int], channels: slice) -> Array:
    index = list(layout.index(frame, tuple(slice(0, n) for n in layout.frame_shape)))
    if layout.channel_axis is not None:
        index[layout.channel_axis] = channels
    return layout.channels_first(Block.of(image, tuple(index)).read())


def fit_frame(
    psf: Psf,
    image: Stack,
    layout: Layout,
    frame: Sequence[int],
    channel: int,
    progress: Callback | None,
) -> Fit:
    """Fit the optics of a model to one channel of one frame."""
    values = _frame(image, layout, frame, slice(channel, channel + 1))[0]
    return fitted(values, psf.arguments, progress)
