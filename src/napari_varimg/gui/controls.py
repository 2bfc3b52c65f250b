"""The kinds of control that widgets are made of."""

import math
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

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
from napari import Viewer
from napari.layers import Image, Labels, Layer, Points, Shapes
from psygnal import Signal
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QComboBox, QSizePolicy, QWidget

from ..methods._json import Json

Choices = Sequence[tuple[str, object]]
#: What a line of numbers holds: the text itself, if it is something else.
Typed = float | tuple[float, ...] | str | None

PREVIEW_KEY = "varimg_preview"
_TICKS = 300


@dataclass
class Control:
    """A widget for one argument. It shows, and counts, while the controls in `when` agree."""

    widget: Widget
    when: Mapping[str, Collection[object]] = field(default_factory=dict)
    argument: bool = True  #: whether its value goes to the method under its name
    advanced: bool = False
    #: Whether it can do anything for the chosen image. If not it is hidden, and its value still counts.
    matters: Callable[[], object] | None = None


def advanced(*controls: Control) -> list[Control]:
    """Fold controls under Advanced."""
    return [replace(control, advanced=True) for control in controls]


def explain(widgets: Iterable[Widget], tips: Mapping[str, str]) -> None:
    """Give each widget, and the parts that have none of their own, the tooltip of its name."""
    for widget in widgets:
        widget.tooltip = tips[widget.name]
        for part in widget.native.findChildren(QWidget):
            part.setToolTip(part.toolTip() or widget.tooltip)


class Assignable:
    """A control that tells of every value that it is given, also of the one that it has."""

    assigned = Signal()

    def __setattr__(self, name: str, value: object) -> None:
        if name == "value":
            self.assigned.emit()
        super().__setattr__(name, value)


class _ComboBox(Assignable, ComboBox):
    pass


class _CheckBox(Assignable, CheckBox):
    pass


def choice(
    name: str, label: str, options: Mapping[str, object] | Callable[[ComboBox], Choices]
) -> ComboBox:
    """Return a drop-down list of {label: value} that never widens the dock."""
    choices = options if callable(options) else list(options.items())
    box = _ComboBox(name=name, label=label, choices=choices)
    box.native.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.native.setMinimumContentsLength(6)
    box.native.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
    return box


def entry(box: ComboBox, value: object) -> str:
    """Return what a drop-down list calls one of its values."""
    return box.native.itemText(box.choices.index(value))


def toggle(name: str, label: str, value: bool = False) -> CheckBox:
    """Return a check box."""
    return _CheckBox(name=name, text=label, value=value)


def button(name: str, text: str, pressed: Callable[[], object] | None = None) -> PushButton:
    """Return a push button."""
    made = PushButton(name=name, text=text, label="")
    if pressed is not None:
        made.changed.connect(lambda: pressed())
    return made


class Fold(PushButton):
    """A plain heading that shows and hides a part of the panel."""

    title = ""
    part: Widget
    _is_open = False

    def offer(self, offered: bool) -> None:
        """Show the heading, and the part if it is open; or hide both."""
        self.visible, self.part.visible = offered, offered and self._is_open
        self.text = f"{'▾' if self._is_open else '▸'}\N{NO-BREAK SPACE}{self.title}"

    def switch(self) -> None:
        """Open it, or close it."""
        self._is_open = not self._is_open
        self.offer(True)


def fold(name: str, title: str, part: Widget) -> Fold:
    """Return the heading of a part that starts hidden."""
    made = Fold(name=name, text=f"▸\N{NO-BREAK SPACE}{title}", label="")
    made.title, made.part = title, part
    made.native.setStyleSheet("text-align: left; background: transparent; padding: 2px 0")
    made.changed.connect(lambda: made.switch())
    part.hide()
    return made


class Paragraph(Label):
    """A label that wraps, and shows layer names as the plain text that they are."""

    def __init__(self, name: str) -> None:
        super().__init__(name=name)
        self.native.setTextFormat(Qt.TextFormat.PlainText)
        self.native.setWordWrap(True)
        policy = QSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Minimum)
        policy.setHeightForWidth(True)
        self.native.setSizePolicy(policy)

    def say(self, text: str) -> None:
        """Show a text."""
        self.native.setText(text)


def row(*widgets: Widget, **keywords: object) -> Container:
    """Return widgets side by side."""
    line = Container(widgets=widgets, layout="horizontal", labels=False, **keywords)
    line.margins = (0, 0, 0, 0)
    line.native.layout().setSpacing(4)
    return line


def number(
    name: str, label: str, value: float, low: float, high: float, step: float = 1
) -> SpinBox:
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

    def get_value(self) -> Typed:
        """Return the numbers, or the text if it is something else."""
        try:
            values = tuple(float(word) for word in re.split(r"[,;x\s]+", self._text.value) if word)
        except ValueError:
            return self._text.value
        return (values[0] if self._single and len(values) == 1 else values) if values else None

    def set_value(self, value: Typed | Sequence[float]) -> None:
        """Show a number, several, or None."""
        values = [value] if isinstance(value, int | float) else value or ()
        self._text.value = value if isinstance(value, str) else ", ".join(map(repr, values))


class LogSlider(ValuedContainerWidget):
    """A logarithmic slider beside its number, which can be typed too. None is Auto."""

    def __init__(self, name: str, label: str, value: float | None, low: float, high: float) -> None:
        self._low, self._decades = low, math.log10(high / low)
        self.number = value or math.sqrt(low * high)  #: that it shows, also on Auto
        self.slider = Slider(min=0, max=_TICKS, readout=False)
        self.text = LineEdit()
        self.text.native.setFixedWidth(68)
        self.auto = toggle("auto", "Auto")
        self.auto.tooltip = "Choose the value from the image."
        self.auto.value = value is None
        parts = [self.slider, self.text, *[self.auto] * (value is None)]
        super().__init__(widgets=parts, layout="horizontal", labels=False, name=name, label=label)
        self.margins = (0, 0, 0, 0)
        self.native.layout().setSpacing(3)
        self.slider.native.setMinimumWidth(40)
        self.show_number(self.number)
        if value is None:
            self.text.value = ""
        self.slider.changed.connect(self._slid)
        self.text.native.editingFinished.connect(self._typed)
        self.auto.changed.connect(self._toggled)

    def get_value(self) -> float | None:
        """Return the number, or None on Auto."""
        return None if self.auto.value else self.number

    def set_value(self, value: float | None) -> None:
        """Set the number, or Auto."""
        if value is not None:
            self.show_number(float(np.squeeze(value)))
        with self.auto.changed.blocked():
            self.auto.value = value is None
        self.changed.emit(value)

    def show_number(self, value: float) -> None:
        """Show a number, such as the one that Auto chose, without announcing a change."""
        self.number = value
        place = math.log10(max(value, self._low) / self._low) / self._decades
        with self.slider.changed.blocked():
            self.slider.value = min(round(place * _TICKS), _TICKS)
        self.text.value = f"{value:.3g}"

    def show_choice(self, chosen: Json) -> None:
        """On Auto, show the median of the numbers chosen for all frames and channels."""
        while isinstance(chosen, list):
            chosen = sorted(chosen, key=np.mean)[len(chosen) // 2]
        if self.auto.value:
            self.show_number(chosen)

    def _slid(self, tick: int) -> None:
        self.set_value(float(f"{self._low * 10 ** (self._decades * tick / _TICKS):.3g}"))

    def _toggled(self, auto: bool) -> None:
        self.set_value(None if auto else self.number)

    def _typed(self) -> None:
        try:
            value = float(self.text.value.replace(",", "."))
        except ValueError:
            value = math.nan
        if not 0 <= value < math.inf:
            self.show_number(self.number)
        elif self.text.value != f"{self.number:.3g}":
            self.set_value(value)


def inputs(
    viewer: Viewer, kinds: type[Layer] | tuple[type[Layer], ...] = (Image, Labels, Points, Shapes)
) -> list[Layer]:
    """Return the layers that a widget may read, topmost first."""
    return [
        x for x in reversed(viewer.layers) if isinstance(x, kinds) and PREVIEW_KEY not in x.metadata
    ]


def layer_choice(
    name: str, label: str, layers: Callable[[], list[Layer]], *firsts: tuple[str, object]
) -> Widget:
    """Return a drop-down list of layers, after the entries `firsts`."""
    return choice(name, label, lambda _: [*firsts, *((x.name, x) for x in layers())])


def listed(sizes: Iterable[float]) -> str:
    """Write numbers as they would be typed."""
    return ", ".join(f"{size:.4g}" for size in sizes)
