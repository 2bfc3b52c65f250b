"""The one layer that shows what Run would give for the view on screen."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from qtpy.QtCore import QObject, Qt, QTimer, Signal
from qtpy.QtWidgets import QOpenGLWidget

from ..layers._request import Computed, Request
from ..stack.layout import Region
from .axes import Axes
from .controls import PREVIEW_KEY
from .worker import Background

_WHOLE = 1_000_000  # pixels; of a larger frame, only the part on screen is computed
_CAMERA_PAUSE = 150  # milliseconds


class Preview(QObject):
    """Recomputes on `update`. A newer request cancels an older one, whose result never shows."""

    _due = Signal()

    def __init__(
        self,
        viewer: Any,
        image: Any,
        axes: Axes,
        request: Callable[[], Request | None],
        shown: Callable[[Computed], None],
        failed: Callable[[Exception], None],
    ) -> None:
        super().__init__()
        self._viewer, self._image, self._axes = viewer, image, axes
        self._request, self._shown, self._failed = request, shown, failed
        self.layer: Any = None
        self._source: Any = None
        self._task: Background | None = None
        self._active = self._waiting = self._showing = False
        self._view: Any = None
        self._canvases: list[Any] = []
        # Queued, so that changes which come together count once. A timer would wait for repaints.
        self._due.connect(self._start, Qt.ConnectionType.QueuedConnection)
        self._camera_timer = QTimer(self)
        self._camera_timer.setSingleShot(True)
        self._camera_timer.timeout.connect(self.follow_view)

    def switch(self, on: bool, widget: Any = None) -> None:
        """Turn the preview off, or on for the window that `widget` is in."""
        if on:
            self._canvases = _canvases_around(widget)
        self._active = on
        self.update()
        if not on:
            self._remove()

    def update(self, *_: Any) -> None:
        """Note that an input changed."""
        if self._task is not None:
            self._task.cancel()
        self._waiting = self._active
        if self._active:
            self._due.emit()

    def redrawn(self) -> None:
        """Update, unless it was showing the preview that made the viewer redraw."""
        if not self._showing:
            self.update()

    def follow_view(self, *_: Any) -> None:
        """Update if another frame, or another part of a large one, is on screen."""
        if self._active and self._image.value is not None and self._looked_at() != self._view:
            self.update()

    def follow_camera(self, *_: Any) -> None:
        """Wait for the camera to rest, and for the layer to learn what is on screen."""
        if self._active:
            self._camera_timer.start(_CAMERA_PAUSE)

    def _looked_at(self) -> tuple[tuple[int, ...], Region | None]:
        axes, layer, dims = self._axes, self._image.value, self._viewer.dims
        shape = axes.shape
        if math.prod(shape[axis] for axis in axes.spatial) <= _WHOLE or dims.ndisplay == 3:
            return axes.current(), None
        zoom = np.divide(shape[: layer.ndim], layer.level_shapes[layer.data_level])
        here = axes.grid.nearest(dims.point)
        region = []
        for axis in axes.spatial:
            start, stop = here[axis], here[axis] + 1
            if axis + dims.ndim - layer.ndim in dims.displayed:
                low, high = layer.corner_pixels[:, axis]
                start = min(int(low * zoom[axis]), shape[axis] - 1)
                stop = min(math.ceil((high + 1) * zoom[axis]), shape[axis])
            region.append(slice(start, stop))
        return axes.current(), tuple(region)

    def _start(self) -> None:
        if not self._waiting or self._task is not None:  # a cancelled task calls back as it ends
            return
        self._waiting = False
        request = self._request()
        if request is None:
            self._remove()
            return
        self._view = request.frame, region = self._looked_at()
        source = self._image.value
        self._task = Background(
            lambda progress: request.run(request.plan(progress), region=region),
            lambda result: self._show(request, result, source),
            self._refuse,
            self._ended,
        )

    def _ended(self) -> None:
        self._task = None
        self._start()

    def _refuse(self, error: Exception) -> None:
        self._remove()
        self._failed(error)

    def _show(self, request: Request, result: Computed, source: Any) -> None:
        self._showing = True
        try:
            self._place(request, result, source)
        finally:
            self._showing = False
        self._shown(result)

    def _place(self, request: Request, result: Computed, source: Any) -> None:
        layers, layer = self._viewer.layers, self.layer
        if layer is not None and layer in layers and self._fits(source, result):
            layer.data = result.data
            for name in ("scale", "translate"):
                if not np.array_equal(getattr(layer, name), result.grid.placement[name]):
                    setattr(layer, name, result.grid.placement[name])
        else:
            self._remove()
            self.layer, self._source = request.layer(result, f"{request.name} preview"), source
            self.layer.metadata = {PREVIEW_KEY: True}
            # Just above its source it hides no strokes, and the brush keeps the focus.
            selected, active = list(layers.selection), layers.selection.active
            mode = getattr(active, "mode", None)
            layers.insert(layers.index(source) + 1, self.layer)
            layers.selection.clear()
            layers.selection.update(selected)
            if active is not None:
                active.mode = mode

    def _fits(self, source: Any, result: Computed) -> bool:
        """Tell whether the layer can take new data as it is."""
        layer, placement = self.layer, result.grid.placement
        turned = [layer.rotate, layer.shear, layer.affine.affine_matrix]
        same = map(np.array_equal, turned, (placement[n] for n in ("rotate", "shear", "affine")))
        return (
            source is self._source
            and layer.data.dtype == result.data.dtype
            and layer.data.ndim == result.data.ndim
            and all(same)
        )

    def _remove(self) -> None:
        layer, self.layer, self._source = self.layer, None, None
        if layer is not None and layer in self._viewer.layers:
            # napari sends pending drawing commands as it removes a layer. Closing a dock leaves
            # another OpenGL context current, and sending them there crashes the process.
            with suppress(RuntimeError):  # the window is gone
                for canvas in self._canvases:
                    canvas.makeCurrent()
            self._viewer.layers.remove(layer)


def _canvases_around(widget: Any) -> list[Any]:
    """Return the OpenGL canvases of the window that a widget is docked in, or floats over."""
    while widget.parentWidget() is not None:
        widget = widget.parentWidget()
    return widget.findChildren(QOpenGLWidget)
