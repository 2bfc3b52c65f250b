"""The bottom of the panel: progress, one line, the warnings, and the details."""

import time
from collections.abc import Callable, Sequence
from html import escape

from magicgui.widgets import Container, Label, ProgressBar, TextEdit, Widget
from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QLabel, QPushButton, QSizePolicy, QVBoxLayout, QWidget

from ..stack.progress import Progress
from .account import Account, Notice
from .controls import Paragraph, button, fold, row
from .curve import Curve
from .pace import Pace
from .remedies import Remedy
from .worker import Background

_MOST_WORDS = 30  # of the warnings in sight; any further ones are among the details
_ALERT = {True: "#ffb454", False: "#a34700"}  # on a dark and on a light ground
_NOTICED = 300  # milliseconds


def _duration(seconds: float) -> str:
    if seconds < 90:
        return f"{max(seconds, 0.01):.{2 if seconds < 0.3 else 1 if seconds < 3 else 0}f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


class _Line(Paragraph):
    """The line of text. To a script, its value has the warnings under it too."""

    notices: Sequence[Notice] = ()

    def get_value(self) -> str:
        under = ("Warning: " * each.warns + each.sentence for each in self.notices)
        return "\n".join(filter(None, [self.native.text(), *under]))


def _details(account: Account, further: Sequence[Notice]) -> str:
    """Return the table and the notes as HTML."""

    def line(cells: Sequence[str], tag: str = "td") -> str:
        return "<tr>" + "".join(f'<{tag} align="left">{escape(c)}</{tag}>' for c in cells) + "</tr>"

    rows = [line(["", *account.channels], "th")] if account.channels[1:] and account.table else []
    rows += [line([heading, *cells]) for heading, cells in account.table.items()]
    table = f'<table cellspacing="4">{"".join(rows)}</table>' * bool(rows)
    warnings, notes = (
        "".join(f'<p style="margin: 4px">{escape(text)}</p>' for text in texts)
        for texts in (["Warning: " * x.warns + x.sentence for x in further], account.notes)
    )
    return warnings + table + notes


class Status(Container):
    """Follows a task while it runs, and otherwise shows the last thing there was to say."""

    def __init__(self, cancel: Callable[[], None], apply: Callable[[Remedy], None]) -> None:
        bar, stop = ProgressBar(name="bar", max=100), button("cancel", "Cancel", cancel)
        failures, details = TextEdit(name="failures"), Label(name="details")
        failures.read_only, failures.max_height = True, 80
        details.native.setWordWrap(True)
        details.native.setTextFormat(Qt.TextFormat.RichText)
        details.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Minimum)
        details.native.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        more = Container(widgets=[details], labels=False, name="more_status")
        message, opener, summary = (
            _Line("message"),
            fold("show_details", "Details", more),
            Paragraph("summary"),
        )
        rows = [row(bar, stop), row(message, opener), summary, failures, more]
        super().__init__(widgets=rows, labels=False, name="status")
        self.named = {
            x.name: x for x in (self, bar, stop, message, opener, summary, failures, details)
        }
        self._working, self._apply, self._is_dark = rows[0], apply, True
        self.margins = more.margins = (0, 0, 0, 0)
        self.curve, self._notices = Curve(), QWidget()
        QVBoxLayout(self._notices).setContentsMargins(0, 0, 0, 0)
        more.native.layout().addWidget(self.curve)
        rows[1].native.layout().setStretch(0, 1)
        layout = self.native.layout()
        layout.insertWidget(2, self._notices)
        layout.setSpacing(3)
        layout.addStretch(1)
        for part in (self.curve, self._working, failures):
            part.hide()
        self._task: Background | None = None
        self._pace: Pace | None = None
        self._timer = QTimer(self.native)
        self._timer.timeout.connect(self._refresh)
        self.unit = "Frame"  #: what a run goes through
        self.account = Account()
        self.tell(self.account)

    def __getattr__(self, name: str) -> Widget:
        named = vars(self).get("named", {})
        return named[name] if name in named else super().__getattr__(name)

    def set_theme(self, is_dark: bool) -> None:
        """Colour the warnings for a dark or a light ground."""
        self._is_dark = is_dark
        self.tell(self.account)

    def say(self, text: str, problem: bool = False) -> None:
        """Show one sentence alone."""
        if (account := Account(text, problem)) != self.account:
            self.tell(account)

    def tell(self, account: Account) -> None:
        """Show an account in place of the last."""
        self.account, alert, message = account, f"color: {_ALERT[self._is_dark]}", self.message
        if (style := alert * account.is_failure) != message.native.styleSheet():
            message.native.setStyleSheet(style)
        while item := self._notices.layout().takeAt(0):
            item.widget().hide()
            item.widget().deleteLater()
        words, further = 0, []
        for notice in account.notices:
            words += len(notice.text.split()) + len(
                notice.remedy.text.split() if notice.remedy else ""
            )
            if words > _MOST_WORDS and notice is not account.notices[0]:
                further.append(notice)
            else:
                self._add(notice, alert * notice.warns)
        message.notices = account.notices
        message.say(account.line)
        self._notices.setVisible(bool(account.notices))
        self.details.value = text = _details(account, further)
        opener = self.show_details
        opener.title = f"Details, {len(further)} more" if further else "Details"
        opener.offer(bool(text))
        message.visible = bool(account.line or text)
        self.summary.visible = not (account.line or account.notices or text)

    def _add(self, notice: Notice, style: str) -> None:
        label = QLabel(notice.text)
        label.setTextFormat(Qt.TextFormat.PlainText)
        label.setWordWrap(True)
        label.setStyleSheet(style)
        label.setToolTip(notice.sentence)
        self._notices.layout().addWidget(label)
        if remedy := notice.remedy:
            press = QPushButton(remedy.text)
            press.setToolTip(notice.sentence)
            press.clicked.connect(lambda *_: self._apply(remedy))
            self._notices.layout().addWidget(press, 0, Qt.AlignmentFlag.AlignLeft)

    def list_lines(self, lines: Sequence[str]) -> None:
        """Show what a folder's run had to say, or nothing."""
        self.failures.native.setPlainText("\n".join(lines))
        self.failures.visible = bool(lines)

    def follow(self, task: Background) -> None:
        """Show a task's progress until `rest`."""
        self._task, self._pace = task, Pace()
        self.bar.value = 0
        self.cancel.show()
        self._working.show()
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
        self._working.hide()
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
            self.cancel.hide()
            self._working.show()
            self.say("Updating the preview…")
            return
        count = f"{self.unit} {min(progress.frame + 1, progress.frames)} of {progress.frames}"
        text = task.caption or (count if progress.frames > 1 else "Working")
        text = text if progress.fraction or task.caption else "Preparing"
        if (left := self._pace.left(now, progress.fraction, progress.frame)) is not None:
            text += f", about {_duration(max(left, 1))} left"
        elif now - task.started > 3:
            text += f", {_duration(now - task.started)} so far"
        self.say(text)
