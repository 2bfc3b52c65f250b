"""A call on layers. It is taken from them at one moment, and can then run on any thread."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..calls import record
from ..calls.call import Bound, Call, Input
from ..calls.record import Record
from ..calls.shading import Fields
from ..methods._declare import Arguments, method_of
from ..methods._json import plain
from ..stack import checks
from ..stack.arrays import Block, is_lazy
from ..stack.layout import Layout, Region
from ..stack.plan import Plan
from ..stack.progress import Callback, idle
from ..stack.resources import budget, describe
from ..stack.results import compute, compute_region
from ..wording import TooLarge
from ._geometry import is_layer
from ._inputs import taken
from ._results import Computed
from ._series import Series
from ._source import Source

if TYPE_CHECKING:
    from napari.layers import Image


class Request:
    """A method, its layers and its options. `snapshot` copies the strokes, which may change."""

    def __init__(
        self,
        function: Callable[..., object],
        image: "Image",
        options: Arguments,
        frame: Sequence[int] | None = None,
        level: int = 0,
        snapshot: bool = True,
    ) -> None:
        method = method_of(function)
        if not (is_layer(image) and hasattr(image, "rgb")):
            raise TypeError(
                "image_layer must be an Image layer; for an array, call the function itself."
            )
        self.source, self.level = Source.of(image, level), level
        self.frame = None if frame is None else tuple(frame)
        self.call = Call.of(function, taken(method, options, self.source.grid, snapshot))
        self.series: Series | None = None  #: from which its uneven light is estimated
        if lacking := self.call.lacking:
            raise TypeError(f"{method.name} needs {lacking[0]}; give it a layer or an array.")

    def bind(self, progress: Callback | None = None) -> Bound:
        """Check the request. What is not given comes from the layer."""
        known = replace(self.source.description, fields=self.fields(progress))
        return self.call.bind(self.source.data, known, progress)

    def fields(self, progress: Callback | None) -> Fields | None:
        """Return the fields of its series, if they are what it goes by."""
        if self.series is None or not self.call.estimates_fields:
            return None
        dark = self.call.arguments.get("dark")
        dark = dark.values("dark", (), []) if isinstance(dark, Input) else dark
        return self.series.fields(dark, idle(progress))

    def is_blank(self, plan: Plan, overlay: str) -> bool:
        """Tell whether an overlay is known to be 0 on all the frames that are asked for."""
        found = plan.overlays[overlay]
        if is_lazy(array := found.array):
            return False
        if self.frame is not None:
            array = array[found.part(plan.layout.index(*self.place(plan.layout, None)))]
        return not np.any(array)

    def needs_folder(self, plan: Plan) -> bool:
        """Tell whether the result is too large to be held in memory."""
        return self.frame is None and plan.result_bytes > (plan.stated_budget or budget())

    @property
    def _origin(self) -> Record:
        given = {
            name: own.get("image", own)
            for name, own in self.call.written.items()
            if isinstance(own, Mapping)
        }
        layers = {
            k: v["layer"] for k, v in given.items() if isinstance(v, Mapping) and "layer" in v
        }
        sources = {"image": self.source.name} | layers
        return {"sources": sources, "frame": plain(self.frame), "level": self.level}

    def run(
        self, bound: Bound, output: Path | None = None, region: Region | None = None
    ) -> Computed:
        """Compute the result: in memory, in the OME-Zarr folder `output`, or for one region."""
        plan, grid, recorded = bound.plan, self.source.grid, self.source.data
        if self.frame is not None:
            frame, region = self.place(plan.layout, region)
            data, index = compute_region(plan, frame, region), plan.layout.index(frame, region)
            recorded, index = Block.of(recorded, index).read(), index[: len(grid.shape)]
            grid = grid.moved([s.start for s in index], 1, [s.stop - s.start for s in index])
        elif output is not None:
            from ._stored import store  # zarr is slow to import

            data = store(bound, self.source, Path(output), self._origin)
        elif not plan.fits:
            raise TooLarge(
                "The result needs {size} of memory, more than is free; give {output}, a folder to "
                "write it to.",
                size=describe(plan.result_bytes),
            )
        else:
            data = compute(plan)
        return Computed.of(
            plan, self.source, recorded, data, grid, record.after(bound, self._origin)
        )

    def place(self, layout: Layout, region: Region | None) -> tuple[tuple[int, ...], Region]:
        """Return the request's frame and a region of it, as the plan counts them: a film is one frame."""
        axes = sorted([*layout.looped_axes, *layout.spatial_axes[: layout.is_film]])
        if len(self.frame or ()) != len(axes):
            raise ValueError(f"frame must have an index for each of the axes {tuple(axes)}.")
        at = {
            a: checks.integer("frame", i, 0, layout.shape[a] - 1)
            for a, i in zip(axes, self.frame or ())
        }
        region = region or tuple(slice(0, n) for n in layout.frame_shape[layout.is_film :])
        moment = [slice(at[a], at[a] + 1) for a in layout.spatial_axes[: layout.is_film]]
        return tuple(at[a] for a in layout.looped_axes), (*moment, *region)
