"""The frame that every widget shares: what a method declares, and how it follows the viewer."""

import inspect
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar

from magicgui.widgets import Container
from napari.layers import Image, Labels, Points, Shapes

from ..layers._origin import GROUP, RECORD, identity
from ..layers._request import Computed, Request
from ..stack.plan import Plan
from .actions import Actions
from .axes import Axes
from .controls import PREVIEW_KEY, Control, LogSlider, explain, inputs, layer_choice
from .form import lay_out
from .painting import Painter
from .preview import Order
from .shared import PixelSize, shared_controls
from .stage import stage_of
from .status import Paragraph
from .tips import SHARED_TIPS
from .warmup import warm_up
from .watching import Lifetime, Watcher
from .worker import Background

_HELPER = re.compile("psf|bead|mask|weight", re.IGNORECASE)  # in the name of a layer


class MethodWidget(Container):
    """A method's widget. Each control is an attribute, named like the method's argument."""

    method_function: ClassVar[Any]
    allows_volumes: ClassVar[bool] = False
    tips: ClassVar[dict[str, str]]  #: the tooltips of the method's own controls

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(labels=False)
        self._viewer = viewer = getattr(napari_viewer, "__wrapped__", napari_viewer)
        image = layer_choice("image", "Image", lambda: inputs(viewer, Image))
        self._named: dict[str, Any] = {"image": image}
        self._painters: list[Painter] = []
        self._closed = False
        if (likely := self._likely_image()) is not None:
            image.value = likely
        self._axes = Axes(viewer, image, self.allows_volumes)
        own = self._declare()
        self._controls = [*own, *shared_controls(type(self).method_function, own, self._axes)]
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
        self.native.destroyed.connect(self._detach)
        self._image_changed()
        self._layers_changed()
        function, dtype = self._function(), "uint8" if image.value is None else image.value.dtype
        method = self.method.value if "method" in inspect.signature(function).parameters else None
        self._warming = Background(lambda progress: warm_up(function, method, dtype, progress))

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
        if len(self._axes.spatial) < 2:
            return "Set Channels to None: a frame needs two axes."
        return self.spacing.complaint() if "spacing" in self._named else None

    def _options(self, source: Any) -> dict[str, Any]:
        """Return the method's keywords for one layer."""
        return self._values() | self._axes.options()

    def _rough(self) -> Mapping[str, Any]:
        """Return the keywords to change for a quick first preview, if the method is slow."""
        return {}

    def _check(self, plan: Plan, request: Request) -> None:
        """Raise ValueError, on a worker's thread, if a Run would be pointless."""

    def _orders(self, preview: bool, **changes: Any) -> list[Order]:
        frame, level = None if preview else self._axes.chosen(), self._axes.level.value
        options = {x: self._options(x) | changes for x in self._axes.sources}
        return [
            Order(Request(self._function(), x, own, frame, level, not preview), x)
            for x, own in options.items()
        ]

    def _functions(self) -> tuple[str, ...]:
        """Name the functions whose settings it can take."""
        return (type(self).method_function.__name__,)

    def _portable_psf(self) -> Any:
        """Describe the PSF for any image, if it is a model."""

    def _take(self, function: str, parameters: dict[str, Any]) -> None:
        """Set controls from saved settings. What is left in `parameters` is set by name."""

    def _adopt(self, layer: Any) -> None:
        """Choose a layer that has just appeared, if it is the one that the widget lacks."""

    def _learn(self, results: Sequence[Computed]) -> None:
        """Show the strength that Auto chose."""
        slider, record = self._named.get("strength"), results[0].record
        if isinstance(slider, LogSlider) and "strength" in record["requested"]:
            slider.show_choice(record["parameters"]["strength"])

    # What it declares them with

    def _default(self, name: str) -> Any:
        return inspect.signature(type(self).method_function).parameters[name].default

    def _overlay(self, name: str, label: str, *firsts: tuple[str, Any]) -> Any:
        """Return a choice of the layers that can lie over the image, strokes first."""
        drawn = (Labels, Shapes, Points) if name in ("mask", "source") else Labels

        def layers() -> list[Any]:
            found = inputs(self._viewer, drawn) + inputs(self._viewer, Image)
            return [layer for layer in found if layer is not self.image.value]

        return layer_choice(name, label, layers, *firsts)

    def _strokes(
        self, widget: Any, brushes: list[str], colours: dict[int, str], **when: Sequence[Any]
    ) -> list[Control]:
        """Return a choice of layer, with the buttons that paint it."""
        purpose = f"{type(self).method_function.__name__} {widget.name}"
        painter = Painter(self._viewer, self._axes, self.image, widget, purpose, brushes, colours)
        self._painters.append(painter)
        self._named |= {button.name: button for button in painter}
        return [
            Control(widget, when),
            Control(painter, when, False),
            Control(painter.reach, {}, False),
        ]

    def _applies(self, control: Control) -> bool:
        return all(self._named[name].value in values for name, values in control.when.items())

    def _values(self) -> dict[str, Any]:
        """Return the values of the controls that apply, and that are arguments of the method."""
        known = inspect.signature(self._function()).parameters
        used = [c.widget for c in self._controls if c.argument and self._applies(c)]
        values = {w.name: w.sizes() if isinstance(w, PixelSize) else w.value for w in used}
        return {
            name: value for name, value in values.items() if name in known and value is not None
        }

    def _lay_out(self) -> None:
        main, more = ([c.widget for c in self._controls if c.advanced is a] for a in (False, True))
        main, summary = [self.image, *main, *self._axes.widgets], Paragraph("summary")
        lay_out(self, main, more, [summary, self._actions])
        self._named |= {widget.name: widget for widget in (*main, *more)} | self._actions.named
        explain([*self._named.values(), self.advanced, summary], SHARED_TIPS | self.tips)

    # Following the viewer

    def _likely_image(self) -> Any:
        images = [x for x in inputs(self._viewer, Image) if "psf" not in x.name.lower()]
        shown, active = (
            [x for x in images if x.visible] or images,
            self._viewer.layers.selection.active,
        )
        return active if active in shown else next(iter(shown), None)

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
