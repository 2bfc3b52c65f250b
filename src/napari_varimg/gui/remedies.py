"""The change of one control that a warning advises, for a button to make."""

import re
from collections.abc import Callable
from typing import NamedTuple

from magicgui.widgets import CheckBox, ComboBox, SpinBox, Widget

from ..core.findings import Finding
from .controls import LogSlider, entry
from .wording import WidgetWording

_MORE_STEPS = 4  # times as many, for a run that did not converge


class Remedy(NamedTuple):
    """What a button says, and does."""

    text: str
    apply: Callable[[], None]


def setting(control: Widget, value: object, text: str) -> Remedy | None:
    """Return the remedy that gives a control a value; none if it has that already."""
    if control.value == value:
        return None
    return Remedy(text, lambda: setattr(control, "value", value))


def advised(finding: Finding, wording: WidgetWording) -> Remedy | None:
    """Return the remedy that a finding's sentence names, if one control makes it."""
    if (control := wording.control(finding.keyword)) is None:
        return None
    template, value = wording.template(finding), finding.numbers.get("suggested")
    if isinstance(control, CheckBox) and (
        switch := re.search(r"turn (on|off) \{keyword", template)
    ):
        return setting(control, switch[1] == "on", f"Turn {switch[1]} “{control.text}”")
    if isinstance(control, ComboBox):
        named = re.search(r"\{keyword:(\w+)\}", template)
        value = named[1] if named else value
        return (
            setting(control, value, f"Choose {entry(control, value)}")
            if value and value in control.choices
            else None
        )
    if finding.kind == "unconverged" and isinstance(control, SpinBox):
        value = min(_MORE_STEPS * control.value, control.max)
    if isinstance(value, int | float):
        return setting(control, value, f"Set “{control.label}” to {value:.3g}")
    return None


def scaled(control: LogSlider, factor: float, text: str) -> Remedy | None:
    """Return the remedy that multiplies the number that a slider shows."""
    return setting(control, float(f"{factor * control.number:.3g}"), text)
