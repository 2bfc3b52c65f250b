"""A picture as a call sees it, and a call's result as a picture."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..calls import record
from ..calls.call import Bound
from ..calls.description import Description
from ..calls.shading import Fields
from ..core.findings import warning
from ..core.ops.srgb import Encoding
from ..stack import units
from ..stack.arrays import Stack, is_dask
from .lazy import as_dask
from .picture import Channel, Picture


def stated(picture: Picture, channels: Sequence[Channel]) -> Description:
    """Return what a file says of some of its channels, apart from their axes."""
    unmodelled = dict.fromkeys(each.unmodelled for each in channels if each.unmodelled)
    optics = list(map(picture.optics, channels))
    encoding: Encoding | None = "srgb" if picture.carries_curve else None
    return Description(
        picture.axes,
        (),
        optics=optics if any(optics) else (),
        encoding=encoding,
        doubts=picture.doubts,
        blur_doubts=[warning("deconvolved")] * picture.is_deconvolved,
        optics_doubts=[warning("unmodelled", mode=mode) for mode in unmodelled],
    )


def with_record(known: Description, made: object) -> Description:
    """Add what the record of the steps so far says."""
    carried = record.carried(made)
    return replace(
        known, record=made, white=carried["white"], encoding=carried["encoding"] or known.encoding
    )


def described(picture: Picture, fields: Fields | None = None) -> tuple[Stack, Description]:
    """Return the values to process, and what is known of them."""
    data = _without_alpha(picture) if picture.alpha else picture.data
    count = picture.length("C") if "S" not in picture.axes else 1
    channels = picture.channels if len(picture.channels) == count else [Channel()]
    unit = picture.units.get("X")
    sizes = {
        picture.axes.index(letter): size * factor
        for letter, size in picture.sizes.items()
        if letter in picture.axes
        and (factor := 1 if (own := picture.units.get(letter)) == unit else units.ratio(own, unit))
    }
    is_colour = picture.length("S") == 3 + picture.alpha
    known = replace(
        stated(picture, channels),
        axes=picture.axes if is_colour or "C" in picture.axes else picture.axes.replace("S", "C"),
        shape=tuple(data.shape),
        channel_axis=picture.channel_axis,
        sizes=sizes,
        fields=fields,
        micrometres=units.micrometres(unit) if picture.is_calibrated else None,
    )
    return data, with_record(known, picture.record)


def _without_alpha(picture: Picture) -> Stack:
    """Take off an alpha that the methods would not know for one, and mask what it hides."""
    axis = picture.axes.index("S")
    if picture.data.shape[axis:] == (4,):
        return picture.data
    data = as_dask(picture.data)
    colours, alpha = (data[(*[slice(None)] * axis, part)] for part in (slice(-1), slice(-1, None)))
    if bool(alpha.all()) or not bool(alpha.any()):
        return colours
    hidden = np.broadcast_to(alpha == 0, colours.shape)
    if not is_dask(data):
        return np.ma.masked_array(colours, hidden)
    import dask.array as da  # slow to import

    return da.ma.masked_array(colours, hidden)


def result_of(bound: Bound, source: Picture) -> Picture:
    """Return a result's metadata: its source's, with the pixel size that was given for the optics."""
    plan, psfs = bound.plan, bound.used.psfs
    result = replace(source, sizes=dict(source.sizes), units=dict(source.units), coarser=[])
    if psfs and psfs[0].is_optical:
        axes = plan.layout.spatial_axes
        voxel = np.broadcast_to(psfs[0].arguments["voxel_size"], len(axes)).tolist()
        for axis, size in zip(axes, voxel):
            if not math.isclose(source.micrometres(source.axes[axis]) or 0, size):
                result.measure(source.axes[axis], size, "um")
    result.is_labels = plan.dtype.kind != "f" and plan.output == "selected"
    result.record = {"white": bound.white}
    if plan.output != "restored":
        result.channels = [replace(channel, window=None) for channel in source.channels]
    return result
