"""Controls that follow the chosen layer until the user sets them."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial

from magicgui.widgets import ComboBox, Widget

from .controls import Assignable

#: Names of controls with their values. Each is set before the next is asked for.
Suggestions = Iterator[tuple[str, object]]


class Starts:
    """Tells the user's changes from its own."""

    def __init__(self, controls: Iterable[Widget], suggest: Callable[[], Suggestions]) -> None:
        self._controls = {each.name: each for each in controls if hasattr(each, "changed")}
        self._suggest = suggest
        self.chosen: set[str] = set()  #: the controls that the user has set
        self.is_setting = False
        for name, control in self._controls.items():
            control.changed.connect(partial(self._note, name))
            if isinstance(control, Assignable):  # the value that it has already is a choice too
                control.assigned.connect(partial(self._note, name))
            if isinstance(control, ComboBox):
                control.native.activated.connect(partial(self._note, name))

    def _note(self, name: str, *_: object) -> None:
        if not self.is_setting:
            self.chosen.add(name)

    @contextmanager
    def unnoticed(self) -> Iterator[None]:
        """Let changes not count as the user's."""
        before, self.is_setting = self.is_setting, True
        try:
            yield
        finally:
            self.is_setting = before

    def follow(self) -> None:
        """Set the controls that the user has left alone."""
        with self.unnoticed():
            for name, value in self._suggest():
                if name not in self.chosen:
                    self._controls[name].value = value

    def hold_all(self) -> None:
        """Count every control as set, as after loading settings."""
        self.chosen = set(self._controls)
