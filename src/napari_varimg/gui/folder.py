"""Run on a folder: a widget's settings through the batch code of the command line."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Protocol

from qtpy.QtWidgets import QFileDialog

from ..files.batch import Audience, Batch, Tally
from ..stack.progress import Callback, Progress
from ..wording import Wording
from .presets import Presets
from .worker import Background

_KEPT = ".varimg"  # the folder, among the results, for a mask or PSF that was only a layer


class Host(Protocol):
    """The widget part that starts work, and shows how it went."""

    native: Any

    def launch(
        self, work: Callable[[Callback], Any], done: Callable[[Any, str], None]
    ) -> Background:
        """Start work that has the progress bar and Cancel."""

    def say(self, text: str, problem: bool = False) -> None:
        """Show a sentence."""

    def list_lines(self, lines: Sequence[str]) -> None:
        """Show a list under it."""


class _Listener(Audience):
    remedy = "choose another folder for the results"

    def __init__(self, wording: Wording) -> None:
        self.wording = wording
        self.lines: list[str] = []
        self.skipped = 0
        self.task: Background | None = None
        self.progress: Callback = lambda progress: None

    def say(self, message: str) -> None:
        self.lines.append(message)

    def already_done(self, path: Path) -> None:
        self.skipped += 1

    @contextmanager
    def following(self, number: int, count: int, name: str) -> Iterator[Callback]:
        def report(own: Progress) -> None:
            if self.task is not None:
                self.task.caption = f"Image {number + 1} of {count} ({name})"
            self.progress(Progress((number + own.fraction) / count, number, count, own.residual))

        report(Progress(0.0, 0, 1))
        yield report


class FolderRun:
    """Asks for two folders, and processes the images of one into the other."""

    def __init__(self, presets: Presets, actions: Host, wording: Wording) -> None:
        self._presets, self._actions, self._wording = presets, actions, wording

    def ask(self) -> None:
        """Ask, and start."""
        window = self._actions.native
        source = QFileDialog.getExistingDirectory(
            window, "The folder of images", self._presets.near
        )
        if source and (
            output := QFileDialog.getExistingDirectory(window, "A folder for the results", source)
        ):
            self._start(Path(source), Path(output))

    def _start(self, source: Path, output: Path) -> None:
        portable, listener = self._presets.current(), _Listener(self._wording)

        def work(progress: Callback) -> Tally:
            listener.progress = progress
            flags = portable.settings(output / _KEPT, masks=True).flags(portable.function)
            return Batch(portable.function, flags, output, listener).run([source])

        def done(tally: Tally, took: str) -> None:
            failed = len(tally.failures)
            text = f"{tally.done} of {tally.done + failed} images done in {took}"
            text += f" ({listener.skipped} already were)" * bool(listener.skipped)
            self._actions.say(text + (f"; {failed} failed." if failed else "."), bool(failed))
            self._actions.list_lines([*dict.fromkeys([*tally.failures, *listener.lines])])

        listener.task = self._actions.launch(work, done)
