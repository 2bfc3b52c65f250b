import pytest
from qtpy.QtCore import Qt

from napari_varimg.gui import worker


@pytest.fixture
def viewer(qtbot):
    """A real window. Every worker has to end once it is closed."""
    import napari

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
