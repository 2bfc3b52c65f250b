"""A finished request, and the layer that shows it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..calls.record import Record
from ..core.jit import Array
from ..stack.arrays import Stack
from ..stack.job import Result
from ..stack.plan import Plan
from ..stack.report import Summary
from ._geometry import Geometry
from ._looks import Limits, deconvolved_limits, evened_limits
from ._origin import ORIGIN, RECORD
from ._source import Source

if TYPE_CHECKING:
    from napari.layers import Layer

#: What a result is called after its source's name, where that is not its function's name.
_NAMES = {"select": "selection", "find_dust": "dust", "correct_shading": "even light"}


@dataclass(frozen=True)
class Computed:
    """A result with all that is known of it."""

    data: Array
    grid: Geometry
    record: Record
    summary: Summary
    output: Result
    limits: Limits  #: of the contrast with which to show it
    source: Source

    @classmethod
    def of(
        cls,
        plan: Plan,
        source: Source,
        recorded: Stack,
        data: Array,
        grid: Geometry,
        record: Record,
    ) -> "Computed":
        """Take the `data` that a plan made of the `recorded` part of a source."""
        layout, limits = plan.layout, source.limits
        if plan.output == "selected":
            data, limits = data.astype(np.uint8) if data.dtype == bool else data, (0, 1)
            if not source.rgb and (axis := layout.channel_axis) is not None:
                data = np.expand_dims(data, axis).repeat(layout.channels, axis)
        elif plan.output == "enhanced":
            limits = 0, np.iinfo(data.dtype).max if data.dtype.kind in "iu" else 1
        elif plan.summary.psfs and not source.rgb:
            background = float(np.median(record["parameters"].get("background", 0)))
            limits = deconvolved_limits(limits, recorded, data, background)
        elif "flat" in record["parameters"] and not source.rgb:
            limits = evened_limits(limits, recorded, data)
        return cls(data, grid, record, plan.summary, plan.output, limits, source)

    def layer(self, name: str | None = None) -> "Layer":
        """Return a new layer that lies exactly over the source."""
        from napari.layers import Image, Labels

        source, function = self.source, self.record["function"]
        name = name or f"{source.name} {_NAMES.get(function, function.replace('_', ' '))}"
        metadata = {RECORD: self.record} | ({ORIGIN: source.origin} if source.origin else {})
        shared = {**self.grid.placement, "metadata": metadata, "name": name}
        if self.output == "selected" and self.data.dtype.kind == "f":
            return Image(self.data, rgb=False, contrast_limits=self.limits, **shared)
        if self.output == "selected":
            return Labels(self.data, **shared)
        looks = {"rgb": source.rgb, "multiscale": False, **source.looks}
        layer = Image(self.data, contrast_limits=self.limits, **looks, **shared)
        ends = (*self.limits, *(source.limits_range if self.output == "restored" else ()))
        layer.contrast_limits_range = min(ends), max(ends)
        layer.contrast_limits = self.limits
        return layer
