"""The layers that show what Run would give for the view on screen."""

import math
import time
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np
from napari import Viewer
from napari.layers import Image
from qtpy.QtCore import QObject, Qt, QTimer, Signal

from ..files import log
from ..layers._request import Request
from ..layers._results import Computed
from ..stack.layout import Region
from ..stack.progress import Callback
from .axes import Axes
from .controls import PREVIEW_KEY
from .stage import Stage
from .worker import Background

_WHOLE = 1_000_000  # pixels; of a larger frame, only the part on screen is computed
CAMERA_PAUSE = 150  # milliseconds
_QUICK = 0.15  # seconds; only a slower preview gets a rough one before it
_ONE_PLANE = "The preview is one plane; switch to the 2-D display, seen from the top, to see it."


class Order(NamedTuple):
    """A request, and the layer that it reads."""

    request: Request
    source: Image


class Host(Protocol):
    """Whom a preview asks, and tells."""

    def preview_orders(self, rough: bool) -> list[Order]:
        """Return what to compute; nothing if that cannot be, or if there is no `rough` way."""

    def preview_started(self, task: Background) -> None:
        """Note work in progress."""

    def previewed(self, orders: Sequence[Order], results: Sequence[Computed], final: bool) -> None:
        """Note what is now on screen."""

    def preview_failed(self, error: Exception) -> None:
        """Note why nothing is."""


class Preview(QObject):
    """Recomputes on `update`. A newer request cancels an older one, whose result never shows."""

    _due = Signal()

    def __init__(self, viewer: Viewer, stage: Stage, axes: Axes, host: Host) -> None:
        super().__init__()
        self._viewer, self._stage, self._axes, self._host = viewer, stage, axes, host
        self.layers: dict[Image, Image] = {}  #: by their sources
        self._task: Background | None = None
        self._active = self._waiting = self._showing = self._rough_shown = False
        self._took = math.inf
        self._view: object = None
        # Queued, so that changes which come together count once. A timer would wait for repaints.
        self._due.connect(self._start, Qt.ConnectionType.QueuedConnection)
        self._camera_timer = QTimer(self)
        self._camera_timer.setSingleShot(True)
        self._camera_timer.timeout.connect(self.follow_view)

    def switch(self, on: bool) -> None:
        """Turn the preview on or off."""
        self._active = on
        self.update()
        if not on:
            self._keep_only([])

    def update(self, *_: object) -> None:
        """Note that an input changed."""
        if self._task is not None:
            self._task.cancel()
        self._waiting, self._rough_shown = self._active, False
        if self._active:
            self._due.emit()

    def redrawn(self, *_: object) -> None:
        """Update, unless it was showing the preview that made the viewer redraw."""
        if not (self._showing or self._stage.is_busy):
            self.update()

    def follow_view(self, *_: object) -> None:
        """Update if another frame, or another part of a large one, is on screen."""
        if self._active and self._axes.is_ready and self._looked_at() != self._view:
            self.update()

    def follow_camera(self, *_: object) -> None:
        """Wait for the camera to rest."""
        if self._active:
            self._camera_timer.start(CAMERA_PAUSE)

    def _looked_at(self) -> tuple[tuple[int, ...], Region | None, Sequence[int]]:
        return self._axes.current(), self.region(), self._viewer.dims.displayed

    def region(self) -> Region | None:
        """Return the part of the frame that is worth computing for the screen; None for all."""
        axes = self._axes
        small = math.prod(axes.shape[axis] for axis in axes.spatial) <= _WHOLE
        return None if small or self._viewer.dims.ndisplay == 3 else axes.on_screen()

    def _start(self) -> None:
        if not self._waiting or self._task is not None:  # a cancelled task calls back as it ends
            return
        self._waiting = False
        try:
            self._begin()
        except Exception as error:  # or Qt would swallow it, and the last preview would stay
            log.keep(error)
            self._refuse(error)

    def _begin(self) -> None:
        slow = self._took > _QUICK and not self._rough_shown
        rough = self._host.preview_orders(True) if slow else []
        if not (orders := rough or self._host.preview_orders(False)):
            self._keep_only([])
            return
        self._view = frame, region, _ = self._looked_at()
        if self._axes.spans_frames:
            self._refuse(ValueError(_ONE_PLANE))
            return

        def work(progress: Callback) -> list[Computed]:
            for request, _ in orders:
                request.frame = frame
            return [request.run(request.bind(progress), region=region) for request, _ in orders]

        self._task = Background(
            work, lambda results: self._show(orders, results, not rough), self._refuse, self._ended
        )
        self._host.preview_started(self._task)

    def _ended(self) -> None:
        self._task = None
        self._start()

    def _refuse(self, error: Exception) -> None:
        self._keep_only([])
        self._host.preview_failed(error)

    def _show(self, orders: list[Order], results: list[Computed], final: bool) -> None:
        if final and self._task:
            self._took = time.monotonic() - self._task.started
        self._waiting = self._rough_shown = not final
        self._showing = True
        try:
            self._keep_only([o.source for o, r in zip(orders, results) if self._fits(o.source, r)])
            for order, result in zip(orders, results):
                self._place(order, result)
        finally:
            self._showing = False
        self._host.previewed(orders, results, final)

    def _place(self, order: Order, result: Computed) -> None:
        if (layer := self.layers.get(order.source)) is None:
            layer = result.layer(f"{result.source.name} preview")
            layer.metadata, self.layers[order.source] = {PREVIEW_KEY: result.limits}, layer
            self._stage.add(layer, order.source, passing=True)
            return
        layer.data = result.data
        for name in ("scale", "translate"):
            if not np.array_equal(getattr(layer, name), result.grid.placement[name]):
                setattr(layer, name, result.grid.placement[name])
        if layer.metadata[PREVIEW_KEY] != result.limits:  # otherwise the user's own stay
            layer.metadata[PREVIEW_KEY] = layer.contrast_limits = result.limits
        self._stage.refresh()

    def _fits(self, source: Image, result: Computed) -> bool:
        """Tell whether a source's preview can take new data as it is."""
        layer, placement = self.layers.get(source), result.grid.placement
        if layer is None or layer not in self._viewer.layers or self._stage.is_buried(layer):
            return False
        turned = [layer.rotate, layer.shear, layer.affine.affine_matrix]
        same = map(np.array_equal, turned, (placement[n] for n in ("rotate", "shear", "affine")))
        alike = (layer.data.dtype, layer.data.ndim) == (result.data.dtype, result.data.ndim)
        return alike and all(same) and tuple(layer.units) == result.grid.units

    def _keep_only(self, sources: list[Image]) -> None:
        for layer in [self.layers.pop(x) for x in list(self.layers) if x not in sources]:
            self._stage.remove(layer)
