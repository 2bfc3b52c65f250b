"""What a method's widget declares: its controls, and the requests that they stand for."""

import inspect
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import ClassVar

from magicgui.widgets import ComboBox, Container, Widget
from napari import Viewer
from napari.layers import Image, Labels, Layer, Points, Shapes

from ..core.findings import Finding
from ..layers._origin import RECORD, channels_of
from ..layers._request import Request
from ..layers._results import Computed
from ..methods._declare import Arguments, method_of
from ..methods._json import Json
from ..stack.plan import Plan
from .axes import Axes
from .controls import Control, LogSlider, inputs, layer_choice
from .painting import Painter
from .preview import Order
from .remedies import Remedy, advised
from .shared import PixelSize, shared_controls
from .stage import stage_of
from .starts import Starts, Suggestions
from .wording import WidgetWording


class Declaration(Container):
    """Each control is an attribute, named like the method's argument."""

    method_function: ClassVar[Callable[..., object]]
    allows_volumes: ClassVar[bool] = False
    #: How what the method removes should look, if that is worth showing.
    removed_looks: ClassVar[str] = ""
    tips: ClassVar[dict[str, str]]  #: the tooltips of the method's own controls

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(labels=False)
        self._viewer = viewer = getattr(napari_viewer, "__wrapped__", napari_viewer)
        image = layer_choice("image", "Image", lambda: inputs(viewer, Image))
        self._named: dict[str, Widget] = {"image": image}
        self._wording = WidgetWording(self._named)
        self._painters: list[Painter] = []
        if (likely := self._likely_image()) is not None:
            image.value = likely
        self._axes = Axes(viewer, image, self.allows_volumes)
        own = self._declare()
        self._controls = [*own, *shared_controls(type(self).method_function, own, self._axes)]
        widgets = (*(control.widget for control in self._controls), *self._axes.widgets)
        self._named |= {widget.name: widget for widget in widgets}
        self._starts = Starts(widgets, self._suggestions)

    def _likely_image(self) -> Image | None:
        """Return the selected image, or else the topmost. After a run, that is its result."""
        images = [x for x in inputs(self._viewer, Image) if not self._is_helper(x)]
        shown = [x for x in images if x.visible] or images
        selected = [x for x in shown if x in self._viewer.layers.selection]
        first = next(iter(selected or shown), None)
        return first if first is None or len(selected) == 1 else channels_of(first, shown[::-1])[0]

    def _is_helper(self, layer: Image) -> bool:
        """Tell a layer that goes with an image, or shows what a method did, from an image."""
        return "psf" in layer.name.lower() or layer.metadata.get(RECORD) == {}

    def __getattr__(self, name: str) -> Widget:
        named = vars(self).get("_named", {})
        return named[name] if name in named else super().__getattr__(name)

    # What a widget declares

    def _declare(self) -> list[Control]:
        """Return the method's own controls, the important ones first."""
        raise NotImplementedError

    def _suggestions(self) -> Suggestions:
        """Yield the values that suit the chosen layer, for the controls that the user has not set."""
        yield from ()

    def _entries(self) -> list[tuple[str, str, Callable[[], None]]]:
        """Return its own entries of the menu: each one's name, text and action."""
        return []

    def _remedy(self, finding: Finding) -> Remedy | None:
        """Return the change that a finding calls for, if a button can make it."""
        return advised(finding, self._wording)

    def _summary(self) -> str:
        """Say in one line what a run covers."""
        return self._axes.summary()

    def _notes(self) -> list[str]:
        """Return what it has to add to a run's details."""
        return []

    def _voxel(self) -> Sequence[float] | None:
        """Return a frame's pixel size in micrometres, if it is known and matters."""
        return None

    def _function(self) -> Callable[..., object]:
        return type(self).method_function

    def _missing(self) -> str | None:
        """Say what the user must do before Run can work."""
        if self.image.value is None:
            return "Open an image, or one from File > Open Sample."
        if len(self._axes.spatial) < 2:
            return "Set “Channel axis” to None: a frame needs two axes."
        return self.spacing.complaint() if "spacing" in self._named else None

    def _options(self, source: Image) -> dict[str, Json]:
        """Return the method's keywords for one layer."""
        return self._values() | self._axes.options()

    def _rough(self) -> Arguments:
        """Return the keywords to change for a quick first preview, if the method is slow."""
        return {}

    def _check(self, plan: Plan, request: Request) -> None:
        """Raise ValueError, on a worker's thread, if a Run would be pointless."""

    def _orders(self, preview: bool, **changes: object) -> list[Order]:
        frame, level = None if preview else self._axes.chosen(), self._axes.level.value
        options = {x: self._options(x) | changes for x in self._axes.sources}
        return [
            Order(Request(self._function(), x, own, frame, level, not preview), x)
            for x, own in options.items()
        ]

    def _for_files(self) -> Request:
        """Return the chosen layer's request, with what the other channels of a file need too."""
        return next(q for q, source in self._orders(False) if source is self.image.value)

    def _functions(self) -> tuple[str, ...]:
        """Name the functions whose settings it can take."""
        return (type(self).method_function.__name__,)

    def _take(self, function: str, parameters: dict[str, Json]) -> None:
        """Set controls from saved settings. What is left in `parameters` is set by name."""

    def _adopt(self, layer: Layer) -> None:
        """Choose a layer that has just appeared, if it is the one that the widget lacks."""

    def _follows_motion(self) -> bool:
        """Tell whether the method, as it is set, can use neighbouring frames."""
        return "time_axis" in inspect.signature(self._function()).parameters

    def _selected_source(self) -> Image:
        """Return the channel that is selected in the layer list, itself or by its result."""
        selected, stage = self._viewer.layers.selection.active, stage_of(self._viewer)
        return next(
            (x for x in self._axes.sources if selected in stage.family(x)), self.image.value
        )

    def _selected_order(self) -> Order:
        """Return that channel's request, for the frame on screen."""
        order = next(o for o in self._orders(True) if o.source is self._selected_source())
        order.request.frame = self._axes.current()
        return order

    def _learn(self, results: Sequence[Computed]) -> None:
        """Show the numbers that Auto chose. The first result is the chosen layer's."""
        record = results[0].record
        for name in record["requested"]:
            if isinstance(slider := self._named.get(name), LogSlider):
                slider.show_choice(record["parameters"][name])

    # What it declares them with

    def _default(self, name: str) -> Json:
        return inspect.signature(type(self).method_function).parameters[name].default

    def _overlay(self, name: str, label: str, *firsts: tuple[str, object]) -> ComboBox:
        """Return a choice of the layers that can lie over the image, strokes first."""
        drawn = (Labels, Shapes, Points) if name in ("mask", "source") else Labels

        def layers() -> list[Layer]:
            found = inputs(self._viewer, drawn) + inputs(self._viewer, Image)
            return [layer for layer in found if layer is not self.image.value]

        return layer_choice(name, label, layers, *firsts)

    def _strokes(
        self,
        widget: ComboBox,
        brushes: list[str],
        colours: dict[int, str],
        **when: Collection[object],
    ) -> list[Control]:
        """Return a choice of layer, with the buttons that paint it."""
        purpose = f"{type(self).method_function.__name__} {widget.name}"
        painter = Painter(self._viewer, self._axes, self.image, widget, purpose, brushes, colours)
        self._painters.append(painter)
        self._named |= {button.name: button for button in painter}
        return [
            Control(widget, when),
            Control(painter, when, False),
            Control(painter.reach, when, False, matters=lambda: painter.asks_reach),
        ]

    def _is_offered(self, control: Control) -> bool:
        return all(self._named[name].value in values for name, values in control.when.items())

    def _values(self) -> dict[str, Json]:
        """Return the values of the controls that apply, and that are arguments of the method."""
        method = method_of(self._function())
        used = [c.widget for c in self._controls if c.argument and self._is_offered(c)]
        values = {w.name: w.sizes() if isinstance(w, PixelSize) else w.value for w in used}
        return method.applied(
            {k: v for k, v in values.items() if k in method.defaults and v is not None}
        )

    def _shown(self) -> Iterator[tuple[Widget, bool]]:
        """Yield each control, and whether it does anything for this image and method."""
        method, values, chosen = (
            method_of(self._function()),
            self._values(),
            self.image.value is not None,
        )
        for control in self._controls:
            name = control.widget.name
            is_idle = control.argument and (
                name not in method.defaults or method.ruled_out_by(name, values)
            )
            matters = control.matters is None or (chosen and control.matters())
            yield control.widget, bool(self._is_offered(control) and not is_idle and matters)
