"""The controls for the keywords that the methods share."""

import inspect
from collections.abc import Callable, Sequence
from typing import Any

from magicgui.widgets import FloatSlider
from qtpy.QtWidgets import QSizePolicy

from ..layers._geometry import calibrate
from ..layers._origin import identity
from .axes import Axes
from .controls import Control, Numbers, advanced, choice, listed, number

ADAPTIVE = {"With Auto": None, "Always": True, "Never": False}


class PixelSize(Numbers):
    """The pixel size of a frame, which is the layer's until another is typed."""

    def __init__(self, axes: Axes) -> None:
        super().__init__("spacing", "Pixel size, µm", "")
        self._axes = axes
        self._typed: dict[str | None, Any] = {}  #: by the image's identity
        self._image: str | None = None

    def follow(self, layer: Any) -> None:
        """Keep what is typed for the layer that was chosen, and show what was typed for this one."""
        self._typed[self._image] = self.get_value()
        self._image = None if layer is None else identity(layer)
        self.set_value(self._typed.get(self._image, self._typed.pop(None, None)))

    def imprint(self, layers: Sequence[Any]) -> None:
        """Make a typed size the scale of these layers, so that results and their files have it."""
        if (sizes := self.sizes()) is not None:
            axes, letters = self._axes.spatial, self._axes.letters
            lengths = {a - len(letters): size for a, size in zip(axes, sizes) if letters[a] != "T"}
            calibrate(layers, list(lengths), list(lengths.values()))

    @property
    def is_known(self) -> bool:
        """Whether there is a size in micrometres. A scale without a unit is taken for one."""
        axis, grid = self._axes.spatial[-1], self._axes.grid
        return self.value is not None or grid.is_length(axis) or grid.spacing([axis]) != (1,)

    def refresh(self) -> None:
        """Show the layer's own size, and the order of the axes."""
        sizes, names = self._axes.pixel_size()
        self.suggest(listed(sizes) if self.is_known or len(set(sizes)) > 1 else "unknown", names)

    def sizes(self) -> tuple[float, ...] | None:
        """Return what is typed, for each axis. One number is the size within a plane."""
        typed, count = self.value, len(self._axes.spatial)
        if typed is None or isinstance(typed, str) or len(typed) > 1:
            return typed if typed is None else typed[-count:]
        own = self._axes.pixel_size()[0]
        return (*(own[:-2] if len(set(own)) > 1 else typed[: count - 2]), *typed * 2)

    def complaint(self) -> str | None:
        """Say what is wrong with what is typed."""
        typed, (own, names) = self.value, self._axes.pixel_size()
        if typed is None or (not isinstance(typed, str) and len(typed) in (1, len(own), 3)):
            return None
        return f"Give “{self.label}” as one number, or one for each of {names}."


def amount() -> Control:
    """Return the slider that blends a result with its input."""
    slider = FloatSlider(name="amount", label="Amount", value=1.0, min=0, max=1, step=0.01)
    slider.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
    return Control(slider)


def shared_controls(
    function: Callable[..., Any], own: Sequence[Control], axes: Axes
) -> list[Control]:
    """Return the controls for those keywords of a method that its `own` controls leave."""
    known = inspect.signature(function).parameters
    types = {name: name for name in ("float32", "uint16", "uint8")}
    widgets = [
        choice(
            "scope", "Auto settings", {"For each frame": "frame", "Same for all frames": "stack"}
        ),
        choice("adaptive", "Follow noise", ADAPTIVE),
        choice("flaws", "Flaws", {"Find and leave out": "auto", "Keep every pixel": "keep"}),
        PixelSize(axes),
        Numbers("data_range", "Black, white", "automatic"),
        choice("dtype", "Result type", {"As the image": None, **types}),
    ]
    if "tol" in known:
        widgets += [
            Numbers("tol", "Tolerance", "default", single=True),
            number("max_iter", "Most steps", known["max_iter"].default, 1, 10**6),
        ]
    left = known.keys() - {control.widget.name for control in own}
    return advanced(*(Control(widget) for widget in widgets if widget.name in left))
