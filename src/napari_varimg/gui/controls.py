"""The kinds of control that widgets are made of."""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from magicgui.widgets import (
    CheckBox,
    ComboBox,
    Container,
    FloatSpinBox,
    Label,
    LineEdit,
    PushButton,
    Slider,
    SpinBox,
    Widget,
)
from magicgui.widgets.bases import ValuedContainerWidget
from napari.layers import Image, Labels, Points, Shapes
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QComboBox, QSizePolicy, QWidget

PREVIEW_KEY = "varimg_preview"
_TICKS = 300


@dataclass
class Control:
    """A widget for one argument. It shows, and counts, while the controls in `when` agree."""

    widget: Any
    when: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    argument: bool = True  #: whether its value goes to the method under its name
    advanced: bool = False


def advanced(*controls: Control) -> list[Control]:
    """Fold controls under Advanced."""
    return [replace(control, advanced=True) for control in controls]


def explain(widgets: Iterable[Any], tips: Mapping[str, str]) -> None:
    """Give each widget, and the parts that have none of their own, the tooltip of its name."""
    for widget in widgets:
        widget.tooltip = tips[widget.name]
        for part in widget.native.findChildren(QWidget):
            part.setToolTip(part.toolTip() or widget.tooltip)


def choice(name: str, label: str, options: Any) -> Any:
    """Return a drop-down list of {label: value} that never widens the dock."""
    choices = options if callable(options) else list(options.items())
    box = ComboBox(name=name, label=label, choices=choices)
    box.native.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.native.setMinimumContentsLength(6)
    box.native.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
    return box


def toggle(name: str, label: str) -> Any:
    """Return a check box."""
    return CheckBox(name=name, text=label)


def button(name: str, text: str, pressed: Callable[[], Any] | None = None) -> Any:
    """Return a push button."""
    made = PushButton(name=name, text=text, label="")
    if pressed is not None:
        made.changed.connect(lambda: pressed())
    return made


def row(*widgets: Any, **keywords: Any) -> Any:
    """Return widgets side by side."""
    line = Container(widgets=widgets, layout="horizontal", labels=False, **keywords)
    line.margins = (0, 0, 0, 0)
    line.native.layout().setSpacing(4)
    return line


def number(name: str, label: str, value: float, low: float, high: float, step: float = 1) -> Any:
    """Return a box for an int or, if `value` is a float, a float."""
    kind = FloatSpinBox if isinstance(value, float) else SpinBox
    box = kind(name=name, label=label, value=value, min=low, max=high, step=step)
    box.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
    box.native.setKeyboardTracking(False)
    return box


class Numbers(ValuedContainerWidget):
    """A line of numbers that may be left empty, for None. With `single`, one number."""

    def __init__(self, name: str, label: str, empty: str, single: bool = False) -> None:
        self._text, self._single = LineEdit(), single
        self.note = Label()
        self.note.native.setTextFormat(Qt.TextFormat.PlainText)
        parts = [self._text, self.note]
        super().__init__(widgets=parts, layout="horizontal", labels=False, name=name, label=label)
        self.margins = (0, 0, 0, 0)
        self.native.layout().setSpacing(3)
        self.suggest(empty)
        self._text.changed.connect(lambda: self.changed.emit(self._text.value))

    def suggest(self, text: str, note: str = "") -> None:
        """Show what an empty line stands for, and a note after it."""
        self._text.native.setPlaceholderText(text)
        self.note.value, self.note.visible = note, bool(note)

    def get_value(self) -> Any:
        """Return the numbers, or the text if it is something else."""
        try:
            values = tuple(float(word) for word in re.split(r"[,;x\s]+", self._text.value) if word)
        except ValueError:
            return self._text.value
        return (values[0] if self._single and len(values) == 1 else values) if values else None

    def set_value(self, value: Any) -> None:
        """Show a number, several, or None."""
        values = [value] if isinstance(value, int | float) else value or ()
        self._text.value = value if isinstance(value, str) else ", ".join(map(repr, values))


class LogSlider(ValuedContainerWidget):
    """A logarithmic slider beside its number, which can be typed too. None is Auto."""

    def __init__(self, name: str, label: str, value: float | None, low: float, high: float) -> None:
        self._low, self._decades = low, math.log10(high / low)
        self._number = value or math.sqrt(low * high)
        self.slider = Slider(min=0, max=_TICKS, readout=False)
        self.text = LineEdit()
        self.text.native.setFixedWidth(62)
        self.auto = toggle("auto", "Auto")
        self.auto.tooltip = "Choose the value from the image."
        self.auto.value = value is None
        parts = [self.slider, self.text, *[self.auto] * (value is None)]
        super().__init__(widgets=parts, layout="horizontal", labels=False, name=name, label=label)
        self.margins = (0, 0, 0, 0)
        self.native.layout().setSpacing(3)
        self.slider.native.setMinimumWidth(50)
        self.show_number(self._number)
        if value is None:
            self.text.value = ""
        self.slider.changed.connect(self._slid)
        self.text.native.editingFinished.connect(self._typed)
        self.auto.changed.connect(self._toggled)

    def get_value(self) -> float | None:
        """Return the number, or None on Auto."""
        return None if self.auto.value else self._number

    def set_value(self, value: float | None) -> None:
        """Set the number, or Auto."""
        if value is not None:
            self.show_number(float(np.squeeze(value)))
        with self.auto.changed.blocked():
            self.auto.value = value is None
        self.changed.emit(value)

    def show_number(self, value: float) -> None:
        """Show a number, such as the one that Auto chose, without announcing a change."""
        self._number = value
        place = math.log10(max(value, self._low) / self._low) / self._decades
        with self.slider.changed.blocked():
            self.slider.value = min(round(place * _TICKS), _TICKS)
        self.text.value = f"{value:.3g}"

    def show_choice(self, chosen: Any) -> None:
        """On Auto, show the median of the numbers chosen for all frames and channels."""
        while isinstance(chosen, list):
            chosen = sorted(chosen, key=np.mean)[len(chosen) // 2]
        if self.auto.value:
            self.show_number(chosen)

    def _slid(self, tick: int) -> None:
        self.set_value(float(f"{self._low * 10 ** (self._decades * tick / _TICKS):.3g}"))

    def _toggled(self, auto: bool) -> None:
        self.set_value(None if auto else self._number)

    def _typed(self) -> None:
        try:
            value = float(self.text.value.replace(",", "."))
        except ValueError:
            value = math.nan
        if not 0 <= value < math.inf:
            self.show_number(self._number)
        elif self.text.value != f"{self._number:.3g}":
            self.set_value(value)


def inputs(viewer: Any, kinds: Any = (Image, Labels, Points, Shapes)) -> list[Any]:
    """Return the layers that a widget may read, topmost first."""
    return [
        x for x in reversed(viewer.layers) if isinstance(x, kinds) and PREVIEW_KEY not in x.metadata
    ]


def layer_choice(
    name: str, label: str, layers: Callable[[], list[Any]], *firsts: tuple[str, Any]
) -> Widget:
    """Return a drop-down list of layers, after the entries `firsts`."""
    return choice(name, label, lambda _: [*firsts, *((x.name, x) for x in layers())])


def listed(sizes: Iterable[float]) -> str:
    """Write numbers as they would be typed."""
    return ", ".join(f"{size:.4g}" for size in sizes)
