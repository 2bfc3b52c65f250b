"""The split view: the source on the left of a line, and the result on its right."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from magicgui.widgets import Slider
from napari.layers import Image, Shapes

from ..files.lazy import as_dask
from ..layers._geometry import Geometry, level_data
from ..layers._origin import RECORD
from ..layers._source import LOOKS
from .controls import PREVIEW_KEY
from .stage import Stage

_TICKS = 400
_LINE = "#ffd24a"


class Split:
    """Lays the left part of each source over its result. The slider moves the line.

    The result's right part is a layer too, since an additive one would shine through the left.
    """

    def __init__(self, viewer: Any, stage: Stage) -> None:
        self._viewer, self._stage = viewer, stage
        self._pairs: list[tuple[Any, Any]] = []
        self._parts: dict[Any, Any] = {}
        self._line: Any = None
        self.is_changing = False  #: whether it is adding or removing layers
        self.slider = Slider(
            name="split_at", value=_TICKS // 2, min=1, max=_TICKS - 1, readout=False
        )
        self.slider.hide()
        self.slider.changed.connect(self.redraw)

    @property
    def is_whole(self) -> bool:
        """Whether all its layers are still in the viewer."""
        own = [*self._parts, *self._parts.values(), *[self._line] * (self._line is not None)]
        return all(x in self._viewer.layers for x in own)

    def show(self, pairs: Sequence[tuple[Any, Any]]) -> None:
        """Compare each source with its result; with no pairs, stop."""
        if self.is_changing:
            return
        self.is_changing = True
        try:
            self._change(pairs)
        finally:
            self.is_changing = False

    def _change(self, pairs: Sequence[tuple[Any, Any]]) -> None:
        if list(pairs) != self._pairs:
            parts, self._parts, self._pairs = self._parts, {}, []
            self._stage.clear_for([])
            line, self._line = self._line, None
            for part in (*parts.values(), line):
                self._stage.remove(part)
            self._pairs = list(pairs)
            self.slider.visible = bool(pairs)
        self.redraw()

    def redraw(self, *_: Any) -> None:
        """Cut the layers again."""
        dims = self._viewer.dims
        for source, result in self._pairs:
            axis = dims.displayed[-1] - dims.ndim + source.ndim
            level = result.metadata.get(RECORD, {}).get("level", 0)
            whole, own = Geometry.of(source, level), Geometry.of(result)
            line = np.zeros(source.ndim + 1)
            line[[axis, -1]] = whole.shape[axis] * self.slider.value // _TICKS, 1
            cut = round((whole.into(own) @ line)[axis])
            self._part(source, level, axis, slice(0, max(int(line[axis]), 1)))
            self._part(result, 0, axis, slice(min(max(cut, 0), own.shape[axis] - 1), None))
        if self._pairs:
            self._stage.clear_for(list(self._parts.values()), list(self._parts))
            self._mark(self._pairs[0][0])

    def _mark(self, source: Any) -> None:
        """Draw the line, and name its two sides."""
        dims, grid = self._viewer.dims, Geometry.of(source)
        down, across = (axis - dims.ndim + source.ndim for axis in dims.displayed[-2:])
        height, width = grid.shape[down], grid.shape[across]
        x = width * self.slider.value // _TICKS - 0.5
        lines = np.tile(np.array(grid.nearest(dims), float), (3, 2, 1))
        lines[:, :, down] = [[-0.5, height - 0.5], *[[0.05 * height, 0.06 * height]] * 2]
        lines[:, :, across] = [[x], [x - 0.25 * width], [x + 0.25 * width]]
        if self._line is not None:
            self._line.data = list(lines)
            return
        self._line = Shapes(
            list(lines),
            shape_type="line",
            name="Before | After",
            edge_color=[_LINE, "transparent", "transparent"],
            edge_width=max(height, width) / 300,
            text={"string": ["", "Before", "After"], "color": _LINE, "size": 14},
            opacity=1,
            blending="translucent_no_depth",
            metadata={PREVIEW_KEY: True},
            **grid.placement,
        )
        self._line.editable = False
        self._stage.insert(self._line)

    def _part(self, layer: Any, level: int, axis: int, span: slice) -> None:
        data = as_dask(level_data(layer, level))[(*[slice(None)] * axis, span)]
        start = np.eye(layer.ndim)[axis] * span.start
        placement = Geometry.of(layer, level).moved(start, 1, data.shape).placement
        if (part := self._parts.get(layer)) is not None:
            part.data, part.translate = data, placement["translate"]
            part.contrast_limits = layer.contrast_limits
            return
        self._parts[layer] = Image(
            data,
            name=f"{layer.name} (part)",
            rgb=layer.rgb,
            multiscale=False,
            contrast_limits=layer.contrast_limits,
            metadata={PREVIEW_KEY: True},
            **{name: getattr(layer, name) for name in LOOKS},
            **placement,
        )
        if len(self._pairs) > 1 or any(x.blending == "additive" for x in self._pairs[0]):
            self._parts[layer].blending = "additive"
        self._stage.insert(self._parts[layer])
