"""A widget's layout: its controls, its buttons and its status. The first and the last scroll."""

from collections.abc import Mapping, Sequence

from magicgui.widgets import Container, Widget
from qtpy.QtCore import QEvent, QObject, QSize, Qt
from qtpy.QtWidgets import QFrame, QLabel, QScrollArea, QSizePolicy, QVBoxLayout, QWidget

from .controls import fold, row

_WIDTH, _LABEL_WIDTH, _LEAST_HEIGHT, _STATUS_HEIGHT = 330, 104, 90, 96


class _Scroll(QScrollArea):
    """A column of parts that scrolls up and down."""

    def __init__(self, parts: Sequence[Widget]) -> None:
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


class _Status(_Scroll):
    """Takes the room that is left, and asks for the same whatever it holds."""

    def sizeHint(self) -> QSize:
        return QSize(_WIDTH, _STATUS_HEIGHT)

    minimumSizeHint = sizeHint


class _Controls(_Scroll):
    """As tall as its content where the dock allows."""

    def sizeHint(self) -> QSize:
        return QSize(_WIDTH, self.widget().sizeHint().height() + 2)  # or a bar may stay

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if watched is self.widget() and event.type() in (
            QEvent.Type.LayoutRequest,
            QEvent.Type.Show,
        ):
            needed = self.sizeHint().height()
            self.setMinimumHeight(min(needed, _LEAST_HEIGHT))
            self.setMaximumHeight(needed)
            self.updateGeometry()
        return super().eventFilter(watched, event)


def lay_out(
    widget: Container,
    main: Sequence[Widget],
    folded: Mapping[str, Sequence[Widget]],
    buttons: Widget,
    status: Widget,
) -> dict[str, Widget]:
    """Fill a container, and return its parts by name. Two are `folded` under their titles."""
    groups = [Container(widgets=main, name="main")]
    groups += [
        Container(widgets=own, name=name) for name, own in zip(("more", "output"), folded.values())
    ]
    headings = [fold(title.lower(), title, group) for title, group in zip(folded, groups[1:])]
    parts = [groups[0], row(*headings, name="headings"), *reversed(groups[1:])]
    widget.extend([*parts, buttons, status])
    for group in groups:
        group.margins = (0, 0, 2, 0)
        group.native.layout().setSpacing(3)
        for label in group.native.findChildren(QLabel):
            if label.parent().parent() is group.native:
                label.setMinimumWidth(_LABEL_WIDTH)
    layout, below = widget.native.layout(), _Status([status])
    below.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.MinimumExpanding)
    layout.insertWidget(0, _Controls(parts), 1000)
    layout.addWidget(below, 1)
    layout.setSpacing(4)
    for group in groups[1:]:
        group.hide()
    widget.min_width, widget.margins = _WIDTH, (6, 4, 4, 4)
    return {heading.name: heading for heading in headings} | {"more": groups[1]}
