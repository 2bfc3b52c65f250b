"""The frame that every widget shares: its layout, and what it knows about the viewer."""

import inspect
from collections.abc import Callable
from typing import Any, ClassVar

from magicgui.widgets import Container, PushButton
from napari.layers import Image, Labels
from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtWidgets import QFrame, QLabel, QScrollArea

from ..layers._geometry import is_layer
from ..layers._request import Computed, Request
from .actions import Actions
from .axes import Axes
from .controls import (
    Control,
    LogSlider,
    Numbers,
    advanced,
    choice,
    explain,
    inputs,
    layer_choice,
    number,
)
from .painting import Painter
from .status import Paragraph
from .tips import SHARED_TIPS
from .warmup import warm_up
from .worker import Background

_WIDTH, _LABEL_WIDTH, _ADVANCED_HEIGHT = 310, 92, 150
_LAYER_EVENTS = ("data", "paint", "set_data", "scale", "translate", "rotate", "shear", "affine")


class _Lifetime(QObject):
    """Tells a widget when it is hidden, and when it is taken out of the window."""

    def __init__(self, native: Any, hidden: Callable[[], None], closed: Callable[[], None]) -> None:
        super().__init__(native)
        self._hidden, self._closed = hidden, closed
        native.installEventFilter(self)

    def eventFilter(self, watched: Any, event: Any) -> bool:
        kind = event.type()
        if kind == QEvent.Type.Close or (
            kind == QEvent.Type.ParentChange and watched.parent() is None
        ):
            self._closed()
        elif kind == QEvent.Type.Hide and not event.spontaneous():
            self._hidden()
        return False


class MethodWidget(Container):
    """A method's widget. Each control is an attribute, named like the method's argument."""

    method_function: ClassVar[Any]
    allows_volumes: ClassVar[bool] = False
    tips: ClassVar[dict[str, str]]  #: the tooltips of the method's own controls

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(labels=False)
        self._viewer = viewer = getattr(napari_viewer, "__wrapped__", napari_viewer)
        self._named: dict[str, Any] = {}
        self._watched: list[Any] = []
        self._painter: Painter | None = None
        self._closed = False
        image = layer_choice("image", "Image", lambda: inputs(viewer, Image))
        self._named["image"] = image
        if (likely := self._likely_image()) is not None:
            image.value = likely
        self._axes = Axes(viewer, image, self.allows_volumes)
        self._controls = [*self._declare(), *self._shared_controls()]
        self._actions = Actions(
            viewer, image, self._axes, self._requests, self._missing, self._learn
        )
        self._lay_out()
        for widget in (*(control.widget for control in self._controls), *self._axes.widgets):
            widget.changed.connect(self._changed)
        image.changed.connect(self._image_changed)
        self._links = [
            (viewer.layers.events.inserted, self._layers_changed),
            (viewer.layers.events.removed, self._layers_changed),
            (viewer.layers.events.renamed, self._layers_changed),
            (viewer.dims.events.order, self._changed),
            *self._actions.links(),
        ]
        for event, slot in self._links:
            event.connect(slot)
        self._lifetime = _Lifetime(self.native, self._actions.hide_preview, self._close)
        self.native.destroyed.connect(self._detach)
        self._layers_changed()
        self._image_changed()
        function, dtype = self._function(), "uint8" if image.value is None else image.value.dtype
        self._side_tasks = [Background(lambda progress: warm_up(function, dtype, progress))]

    def __getattr__(self, name: str) -> Any:
        named = vars(self).get("_named", {})
        return named[name] if name in named else super().__getattr__(name)

    # What a widget declares

    def _declare(self) -> list[Control]:
        """Return the method's own controls, the important ones first."""
        raise NotImplementedError

    def _function(self) -> Callable[..., Any]:
        return type(self).method_function

    def _missing(self) -> str | None:
        """Say what the user must do before Run can work."""
        if self.image.value is None:
            return "Open an image, or one from File > Open Sample."
        return (
            None if len(self._axes.spatial) > 1 else "Set Channels to None: a frame needs two axes."
        )

    def _options(self) -> dict[str, Any]:
        """Return the method's keywords, from the controls that apply."""
        known = inspect.signature(self._function()).parameters
        used = [
            c.widget
            for c in self._controls
            if c.argument and self._applies(c) and c.widget.name in known
        ]
        return {w.name: w.value for w in used if w.value is not None} | self._axes.options()

    def _requests(self, preview: bool) -> list[Request]:
        frame = None if preview else self._axes.chosen()
        level = self._axes.level.value
        return [
            Request(self._function(), self.image.value, self._options(), frame, level, not preview)
        ]

    def _default(self, name: str) -> Any:
        return inspect.signature(type(self).method_function).parameters[name].default

    def _overlay(self, name: str, label: str, *firsts: tuple[str, Any]) -> Any:
        """Return a choice of the layers that can lie over the image, Labels first."""

        def layers() -> list[Any]:
            found = inputs(self._viewer, Labels) + inputs(self._viewer, Image)
            return [layer for layer in found if layer is not self.image.value]

        return layer_choice(name, label, layers, *firsts)

    def _strokes(self, widget: Any, brushes: list[str], colours: dict[int, str]) -> list[Control]:
        """Return a choice of layer, with the buttons that paint it."""
        painter = Painter(self._viewer, self._axes, self.image, widget, brushes, colours)
        self._painter = painter
        self._named |= {button.name: button for button in painter}
        return [Control(widget), *(Control(w, argument=False) for w in (painter, painter.reach))]

    def _shared_controls(self) -> list[Control]:
        known = inspect.signature(type(self).method_function).parameters
        types = {name: name for name in ("float32", "uint16", "uint8")}
        widgets = [
            choice("scope", "Measure", {"Each frame alone": "frame", "The whole stack": "stack"}),
            Numbers("spacing", "Pixel size", ""),
            Numbers("data_range", "Black, white", "automatic"),
            choice("dtype", "Result type", {"As the image": None, **types}),
        ]
        if "tol" in known:
            widgets += [
                Numbers("tol", "Tolerance", "default", single=True),
                number("max_iter", "Most steps", self._default("max_iter"), 1, 10**6),
            ]
        return advanced(*(Control(widget) for widget in widgets if widget.name in known))

    # Layout

    def _lay_out(self) -> None:
        summary = Paragraph("summary")
        main = Container(
            widgets=[
                self.image,
                *(c.widget for c in self._controls if not c.advanced),
                *self._axes.widgets,
            ],
            name="main",
        )
        more = Container(widgets=[c.widget for c in self._controls if c.advanced], name="more")
        fold = PushButton(name="advanced", text="▸ Advanced")
        fold.native.setStyleSheet("text-align: left; background: transparent; padding-left: 0")
        self.extend([main, fold, more, summary, self._actions])
        self._named |= {widget.name: widget for widget in (*main, *more)} | self._actions.named
        explain([*self._named.values(), fold, summary], SHARED_TIPS | self.tips)
        for part in (main, more):
            part.margins = (0, 0, 4 * (part is more), 0)
            part.native.layout().setSpacing(4)
            for label in part.native.findChildren(QLabel):
                label.setMinimumWidth(_LABEL_WIDTH)
        self.min_width = _WIDTH
        layout, scroll = self.native.layout(), QScrollArea()
        layout.insertWidget(layout.indexOf(more.native), scroll, 100)
        scroll.setWidget(more.native)
        scroll.setWidgetResizable(True)
        scroll.setFrameShape(QFrame.Shape.NoFrame)
        scroll.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        scroll.hide()
        more.native.layout().addStretch(1)
        layout.addStretch(1)
        self._scroll = scroll
        fold.changed.connect(self._fold)

    def _fold(self) -> None:
        self._scroll.setVisible(self._scroll.isHidden())
        self.advanced.text = "▸ Advanced" if self._scroll.isHidden() else "▾ Advanced"

    def _applies(self, control: Control) -> bool:
        return all(self._named[name].value in values for name, values in control.when.items())

    # Following the viewer

    def _likely_image(self) -> Any:
        images = [layer for layer in inputs(self._viewer, Image) if "psf" not in layer.name.lower()]
        active = self._viewer.layers.selection.active
        return active if active in images else next(iter(images), None)

    def _adopt(self, layer: Any) -> None:
        """Choose a layer that has just appeared, if it is the one that the widget lacks."""

    def _adopt_strokes(self, widget: Any, layer: Any) -> None:
        if widget.value is None and isinstance(layer, Labels) and "varimg" not in layer.metadata:
            widget.value = layer

    def _reset_lists(self) -> None:
        for widget in (self.image, *(control.widget for control in self._controls)):
            if hasattr(widget, "choices"):
                widget.reset_choices()

    def _layers_changed(self, event: Any = None) -> None:
        self._reset_lists()
        if event is None or event.type == "inserted":
            if self.image.value is not None and "psf" in self.image.value.name.lower():
                self.image.value = self._likely_image() or self.image.value
            for layer in inputs(self._viewer):
                if event is None or layer is event.value:
                    self._adopt(layer)
        self._actions.layers_changed()

    def _image_changed(self) -> None:
        self._axes.reset()
        self._reset_lists()
        self._changed()

    def _changed(self, *_: Any) -> None:
        """Bring every control up to date, and the preview."""
        layer = self.image.value
        if self._closed or (layer is not None and layer not in self._viewer.layers):
            return
        for control in self._controls:
            if control.when:
                control.widget.visible = self._applies(control)
        self._axes.refresh()
        if self._painter is not None:
            self._painter.refresh()
        self.summary.say("" if layer is None else self._axes.summary())
        if layer is not None and "spacing" in self._named:
            self.spacing.suggest(
                ", ".join(f"{size:.4g}" for size in self._axes.grid.spacing(self._axes.spatial))
            )
        needed = self.more.native.sizeHint().height()
        self._scroll.setMinimumHeight(min(needed, _ADVANCED_HEIGHT))
        self._scroll.setMaximumHeight(needed)
        self._watch([layer, *(getattr(c.widget, "value", None) for c in self._controls)])
        self._actions.inputs_changed()

    def _watch(self, values: list[Any]) -> None:
        layers = [value for value in values if is_layer(value)]
        for layer in {*self._watched} ^ {*layers}:
            for name in _LAYER_EVENTS:
                # An image's set_data fires at every redraw; that of Labels is how undo shows.
                if hasattr(layer.events, name) and not (
                    name == "set_data" and isinstance(layer, Image)
                ):
                    event = getattr(layer.events, name)
                    painted = name in ("paint", "set_data")
                    slot = self._actions.strokes_redrawn if painted else self._changed
                    (event.connect if layer in layers else event.disconnect)(slot)
        self._watched = layers

    def _learn(self, result: Computed) -> None:
        """Show the strength that Auto chose."""
        slider, record = self._named.get("strength"), result.record
        if (
            isinstance(slider, LogSlider)
            and slider.value is None
            and "strength" in record["requested"]
        ):
            slider.show_number(_typical(record["parameters"]["strength"]))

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
            for task in self._side_tasks:
                task.cancel()
            self._watch([])
            for event, slot in self._links:
                event.disconnect(slot)


def _typical(strength: Any) -> float:
    """Return the median of the strengths of all frames and channels."""
    if not isinstance(strength, list):
        return strength
    return sorted(map(_typical, strength))[len(strength) // 2]
