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
        #: By control: its value before, whether that was chosen, and the value that it was lent.
        self._lent: dict[str, tuple[object, bool, object]] = {}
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

    def lend(self, change: Callable[[], None]) -> None:
        """Make a change that holds only until `take_back`, as a remedy for one image does."""
        own = {name: x for name, x in self._controls.items() if hasattr(type(x), "value")}
        before, chosen = {name: x.value for name, x in own.items()}, set(self.chosen)
        change()
        for name in (name for name, x in own.items() if x.value != before[name]):
            self._lent[name] = (
                *self._lent.get(name, (before[name], name in chosen))[:2],
                own[name].value,
            )

    def take_back(self) -> None:
        """Undo those changes, unless the user has set the control since."""
        lent, self._lent = self._lent, {}
        for name, (value, was_chosen, given) in lent.items():
            if self._controls[name].value == given:
                with self.unnoticed():
                    self._controls[name].value = value
                self.chosen -= set() if was_chosen else {name}

    def hold_all(self) -> None:
        """Count every control as set, as after loading settings."""
        self.chosen = set(self._controls)
