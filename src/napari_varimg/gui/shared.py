"""The controls for the keywords that the methods share."""

import inspect
from collections.abc import Callable, Sequence

import numpy as np
from magicgui.widgets import FloatSlider
from napari.layers import Image, Layer
from qtpy.QtWidgets import QSizePolicy

from ..layers._geometry import calibrate
from ..layers._origin import identity, is_photograph
from ..layers._source import describe
from .axes import Axes
from .controls import Control, Numbers, Typed, advanced, choice, listed, number

_NOISY_PARTS = {"Automatic": None, "Smooth them more": True, "Smooth all alike": False}
_SCOPES = {"Each slice alone": "frame", "The stack at once": "stack"}
_FLAWS = {"Find and mend": "auto", "Keep every pixel": "keep"}


class PixelSize(Numbers):
    """The pixel size of a frame, which is the layer's until another is typed."""

    def __init__(self, axes: Axes) -> None:
        super().__init__("spacing", "Pixel size, µm", "")
        self._axes = axes
        self._typed: dict[str | None, Typed] = {}  #: by the image's identity
        self._image: str | None = None

    def control(self, is_needed: Callable[[], bool] = lambda: False) -> Control:
        """Return it as a control that shows where pixels may be longer one way, or while it `is_needed`."""

        def matters() -> bool:
            sizes = self._axes.pixel_size()[0]
            return is_needed() or self.value is not None or len(sizes) == 3 or sizes[0] != sizes[1]

        return Control(self, matters=matters)

    def follow(self, layer: Image | None) -> None:
        """Keep what is typed for the layer that was chosen, and show what was typed for this one."""
        self._typed[self._image] = self.get_value()
        self._image = None if layer is None else identity(layer)
        self.set_value(self._typed.get(self._image, self._typed.pop(None, None)))

    def imprint(self, layers: Sequence[Layer]) -> None:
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
        if (typed := self.value) is None or not self._axes.sources:
            return None
        count = len(self._axes.spatial)
        if isinstance(typed, str) or len(typed) > 1:
            return typed[-count:]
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


def encoding(axes: Axes) -> Control:
    """Return the choice of what a photograph's values stand for."""
    box = choice(
        "encoding", "Values are", {"Light (linear)": "linear", "A photograph (sRGB)": "srgb"}
    )
    return Control(box, matters=lambda: box.value == "srgb" or is_photograph(axes.sources[0]))


def encoding_of(layer: Image) -> str:
    """Return what a layer's file says of its values; otherwise sRGB for 8-bit colour."""
    return describe(layer).encoding or (
        "srgb" if layer.rgb and layer.dtype == np.uint8 else "linear"
    )


def shared_controls(
    function: Callable[..., object], own: Sequence[Control], axes: Axes
) -> list[Control]:
    """Return the controls for those keywords of a method that its `own` controls leave."""
    known = inspect.signature(function).parameters
    types = {name: name for name in ("float32", "uint16", "uint8")}
    scope = choice("scope", "Measure", _SCOPES)
    scope.value = known["scope"].default if "scope" in known else "frame"
    controls = [
        Control(scope, matters=lambda: axes.count > 1),
        Control(choice("adaptive", "Noisier parts", _NOISY_PARTS)),
        Control(choice("flaws", "Sensor flaws", _FLAWS)),
        PixelSize(axes).control(),
        Control(Numbers("data_range", "Value range", "automatic")),
        Control(choice("dtype", "Result type", {"As the image": None, **types})),
    ]
    if "tol" in known:
        controls += [
            Control(Numbers("tol", "Tolerance", "default", single=True)),
            Control(number("max_iter", "Most steps", known["max_iter"].default, 1, 10**6)),
        ]
    left = known.keys() - {control.widget.name for control in own}
    return advanced(*(control for control in controls if control.widget.name in left))
