import gc

import pytest
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFileDialog

from napari_varimg.gui import worker


@pytest.fixture
def viewer(qtbot):
    """A real window. Every worker has to end once it is closed."""
    import napari

    gc.freeze()  # or each window's closing would search all that earlier tests left
    window = napari.Viewer()
    yield window
    window.close()
    qtbot.waitUntil(lambda: not worker._running, timeout=120_000)


@pytest.fixture
def dock(viewer):
    """Open a widget as the Plugins menu does."""
    return lambda name: viewer.window.add_plugin_dock_widget("napari-varimg", name)[1]


@pytest.fixture
def click(qtbot):
    return lambda button: qtbot.mouseClick(button.native, Qt.MouseButton.LeftButton)


@pytest.fixture
def finish(qtbot, click):
    """Press Run and wait."""

    def run(widget):
        assert widget.run.enabled, widget.message.value
        click(widget.run)
        qtbot.waitUntil(lambda: widget.run.enabled, timeout=120_000)

    return run


@pytest.fixture
def rest(qtbot):
    """Wait until no preview or run is under way."""

    def wait():
        for _ in range(2):  # a rough preview is followed by the final one
            qtbot.wait(20)
            qtbot.waitUntil(lambda: not worker._running, timeout=120_000)

    return wait


@pytest.fixture
def canvas(viewer, rest):
    """Return the colours on screen."""

    def look():
        rest()
        return viewer.screenshot(flash=False)[..., :3].astype(int)

    return look


@pytest.fixture
def answer(monkeypatch):
    """Give the paths that the next file dialogs return."""

    def give(*paths):
        queue = [str(path) for path in paths]
        monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: queue.pop(0))
        for name in ("getOpenFileName", "getSaveFileName"):
            monkeypatch.setattr(QFileDialog, name, lambda *_: (queue.pop(0), ""))

    return give
