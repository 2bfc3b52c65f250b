"""The frame that every widget shares: its layout, and how it follows the viewer."""

import inspect
import re
from typing import Any

from napari.layers import Image

from ..layers._origin import GROUP, RECORD, identity
from .actions import Actions
from .controls import PREVIEW_KEY, explain, inputs
from .declaration import Declaration
from .form import lay_out
from .stage import stage_of
from .status import Paragraph
from .tabs import Tabs
from .tips import SHARED_TIPS
from .warmup import warm_up
from .watching import Lifetime, Watcher
from .worker import Background

_HELPER = re.compile("psf|bead|mask|weight", re.IGNORECASE)  # in the name of a layer


class MethodWidget(Declaration):
    """A method's widget."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        viewer, image = self._viewer, self.image
        self._closed = False
        self._actions = Actions(self)
        self._watcher = Watcher(self._changed, self._actions.preview.redrawn)
        self._lay_out()
        for widget in (*(control.widget for control in self._controls), *self._axes.widgets):
            widget.changed.connect(self._changed)
        image.changed.connect(self._image_changed)
        events = viewer.layers.events
        self._links = [
            *(
                (each, self._layers_changed)
                for each in (events.inserted, events.removed, events.renamed)
            ),
            (viewer.dims.events.order, self._changed),
            *self._actions.links(),
        ]
        for event, slot in self._links:
            event.connect(slot)
        self._lifetime = Lifetime(self.native, self._actions.hide_preview, self._close)
        self._tabs = Tabs(self.native, self._actions.hide_preview)
        self.native.destroyed.connect(self._detach)
        self._image_changed()
        self._layers_changed()
        function, dtype = self._function(), "uint8" if image.value is None else image.value.dtype
        method = self.method.value if "method" in inspect.signature(function).parameters else None
        self._warming = Background(lambda progress: warm_up(function, method, dtype, progress))

    def _lay_out(self) -> None:
        main, more = ([c.widget for c in self._controls if c.advanced is a] for a in (False, True))
        main, summary = [self.image, *main, *self._axes.widgets], Paragraph("summary")
        lay_out(self, main, more, [summary, self._actions])
        self._named |= {widget.name: widget for widget in (*main, *more)} | self._actions.named
        explain([*self._named.values(), self.advanced, summary], SHARED_TIPS | self.tips)

    # Following the viewer

    def _is_next_image(self, layer: Any) -> bool:
        """Tell whether the user has moved on to a layer that has just appeared."""
        now, painted = self.image.value, any(painter.has_strokes for painter in self._painters)
        if (
            layer not in inputs(self._viewer, Image)
            or _HELPER.search(layer.name)
            or not layer.visible
        ):
            return False
        if now is None or "psf" in now.name.lower():
            return True
        opened = GROUP in layer.metadata or layer.source.path or layer.source.sample
        own = stage_of(self._viewer).is_adding or identity(layer) == identity(now)
        fresh = opened or (
            RECORD not in layer.metadata and (painted or now in self._actions.results)
        )
        return bool(fresh) and not own

    def _reset_lists(self) -> None:
        for widget in (self.image, *(control.widget for control in self._controls)):
            if hasattr(widget, "choices"):
                widget.reset_choices()

    def _layers_changed(self, event: Any = None) -> None:
        self._reset_lists()
        if event is None or event.type == "inserted":
            for layer in inputs(self._viewer):
                if event is None or layer is event.value:
                    self._adopt(layer)
            if event is not None and self._is_next_image(event.value):
                self.image.value = event.value
        if getattr(event, "value", None) is not None and PREVIEW_KEY not in event.value.metadata:
            self._changed()  # it may be a channel of the image
        self._actions.layers_changed()

    def _image_changed(self) -> None:
        if "spacing" in self._named:
            self.spacing.follow(self.image.value)
        self._axes.reset()
        self._reset_lists()
        for painter in self._painters:
            painter.follow_image()
        self._changed()

    def _changed(self, *_: Any) -> None:
        """Bring every control up to date, and the preview."""
        layer = self.image.value
        if self._closed or (layer is not None and not self._axes.is_ready):
            return
        for control in self._controls:
            if control.when:
                control.widget.visible = self._applies(control)
        self._axes.offers_time = self._follows_motion()
        self._axes.refresh()
        for painter in self._painters:
            painter.refresh()
        self.summary.say("" if layer is None else self._axes.summary())
        if layer is not None and "spacing" in self._named:
            self.spacing.refresh()
        self._watcher.watch([layer, *(getattr(c.widget, "value", None) for c in self._controls)])
        self._actions.inputs_changed()

    def _close(self) -> None:
        if not self._closed:
            self._actions.hide_preview()
            self._actions.cancel()
            self._detach()

    def _detach(self, *_: Any) -> None:
        """Let go of the viewer. The Qt side may be gone already."""
        if not self._closed:
            self._closed = True
            self._actions.abandon()
            self._warming.cancel()
            self._watcher.watch([])
            for event, slot in self._links:
                event.disconnect(slot)
