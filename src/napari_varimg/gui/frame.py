"""The frame that every widget shares: its layout, and how it follows the viewer."""

import inspect
import re

from napari import Viewer
from napari.layers import Image, Layer
from napari.utils.events import Event

from ..layers._origin import GROUP, RECORD, identity
from .actions import Actions
from .controls import PREVIEW_KEY, explain, inputs
from .declaration import Declaration
from .form import lay_out
from .stage import stage_of
from .tabs import Tabs
from .tips import SHARED_TIPS
from .warmup import warm_up
from .watching import Lifetime, Watcher
from .worker import Background

_HELPER = re.compile("psf|bead|mask|weight", re.IGNORECASE)  # in the name of a layer


class MethodWidget(Declaration):
    """A method's widget."""

    def __init__(self, napari_viewer: Viewer) -> None:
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
        main, actions = [self.image, *main, *self._axes.main], self._actions
        folded = {"Advanced": [*more, *self._axes.finer], "Saving": actions.saving.widgets}
        self._named |= actions.named | lay_out(self, main, folded, actions, actions.status)
        explain(self._named.values(), SHARED_TIPS | self.tips)

    # Following the viewer

    def _is_next_image(self, layer: Layer) -> bool:
        """Tell whether the user has moved on to a layer that has just appeared."""
        now, runs, stage = self.image.value, self._actions.runs, stage_of(self._viewer)
        is_used = now in runs.results or any(painter.has_strokes for painter in self._painters)
        if layer not in inputs(self._viewer, Image) or not layer.visible or self._is_helper(layer):
            return False
        if stage.is_adding:  # another widget's result is where this one starts
            is_free = not (is_used or runs.is_adding or self._actions.task)
            return is_free and stage.source is now
        if _HELPER.search(layer.name):
            return False
        if now is None or self._is_helper(now):
            return True
        opened = GROUP in layer.metadata or layer.source.path or layer.source.sample
        is_fresh = opened or (RECORD not in layer.metadata and is_used)
        return bool(is_fresh) and identity(layer) != identity(now)

    def _reset_lists(self) -> None:
        for widget in (self.image, *(control.widget for control in self._controls)):
            if hasattr(widget, "choices"):
                with self._starts.unnoticed():
                    widget.reset_choices()

    def _layers_changed(self, event: Event | None = None) -> None:
        self._reset_lists()
        if event is None or event.type == "inserted":
            for layer in inputs(self._viewer):
                if event is None or layer is event.value:
                    self._adopt(layer)
            if event is not None and self._is_next_image(event.value):
                self.image.value = event.value
        is_passing = PREVIEW_KEY in getattr(getattr(event, "value", None), "metadata", ())
        if not (is_passing or stage_of(self._viewer).is_adding):
            self._changed()  # it may be a channel of the image
        self._actions.layers_changed()

    def _image_changed(self) -> None:
        self._starts.take_back()
        if "spacing" in self._named:
            self.spacing.follow(self.image.value)
        self._axes.reset()
        self._reset_lists()
        for painter in self._painters:
            painter.follow_image()
        self._changed()

    def _changed(self, *_: object) -> None:
        """Bring every control up to date, and the preview."""
        layer = self.image.value
        if (
            self._closed
            or self._starts.is_setting
            or (layer is not None and not self._axes.is_ready)
        ):
            return
        if layer is not None:
            self._starts.follow()
            self._wording.frame = self._axes.noun
        for widget, is_shown in self._shown():
            widget.visible = is_shown
        self._axes.offers_time = self._follows_motion()
        self._axes.refresh()
        for painter in self._painters:
            painter.refresh()
        self.summary.say("" if layer is None else self._summary())
        if layer is not None and "spacing" in self._named:
            self.spacing.refresh()
        self._watcher.watch([layer, *(getattr(c.widget, "value", None) for c in self._controls)])
        self._actions.inputs_changed()

    def _close(self) -> None:
        if not self._closed:
            self._actions.hide_preview()
            self._actions.cancel()
            self._detach()

    def _detach(self, *_: object) -> None:
        """Let go of the viewer. The Qt side may be gone already."""
        if not self._closed:
            self._closed = True
            self._actions.abandon()
            self._warming.cancel()
            self._watcher.watch([])
            for event, slot in self._links:
                event.disconnect(slot)
