"""The buttons that make a layer of strokes and pick up the brush."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from magicgui.widgets import ComboBox, Container
from napari import Viewer
from napari.layers import Image, Labels, Layer
from qtpy.QtGui import QColor, QIcon, QPixmap

from ..layers._geometry import is_layer
from ..layers._origin import RECORD, identity
from ..stack.arrays import Stack
from .axes import Axes
from .colours import STROKES, stroke_look
from .controls import button, choice, inputs

_SWATCH = 12  # pixels
_LARGEST_IN_FULL = 1 << 28  # pixels; larger layers store only the chunks that are painted


def _blank(shape: tuple[int, ...], spatial: tuple[int, ...], shared: list[int]) -> Stack:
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
    """A button for each kind of stroke, named by `brushes` in the order of `colours`.

    Strokes belong to the `purpose` and to the image for which they were painted. A layer that is
    chosen instead belongs to the images that were open at that time.
    """

    def __init__(
        self,
        viewer: Viewer,
        axes: Axes,
        image: ComboBox,
        target: ComboBox,
        purpose: str,
        brushes: Sequence[str],
        colours: dict[int, str],
    ) -> None:
        self._viewer, self._axes, self._image, self._target = viewer, axes, image, target
        self._purpose, self._colours = purpose, colours
        self._chosen_for: dict[str, Layer] = {}
        self._shown_for: str | None = None
        suffix = "_source" * (target.name == "source")
        buttons = []
        for text, (label, colour) in zip(brushes, colours.items()):
            brush = button(text.lower().replace(" ", "_"), text, partial(self._pick_up, label))
            swatch = QPixmap(_SWATCH, _SWATCH)
            swatch.fill(QColor(colour))
            brush.native.setIcon(QIcon(swatch))
            buttons.append(brush)
        super().__init__(
            widgets=[*buttons, button(f"erase{suffix}", "Erase", partial(self._pick_up, 0))],
            layout="horizontal",
            labels=False,
            name=f"brushes{suffix}",
            label="Paint",
        )
        self.margins = (0, 0, 0, 0)
        self.native.layout().setSpacing(3)
        reaches = {"The current slice": "frame", "The whole stack": "all"}
        self.reach = choice(f"paint_on{suffix}", "Paint on", reaches)
        self._asks_reach = not suffix
        target.changed.connect(self._note_choice)

    def refresh(self) -> None:
        """Work only while there is an image."""
        self.enabled = self._image.value is not None

    @property
    def asks_reach(self) -> bool:
        """Whether strokes could be for one frame or for all. That is settled once there is a layer."""
        return (
            self._asks_reach and self._axes.count > 1 and not isinstance(self._target.value, Labels)
        )

    @property
    def has_strokes(self) -> bool:
        """Whether a layer is chosen."""
        return is_layer(self._target.value)

    def adopt(self, layer: Layer) -> None:
        """Choose a layer of strokes that has appeared, unless it is meant for something else."""
        owner = layer.metadata.get(STROKES, {})
        own = owner.get("purpose", self._purpose) == self._purpose and "image" not in owner
        drawn = not isinstance(layer, Image) and RECORD not in layer.metadata
        if self._target.value is None and own and drawn and layer in self._target.choices:
            self._target.value = layer

    def follow_image(self) -> None:
        """Take the strokes of the image that is now chosen, and put another one's out of sight."""
        key = None if self._image.value is None else identity(self._image.value)
        if key is None or key == self._shown_for:
            return
        first, self._shown_for, before = self._shown_for is None, key, self._target.value
        painted = (x for x in inputs(self._viewer, Labels) if x.metadata.get(STROKES) == self._mark)
        layer = next(painted, self._chosen_for.get(key))
        if (first and layer is None) or isinstance(before, str) or layer is before:
            return
        with self._target.changed.blocked():
            self._target.value = layer if layer in self._target.choices else None
        for each in (before, layer):
            if each is not None and "image" in each.metadata.get(STROKES, {}):
                each.visible = each is layer

    @property
    def _mark(self) -> dict[str, str | None]:
        return {"purpose": self._purpose, "image": self._shown_for}

    def _note_choice(self, layer: Layer) -> None:
        if is_layer(layer) and "image" not in layer.metadata.get(STROKES, {}):
            self._chosen_for |= dict.fromkeys(map(identity, inputs(self._viewer, Image)), layer)

    def _pick_up(self, label: int) -> None:
        layer = self.bring_forward()
        layer.selected_label = label or layer.selected_label
        layer.mode = "paint" if label else "erase"

    def bring_forward(self) -> Labels:
        """Return the layer of strokes, made if need be, on top and selected."""
        layer = self._target.value
        if not isinstance(layer, Labels):
            layer = self._new_layer()
        layer.metadata.setdefault(STROKES, {"purpose": self._purpose})
        layers = self._viewer.layers
        if layers[-1] is not layer:  # results would hide the strokes
            layers.move(layers.index(layer), len(layers))
        layer.visible = True
        layers.selection.active = layer
        return layer

    def _new_layer(self) -> Labels:
        axes, grid = self._axes, self._axes.grid
        shared = axes.looped if self.reach.value == "all" or not self._asks_reach else []
        shared += [] if axes.channel_axis.value is None else [axes.channel_axis.value]
        layer = Labels(
            _blank(grid.shape, axes.spatial, shared),
            name=f"{self._image.value.name} {self._target.name}",
            metadata={STROKES: self._mark},
            **grid.placement,
            **stroke_look(self._colours),
        )
        layer.brush_size = max(3, min(grid.shape[axis] for axis in axes.spatial[-2:]) // 40)
        self._viewer.add_layer(layer)
        self._target.value = layer
        return layer
