"""The buttons that make a layer of strokes and pick up the brush."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from magicgui.widgets import Container, PushButton
from napari.layers import Labels

from .axes import Axes
from .colours import stroke_look
from .controls import choice

_LARGEST_IN_FULL = 1 << 28  # pixels; larger layers store only the chunks that are painted


def _blank(shape: tuple[int, ...], spatial: tuple[int, ...], shared: list[int]) -> Any:
    """Return empty strokes that are stored once along the `shared` axes."""
    stored = [1 if axis in shared else n for axis, n in enumerate(shape)]
    if math.prod(stored) > _LARGEST_IN_FULL:
        import zarr

        chunks = [min(n, 512) if axis in spatial[-2:] else 1 for axis, n in enumerate(shape)]
        return zarr.zeros(shape, chunks=tuple(chunks), dtype=np.uint8)
    strokes = np.zeros(stored, np.uint8)
    # With a stride of 0, painting any frame paints them all.
    strides = [0 if axis in shared else step for axis, step in enumerate(strokes.strides)]
    return np.lib.stride_tricks.as_strided(strokes, shape, strides) if shared else strokes


class Painter(Container):
    """A button for each kind of stroke, named by `brushes` in the order of `colours`."""

    def __init__(
        self,
        viewer: Any,
        axes: Axes,
        image: Any,
        target: Any,
        brushes: Sequence[str],
        colours: dict[int, str],
    ) -> None:
        self._viewer, self._axes, self._image, self._target = viewer, axes, image, target
        self._colours = colours
        buttons = []
        for text, (label, colour) in zip(brushes, colours.items()):
            button = PushButton(name=text.lower().replace(" ", "_"), text=text)
            button.native.setStyleSheet(
                f"QPushButton:enabled {{background: {colour}; color: black; font-weight: bold}}"
            )
            button.changed.connect(partial(self._pick_up, label))
            buttons.append(button)
        erase = PushButton(name="erase", text="Erase")
        erase.changed.connect(partial(self._pick_up, 0))
        super().__init__(
            widgets=[*buttons, erase],
            layout="horizontal",
            labels=False,
            name="brushes",
            label="Paint",
        )
        self.margins = (0, 0, 0, 0)
        self.native.layout().setSpacing(3)
        reaches = {"Each frame alone": "frame", "All frames at once": "all"}
        self.reach = choice("paint_on", "Paint on", reaches)

    def refresh(self) -> None:
        """Offer the choice of frames only until there is a layer."""
        chosen = self._image.value is not None
        self.enabled = chosen
        self.reach.visible = (
            chosen and self._axes.count > 1 and not isinstance(self._target.value, Labels)
        )

    def _pick_up(self, label: int, *_: Any) -> None:
        layer = self._target.value
        if not isinstance(layer, Labels):
            layer = self._new_layer()
        layers = self._viewer.layers
        if layers[-1] is not layer:  # results and previews would hide the strokes
            layers.move(layers.index(layer), len(layers))
        layer.visible = True
        layers.selection.active = layer
        layer.selected_label = label or layer.selected_label
        layer.mode = "paint" if label else "erase"

    def _new_layer(self) -> Any:
        axes, grid = self._axes, self._axes.grid
        shared = axes.looped if self.reach.value == "all" else []
        shared += [] if axes.channel_axis.value is None else [axes.channel_axis.value]
        name = f"{self._image.value.name} {self._target.name}"
        data = _blank(grid.shape, axes.spatial, shared)
        layer = Labels(data, name=name, **grid.placement, **stroke_look(self._colours))
        layer.brush_size = max(3, min(grid.shape[axis] for axis in axes.spatial[-2:]) // 40)
        self._viewer.add_layer(layer)
        self._target.value = layer
        return layer
