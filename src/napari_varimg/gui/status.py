"""The progress bar, the convergence curve and the line of text under the buttons."""

import math
import time
from collections.abc import Sequence
from typing import Any

from magicgui.widgets import Container, Label, ProgressBar, TextEdit
from qtpy.QtCore import QPointF, Qt, QTimer
from qtpy.QtGui import QColor, QPainter, QPen, QPolygonF
from qtpy.QtWidgets import QSizePolicy, QWidget

from ..stack.progress import Progress
from .pace import Pace
from .worker import Background

_NOTICED = 300  # milliseconds


class Paragraph(Label):
    """A label that wraps, and shows layer names as the plain text that they are."""

    def __init__(self, name: str) -> None:
        super().__init__(name=name)
        self.native.setTextFormat(Qt.TextFormat.PlainText)
        self.native.setWordWrap(True)
        self.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Minimum)

    def say(self, text: str) -> None:
        """Show a text, with room for all its lines; a dock would not make that room itself."""
        if text == self.native.text():
            return
        self.value = text
        self.native.setMinimumHeight(0)
        if text:
            self.native.setMinimumHeight(self.native.heightForWidth(max(self.native.width(), 270)))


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

    def paintEvent(self, event: Any) -> None:
        """Draw the curve."""
        if len(self.values) < 2:
            return
        top, span = max(self.values), max(self.values) - min(self.values) or 1
        across, down = (self.width() - 4) / (len(self.values) - 1), (self.height() - 4) / span
        painter = QPainter(self)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(QPen(QColor("#3a96dd"), 1.5))
        painter.drawText(self.rect(), Qt.AlignmentFlag.AlignBottom, "convergence")
        points = [QPointF(2 + i * across, 2 + (top - v) * down) for i, v in enumerate(self.values)]
        painter.drawPolyline(QPolygonF(points))
        painter.end()


def _duration(seconds: float) -> str:
    if seconds < 90:
        return f"{max(seconds, 0.01):.{2 if seconds < 0.3 else 1 if seconds < 3 else 0}f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


class Status(Container):
    """Follows a task while it runs, and otherwise shows the last thing there was to say."""

    def __init__(self) -> None:
        bar = ProgressBar(name="bar", max=100)
        failures = TextEdit(name="failures")
        failures.read_only, failures.max_height = True, 80
        super().__init__(widgets=[bar, Paragraph("message"), failures], labels=False, name="status")
        self.margins = (0, 0, 0, 0)
        self.curve = Curve()
        self.native.layout().insertWidget(1, self.curve)
        for part in (self.curve, bar, failures):
            part.hide()
        self._task: Background | None = None
        self._pace: Pace | None = None
        self._timer = QTimer(self.native)
        self._timer.timeout.connect(self._refresh)

    def say(self, text: str, problem: bool = False) -> None:
        """Show a sentence."""
        if (style := "color: #d9730d" if problem else "") != self.message.native.styleSheet():
            self.message.native.setStyleSheet(style)
        self.message.say(text)

    def list_lines(self, lines: Sequence[str]) -> None:
        """Show what a folder's run had to say, or nothing."""
        self.failures.native.setPlainText("\n".join(lines))
        self.failures.visible = bool(lines)

    def follow(self, task: Background) -> None:
        """Show a task's progress until `rest`."""
        self._task, self._pace = task, Pace()
        self.bar.value = 0
        self.bar.show()
        self.curve.plot(())
        self.list_lines(())
        self.say("Starting…")
        self._timer.start(100)

    def follow_preview(self, task: Background) -> None:
        """Show that a preview is being made, if that takes long enough to notice."""
        self._task, self._pace = task, None
        if not self._timer.isActive():
            self._timer.start(_NOTICED)

    def rest(self) -> str:
        """Stop following the task, and return how long it took."""
        task, self._task = self._task, None
        self._timer.stop()
        self.bar.hide()
        if task is None or self._pace is None:
            return ""
        self.curve.plot(task.errors.values())
        return _duration(time.monotonic() - task.started)

    def _refresh(self) -> None:
        task, now = self._task, time.monotonic()
        if task is None or task.is_over:
            return
        progress = task.latest or Progress(0.0, 0, 1)
        self.bar.value = int(100 * progress.fraction)
        if self._pace is None:
            self.bar.show()
            self.say("Updating the preview…")
            return
        text = (
            task.caption or f"Frame {min(progress.frame + 1, progress.frames)} of {progress.frames}"
        )
        text = text if progress.fraction or task.caption else "Preparing"
        if (left := self._pace.left(now, progress.fraction, progress.frame)) is not None:
            text += f", about {_duration(max(left, 1))} left"
        elif now - task.started > 3:
            text += f", {_duration(now - task.started)} so far"
        self.curve.plot(task.errors.values())
        self.say(text)
