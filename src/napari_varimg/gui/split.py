"""The split view: one layer that shows the sources on the left of a line, and the results on its right."""

from collections.abc import Sequence

import numpy as np
from magicgui.widgets import Slider
from napari import Viewer
from napari.layers import Image
from qtpy.QtCore import QTimer

from ..layers._origin import channels_of
from ..layers._rendering import Comparison
from .controls import PREVIEW_KEY, inputs
from .preview import CAMERA_PAUSE
from .stage import Stage

_TICKS = 400
_LOOKS = "contrast_limits", "gamma", "colormap"
Pair = tuple[Image, Image]


class Split:
    """Lays that layer over the images, and changes nothing else. The slider moves the line."""

    def __init__(self, viewer: Viewer, stage: Stage) -> None:
        self._viewer, self._stage = viewer, stage
        self._pairs: Sequence[Pair] = []
        self._comparison: Comparison | None = None
        self._layer: Image | None = None
        self.is_changing = False  #: whether it is adding or removing its layer
        self.slider = Slider(
            name="split_at", value=_TICKS // 2, min=1, max=_TICKS - 1, readout=False
        )
        self.slider.hide()
        self.slider.changed.connect(self._cut)
        self._camera_timer = QTimer(self.slider.native)
        self._camera_timer.setSingleShot(True)
        self._camera_timer.timeout.connect(self._cut)

    @property
    def is_whole(self) -> bool:
        """Whether the user has left its layer in the viewer."""
        return self._layer is None or self._layer in self._viewer.layers

    def show(self, pairs: Sequence[Pair]) -> None:
        """Compare each source with its result; with no pairs, stop."""
        if self.is_changing or (pairs := self._with_other_channels(pairs)) == self._pairs:
            return
        self.is_changing = True
        try:
            for layers, link in ((self._pairs, "disconnect"), (pairs, "connect")):
                for layer in {layer for pair in layers for layer in pair}:
                    for name in _LOOKS:
                        getattr(getattr(layer.events, name), link)(self.redraw)
            self._pairs, self.slider.visible = pairs, bool(pairs)
            self._remove()
        finally:
            self.is_changing = False
        self.redraw()

    def _with_other_channels(self, pairs: Sequence[Pair]) -> list[Pair]:
        """Leave out the channels that are switched off, and add those that were not processed."""
        shown = [pair for pair in pairs if any(map(self._stage.is_shown, pair))] or list(pairs)
        others = channels_of(pairs[0][0], inputs(self._viewer, Image)) if pairs else []
        return shown + [(x, x) for x in others if x.visible and x not in dict(pairs)]

    def _remove(self) -> None:
        layer, self._layer = self._layer, None
        self._stage.covers.discard(layer)
        self._stage.remove(layer)

    def redraw(self, *_: object) -> None:
        """Take the plane that is on screen now."""
        if self._pairs and self._viewer.dims.ndisplay == 2 and not self.is_changing:
            self._comparison = Comparison.of(self._pairs, self._viewer.dims)
            self._cut()

    def follow_camera(self, *_: object) -> None:
        """Keep the line on screen, once the camera rests."""
        if self._pairs:
            self._camera_timer.start(CAMERA_PAUSE)

    def _cut(self) -> None:
        if not self._pairs or self._comparison is None:
            return
        source, axes = self._pairs[0][0], list(self._comparison.axes)
        corners = source.corner_pixels[:, axes] + np.array([[0], [1]])
        view = corners / np.take(source.level_shapes[source.data_level], axes)
        data, grid = (
            self._comparison.cut_at(self.slider.value / _TICKS, view),
            self._comparison.grid,
        )
        self.is_changing = True
        try:
            if self._layer is None:
                looks = {"rgb": True, "multiscale": False, "blending": "translucent_no_depth"}
                self._layer = Image(
                    data,
                    name="Before | After",
                    metadata={PREVIEW_KEY: True},
                    **looks,
                    **grid.placement,
                )
                self._stage.covers.add(self._layer)
                self._stage.insert(self._layer)
                return
            self._layer.data = data
            for name in ("scale", "translate"):
                if not np.array_equal(getattr(self._layer, name), grid.placement[name]):
                    setattr(self._layer, name, grid.placement[name])
        finally:
            self.is_changing = False
