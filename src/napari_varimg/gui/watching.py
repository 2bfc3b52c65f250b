"""Hearing of changes to the layers that a widget reads, and of the widget's own end."""

from collections.abc import Callable, Iterable

from napari.layers import Labels, Layer
from qtpy.QtCore import QEvent, QObject
from qtpy.QtWidgets import QWidget

from ..layers._geometry import is_layer

_CHANGES = "data scale translate rotate shear affine units axis_labels size edge_width"
_STROKES = "paint set_data"  # a redraw is the only sign of an undo


class Lifetime(QObject):
    """Tells a widget when it is hidden, and when it is taken out of the window."""

    def __init__(
        self, native: QWidget, hidden: Callable[[], None], closed: Callable[[], None]
    ) -> None:
        super().__init__(native)
        self._hidden, self._closed = hidden, closed
        native.installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """Pass on the two events."""
        kind = event.type()
        if kind == QEvent.Type.Close or (kind == QEvent.Type.ParentChange and not watched.parent()):
            self._closed()
        elif kind == QEvent.Type.Hide and not event.spontaneous():
            self._hidden()
        return False


class Watcher:
    """Calls `painted` after strokes on some layers, and `changed` after anything else."""

    def __init__(self, changed: Callable[..., None], painted: Callable[..., None]) -> None:
        self._slots = {_CHANGES: changed, _STROKES: painted}
        self._layers: set[Layer] = set()

    def watch(self, values: Iterable[Layer | object]) -> None:
        """Listen to the layers among these values, and to no others."""
        layers: set[Layer] = set(filter(is_layer, values))
        for layer in self._layers ^ layers:
            for names in (_CHANGES, _STROKES)[: 1 + isinstance(layer, Labels)]:
                for event in filter(None, (getattr(layer.events, n, None) for n in names.split())):
                    (event.connect if layer in layers else event.disconnect)(self._slots[names])
        self._layers = layers
