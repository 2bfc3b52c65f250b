"""Our widgets share one place in the window, as tabs, so that none pushes another off the screen."""

from collections.abc import Callable

from qtpy.QtCore import QEvent, QObject, QTimer
from qtpy.QtWidgets import QApplication, QDockWidget, QMainWindow, QWidget


class Tabs(QObject):
    """Lays its widget's dock over those of our other widgets, when it is first shown."""

    def __init__(self, native: QWidget, covered: Callable[[], None]) -> None:
        super().__init__(native)
        self._covered = covered
        self._sizes = {
            id(w): w.size() for w in QApplication.topLevelWidgets() if isinstance(w, QMainWindow)
        }
        native.installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """Wait for the dock to be in a window."""
        if event.type() == QEvent.Type.Show:
            watched.removeEventFilter(self)
            self._timer = QTimer(self)
            self._timer.setSingleShot(True)
            self._timer.timeout.connect(self._join)
            self._timer.start(0)
        return False

    def _join(self) -> None:
        dock = self.parent()
        while dock is not None and not isinstance(dock, QDockWidget):
            dock = dock.parentWidget()
        if dock is None or not isinstance(window := dock.parentWidget(), QMainWindow):
            return
        dock.visibilityChanged.connect(self._switched)
        for other in window.findChildren(QDockWidget):
            if (
                other is not dock
                and other.findChild(Tabs)
                and other.isVisible()
                and not other.isFloating()
            ):
                window.tabifyDockWidget(other, dock)
                dock.raise_()
                window.layout().activate()  # it grew while the docks lay above each other
                if not window.isMaximized():
                    window.resize(self._sizes.get(id(window), window.size()))
                return

    def _switched(self, shown: bool) -> None:
        if not shown and not self.parent().window().isMinimized():
            self._covered()
