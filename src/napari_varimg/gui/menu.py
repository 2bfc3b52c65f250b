"""The button that gathers what is rarely needed."""

from collections.abc import Callable

from magicgui.widgets import PushButton
from qtpy.QtWidgets import QMenu

from .controls import button


class Menu:
    """Each entry stands for a hidden button, which a script can press."""

    def __init__(self, failed: Callable[[Exception], None]) -> None:
        self.button, self._failed = button("settings", "More"), failed
        self._menu = QMenu(self.button.native)
        self._menu.setToolTipsVisible(True)
        self.button.native.setMenu(self._menu)
        self.entries: list[PushButton] = []

    def guarded(self, act: Callable[[], None]) -> Callable[[], None]:
        """Return the action with its errors sent to the panel."""

        def guard() -> None:
            try:
                act()
            except Exception as error:
                self._failed(error)

        return guard

    def offer(self, name: str, text: str, act: Callable[[], None]) -> PushButton:
        """Add an entry, and return its button."""
        made, action = button(name, text, self.guarded(act)), self._menu.addAction(text)
        made.native.setParent(self.button.native)
        made.hide()

        def mirror() -> None:
            action.setEnabled(made.enabled)
            action.setToolTip(made.tooltip)

        self._menu.aboutToShow.connect(mirror)
        action.triggered.connect(lambda *_: made.native.click())
        self.entries.append(made)
        return made

    def divide(self) -> None:
        """Start a new group of entries."""
        self._menu.addSeparator()
