"""The convergence curve."""

import math
from collections.abc import Sequence

from qtpy.QtCore import QPointF, Qt
from qtpy.QtGui import QPainter, QPaintEvent, QPen, QPolygonF
from qtpy.QtWidgets import QWidget


class Curve(QWidget):
    """The solver's recent errors, on a logarithmic scale."""

    def __init__(self) -> None:
        super().__init__()
        self.values: Sequence[float] = ()
        self.setFixedHeight(34)
        self.setToolTip(
            "The solver's remaining error, step by step. It falls as a frame converges."
        )

    def plot(self, values: Sequence[float]) -> None:
        """Show these errors, or nothing if there are too few."""
        self.values = [math.log(value) for value in values if 0 < value < math.inf]
        self.setVisible(len(self.values) > 2)
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        """Draw the curve."""
        if len(self.values) < 2:
            return
        top, span = max(self.values), max(self.values) - min(self.values) or 1
        across, down = (self.width() - 4) / (len(self.values) - 1), (self.height() - 4) / span
        painter = QPainter(self)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(QPen(self.palette().windowText().color(), 1.5))
        painter.drawText(self.rect(), Qt.AlignmentFlag.AlignBottom, "convergence")
        points = [QPointF(2 + i * across, 2 + (top - v) * down) for i, v in enumerate(self.values)]
        painter.drawPolyline(QPolygonF(points))
        painter.end()
