"""A layer's result that is too large for memory, kept in an OME-Zarr folder."""

import uuid
from pathlib import Path

import dask.array as da
import numpy as np

from ..calls import record
from ..calls.call import Bound
from ..calls.record import PLACEMENT, Record
from ..core.jit import Array
from ..files import omezarr
from ..files.axes import ome_order
from ..files.output import OutputFile
from ._origin import axis_letters
from ._placement import placed, placement_of
from ._source import Source


def store(bound: Bound, source: Source, path: Path, read: Record) -> Array:
    """Run the plan into a new folder, and return the result as a lazy array."""
    if path.suffix.lower() != ".zarr":
        raise ValueError(f"output must be a folder's name that ends in .zarr, not {path.name!r}.")
    plan, grid, origin = bound.plan, source.grid, source.origin
    layout = plan.layout
    letters = ["Q"] * len(layout.shape)
    for axis, letter in zip(sorted(layout.spatial_axes, reverse=True), "XYZ"):
        letters[axis] = letter
    if layout.channel_axis is not None:
        letters[layout.channel_axis] = "C"
    for axis, letter in enumerate(axis_letters(grid.placement["axis_labels"], grid.units)):
        if letters[axis] == "Q" and letter in set("TCZ") - set(letters):
            letters[axis] = letter
    order, named = ome_order("".join(letters))
    picture = placed(
        plan.image, "".join(named[i] for i in np.argsort(order)), grid.placement, origin
    )
    if "C" not in named:  # it will open as one layer again
        if origin:
            picture.channels, picture.picked = [origin.channel], [origin.number]
        read = read | {PLACEMENT: placement_of(picture, grid.placement)}
    # A layer may have changed since an earlier run, so none is ever carried on.
    output = OutputFile(path, record.before(bound.asked), read | {"run": uuid.uuid4().hex})
    output.check(False, "choose another folder")
    output.write(bound, picture, resumable=False)
    return plan.squeeze(
        da.from_array(omezarr.read(path, False)[0].data).transpose(np.argsort(order).tolist())
    )
