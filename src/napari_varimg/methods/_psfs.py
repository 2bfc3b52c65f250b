"""Reading the many forms of `deconvolve`'s argument `psf`."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .. import psf as models
from ..core.deconvolve.blur import Layers
from ..core.findings import Finding
from ..psf import MODELS, ByDepth, Fit
from ..psf._depth import layers_of
from ..psf._fit import fitted
from ..stack.arrays import Block
from ..stack.layout import Layout
from ..stack.progress import Callback, Progress
from ..wording import Refusal


class Resolved(NamedTuple):
    """One PSF for all channels, or one for each."""

    arrays: list[Any]  #: of a PSF that changes with depth, the widest
    layers: list[Layers | None] | None
    fitted: Any  #: the models that a fit gave, for the record
    findings: list[Finding]


def listed(psf: Any) -> list[Any]:
    """Return the members of a list of PSFs, or else the one PSF."""
    several = isinstance(psf, list | tuple) and len(psf)
    described = several and isinstance(psf[0], ByDepth | Fit | Mapping)
    return list(psf) if described or (several and np.ndim(psf[0]) > 1) else [psf]


def resolve(
    psf: Any, image: Any, channel_axis: Any, spatial_axes: Any, progress: Callback | None
) -> Resolved:
    """Make the PSFs that are only described."""

    def layout(ndim: int) -> Layout:
        return Layout.of(image.shape, channel_axis, spatial_axes, (ndim,))

    findings: list[Finding] = []
    given, results = listed(psf), []
    if isinstance(first := given[0], Mapping):
        if len(given) == 1 and _fits_frame(first):
            given *= layout(_ndim(first)).channels
    elif spatial_axes is not None and np.ndim(first) == np.size(spatial_axes) + 1:
        channels = Layout.of(image.shape, channel_axis, spatial_axes, (2, 3)).channels
        given = [first[c] for c in range(channels)] if len(first) == channels > 1 else given
    for c, each in enumerate(given):
        if isinstance(each, Mapping):
            if each.get("model") not in MODELS:
                raise Refusal('{psf} must name as "model" one of {known}.', known=", ".join(MODELS))
            if _fits_frame(each):
                own = layout(_ndim(each))
                quiet = progress and (lambda _: progress(Progress(0.0, 0, 1)))
                each = fit_frame(
                    each, image, own, (0,) * len(own.looped_axes), c % own.channels, quiet
                )
                findings += each.findings
                results.append(each.model)
            else:
                each = getattr(models, each["model"])(**_arguments(each))
        given[c] = each.psf if isinstance(each, Fit) else each
    layers = [
        layers_of(x, layout(3).frame_shape) if isinstance(x, ByDepth) else None for x in given
    ]
    arrays = [x if own is None else min(own.psfs, key=np.max) for x, own in zip(given, layers)]
    record = (results[0] if len(given) == 1 else results) if len(results) == len(given) else None
    return Resolved(arrays, layers if any(layers) else None, record, findings)


def _fits_frame(model: Mapping[str, Any]) -> bool:
    return model.get("model") == "fit" and "image" not in model


def _ndim(model: Mapping[str, Any]) -> int:
    return max(np.size(model.get("voxel_size", 0)), 2)


def _arguments(model: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in model.items() if name != "model"}


def fit_frame(
    model: Mapping[str, Any],
    image: Any,
    layout: Layout,
    frame: Sequence[int],
    channel: int,
    progress: Callback | None,
) -> Fit:
    """Fit the optics of a model to one channel of one frame."""
    index = list(layout.index(frame, tuple(slice(0, n) for n in layout.frame_shape)))
    if layout.channel_axis is not None:
        index[layout.channel_axis] = slice(channel, channel + 1)
    values = layout.channels_first(Block.of(image, tuple(index)).read())[0]
    return fitted(values, _arguments(model), progress)
