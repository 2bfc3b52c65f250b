"""What a method's widget declares: its controls, and the requests that they stand for."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar

from magicgui.widgets import Container
from napari.layers import Image, Labels, Points, Shapes

from ..layers._request import Request
from ..layers._results import Computed
from ..stack.plan import Plan
from .axes import Axes
from .controls import Control, LogSlider, inputs, layer_choice
from .painting import Painter
from .preview import Order
from .shared import PixelSize, shared_controls
from .stage import stage_of
from .wording import WidgetWording


class Declaration(Container):
    """Each control is an attribute, named like the method's argument."""

    method_function: ClassVar[Any]
    allows_volumes: ClassVar[bool] = False
    shows_removed: ClassVar[bool] = False
    tips: ClassVar[dict[str, str]]  #: the tooltips of the method's own controls

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(labels=False)
        self._viewer = viewer = getattr(napari_viewer, "__wrapped__", napari_viewer)
        image = layer_choice("image", "Image", lambda: inputs(viewer, Image))
        self._named: dict[str, Any] = {"image": image}
        self._wording = WidgetWording(self._named)
        self._painters: list[Painter] = []
        if (likely := self._likely_image()) is not None:
            image.value = likely
        self._axes = Axes(viewer, image, self.allows_volumes)
        own = self._declare()
        self._controls = [*own, *shared_controls(type(self).method_function, own, self._axes)]

    def _likely_image(self) -> Any:
        images = [x for x in inputs(self._viewer, Image) if "psf" not in x.name.lower()]
        shown, active = (
            [x for x in images if x.visible] or images,
            self._viewer.layers.selection.active,
        )
        return active if active in shown else next(iter(shown), None)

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

    def _for_files(self) -> Request:
        """Return the chosen layer's request, with what the other channels of a file need too."""
        return next(q for q, source in self._orders(False) if source is self.image.value)

    def _functions(self) -> tuple[str, ...]:
        """Name the functions whose settings it can take."""
        return (type(self).method_function.__name__,)

    def _take(self, function: str, parameters: dict[str, Any]) -> None:
        """Set controls from saved settings. What is left in `parameters` is set by name."""

    def _adopt(self, layer: Any) -> None:
        """Choose a layer that has just appeared, if it is the one that the widget lacks."""

    def _follows_motion(self) -> bool:
        """Tell whether the method, as it is set, can use neighbouring frames."""
        return "time_axis" in inspect.signature(self._function()).parameters

    def _selected_source(self) -> Any:
        """Return the channel that is selected in the layer list, itself or by its result."""
        selected, stage = self._viewer.layers.selection.active, stage_of(self._viewer)
        return next(
            (x for x in self._axes.sources if selected in stage.family(x)), self.image.value
        )

    def _choices(self, results: Sequence[Computed]) -> list[str]:
        """Return a line for each channel on what was chosen for it."""
        return []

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
