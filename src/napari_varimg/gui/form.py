"""A widget's layout: its controls, which scroll when there is no room, over its buttons."""

from collections.abc import Sequence
from typing import Any

from magicgui.widgets import Container
from qtpy.QtCore import QEvent, QSize, Qt
from qtpy.QtWidgets import QFrame, QLabel, QScrollArea, QVBoxLayout, QWidget

from .controls import button

_WIDTH, _LABEL_WIDTH, _LEAST_HEIGHT = 320, 92, 90


class _Scroll(QScrollArea):
    """As tall as its content where the dock allows."""

    def __init__(self, parts: Sequence[Any]) -> None:
        super().__init__()
        content = QWidget()
        column = QVBoxLayout(content)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(4)
        for part in parts:
            column.addWidget(part.native)
        self.setWidget(content)
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)

    def sizeHint(self) -> Any:
        return QSize(_WIDTH, self.widget().sizeHint().height() + 2)  # or a bar may stay

    def eventFilter(self, watched: Any, event: Any) -> bool:
        if watched is self.widget() and event.type() in (
            QEvent.Type.LayoutRequest,
            QEvent.Type.Show,
        ):
            needed = self.sizeHint().height()
            self.setMinimumHeight(min(needed, _LEAST_HEIGHT))
            self.setMaximumHeight(needed)
            self.updateGeometry()
        return super().eventFilter(watched, event)


def lay_out(widget: Any, main: Sequence[Any], more: Sequence[Any], below: Sequence[Any]) -> None:
    """Fill a container. It gains the parts `main`, `advanced` and `more`."""

    def fold() -> None:
        shown = parts[2].native.isHidden()
        parts[2].visible, parts[1].text = shown, f"{'▾' if shown else '▸'} Advanced"

    parts = (
        Container(widgets=main, name="main"),
        button("advanced", "▸ Advanced", fold),
        Container(widgets=more, name="more"),
    )
    parts[1].native.setStyleSheet("text-align: left; background: transparent; padding-left: 0")
    widget.extend([*parts, *below])
    for part in parts[::2]:
        part.margins = (0, 0, 2, 0)
        part.native.layout().setSpacing(4)
        for label in part.native.findChildren(QLabel):
            if label.parent().parent() is part.native:
                label.setMinimumWidth(_LABEL_WIDTH)
    layout = widget.native.layout()
    layout.insertWidget(0, _Scroll(parts), 100)
    layout.addStretch(1)
    layout.setSpacing(4)
    parts[2].hide()
    widget.min_width, widget.margins = _WIDTH, (6, 4, 4, 4)
