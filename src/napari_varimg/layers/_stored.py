"""A layer's result that is too large for memory, kept in an OME-Zarr folder."""

import uuid
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np

from ..files import omezarr
from ..files.output import OutputFile
from ..files.picture import ome_order
from ..stack.plan import Plan
from ._geometry import Geometry
from ._origin import Origin, axis_letters
from ._placement import PLACEMENT, placed, placement_of


def store(
    plan: Plan,
    grid: Geometry,
    origin: Origin | None,
    path: Path,
    record: dict[str, Any],
    used: dict[str, Any],
    earlier: Any,
) -> Any:
    """Run the plan into a new folder, and return the result as a lazy array."""
    if path.suffix.lower() != ".zarr":
        raise ValueError(f"output must be a folder's name that ends in .zarr, not {path.name!r}.")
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
    picture.record = earlier
    if "C" not in named:  # it will open as one layer again
        if origin:
            picture.channels, picture.picked = [origin.channel], [origin.number]
        record = record | {PLACEMENT: placement_of(picture, grid.placement)}
    # A layer may have changed since an earlier run, so none is ever carried on.
    output = OutputFile(path, record | {"run": uuid.uuid4().hex})
    output.check(False, "choose another folder")
    try:
        output.write(plan, picture, used)
    except BaseException:
        output.discard()
        raise
    return plan.squeeze(
        da.from_array(omezarr.read(path, False)[0].data).transpose(np.argsort(order).tolist())
    )
