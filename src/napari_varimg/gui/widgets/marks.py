"""A point or a box that the user puts on an image, to say where its blur is to be found."""

from collections.abc import Callable

import numpy as np
from magicgui.widgets import ComboBox
from napari import Viewer
from napari.layers import Layer, Points, Shapes

from ...layers._origin import RECORD, identity
from ..axes import Axes

_COLOUR = "#ffd23f"


class Marks:
    """Each image has its own, in a layer with its pixels. The last one that was put counts."""

    def __init__(
        self, viewer: Viewer, axes: Axes, image: ComboBox, changed: Callable[[], None]
    ) -> None:
        self._viewer, self._axes, self._image, self._changed = viewer, axes, image, changed
        self._layers: dict[tuple[str, type], Layer] = {}

    def _layer(self, kind: type) -> Layer | None:
        layer = self._layers.get((identity(self._image.value), kind))
        return layer if layer in self._viewer.layers else None

    def _pick(self, kind: type, name: str, mode: str, **looks: object) -> None:
        if (image := self._image.value) is None:
            return
        if (layer := self._layer(kind)) is None:
            own = {"ndim": image.ndim, "face_color": "transparent", "metadata": {RECORD: {}}}
            layer = kind(name=f"{image.name} {name}", **own, **looks, **self._axes.grid.placement)
            self._layers[identity(image), kind] = self._viewer.add_layer(layer)
            layer.events.data.connect(lambda _: self._changed())
        self._viewer.layers.selection.active, layer.mode = layer, mode

    def pick_point(self) -> None:
        """Let the next click put the point."""
        self._pick(Points, "light", "add", size=40, border_color=_COLOUR)

    def pick_box(self) -> None:
        """Let the next drag draw the box."""
        self._pick(Shapes, "part", "add_rectangle", edge_width=2, edge_color=_COLOUR)

    def _last(self, kind: type) -> list[list[int]] | None:
        """Return, for each axis of a frame, where the last mark's corners lie."""
        if (layer := self._layer(kind)) is None or not len(layer.data):
            return None
        axes = list(self._axes.spatial[-2:])
        corners = np.rint(np.atleast_2d(layer.data[-1])[:, axes])
        return corners.clip(0, np.take(self._axes.shape, axes) - 1).astype(int).T.tolist()

    @property
    def point(self) -> list[int] | None:
        """Its row and column."""
        return [own[0] for own in found] if (found := self._last(Points)) else None

    @property
    def box(self) -> list[list[int]] | None:
        """Where its rows and its columns start and stop."""
        return (
            [[min(own), max(own) + 1] for own in found] if (found := self._last(Shapes)) else None
        )
