"""What a request does to one frame, for the user to judge: what it removes, and the PSF that it uses."""

import copy
from typing import TYPE_CHECKING

import numpy as np

from ..core.jit import Array
from ..stack.arrays import Block
from ..stack.layout import Region
from ..stack.progress import Callback
from ..stack.results import removed
from ._origin import RECORD
from ._request import Request

if TYPE_CHECKING:
    from napari.layers import Layer

_SIGMAS = 4  # of what was removed, from grey to black and to white


def prepared_psfs(request: Request, progress: Callback | None = None) -> list[Array]:
    """Return each channel's PSF as deconvolution will use it on the request's frame."""
    bound = request.bind(progress)
    if request.call.psfs[0].needs_frame:
        request.run(bound, region=(slice(0, 1),) * 2)
    return bound.plan.summary.psfs


def field_layers(request: Request, progress: Callback | None) -> list["Layer"]:
    """Return the flat and the dark field that a request estimates, as layers that lie on its frames."""
    from napari.layers import Image

    source, grid, fields = request.source, request.source.grid, request.fields(progress)
    assert fields is not None
    placement = {name: grid.placement[name][-2:] for name in ("scale", "translate", "units")}
    layers = []
    for name, values in (("dark", fields.dark), ("flat", fields.flat)):
        data = values if source.rgb else np.moveaxis(values, -1, 0).squeeze()
        data = data / data.max() if source.rgb and name == "flat" else data  # any unit serves
        own = placement if data.ndim == 2 or source.rgb else {}
        looks = {"rgb": source.rgb, "visible": name == "flat", "metadata": {RECORD: {}}}
        layers.append(Image(data, name=f"{source.name} {name}", **looks, **own))
    return layers


def removed_layers(
    request: Request, progress: Callback | None, region: Region | None = None
) -> list["Layer"]:
    """Return layers for the request's frame: what is removed from it, and any pixels left out."""
    from napari.layers import Image, Labels

    source, request = request.source, copy.copy(request)
    request.call = request.call.changed(dtype="float32")
    bound = request.bind(progress)
    result, layout = request.run(bound, region=region), bound.plan.layout
    index = layout.index(*request.place(layout, region))
    found = removed(bound.plan, Block.of(source.data, index).read(), result.data)
    taken, left_out = np.zeros((2, *result.data.shape), np.float32)
    layout.channels_first(taken)[: layout.channels] = found.values
    limits = -_SIGMAS, _SIGMAS
    if source.rgb:  # grey is nothing
        taken, limits = (0.5 + taken[..., :3] / (2 * _SIGMAS)).clip(0, 1), (0, 1)
    name, placement = source.name, result.grid.placement
    looks = {"rgb": source.rgb, "contrast_limits": limits}
    layers = [Image(taken, name=f"{name} removed", metadata={RECORD: {}}, **looks, **placement)]
    if found.left_out is not None and found.left_out.any():
        layout.channels_first(left_out)[...] = found.left_out
        labels = (left_out[..., 0] if source.rgb else left_out).astype(np.uint8)
        layers.append(Labels(labels, name=f"{name} left out", metadata={RECORD: {}}, **placement))
    return layers
