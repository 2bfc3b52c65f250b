"""Run on a folder: a widget's settings through the batch code of the command line."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Protocol

from qtpy.QtWidgets import QFileDialog, QWidget

from ..calls import replay
from ..calls.call import Call
from ..calls.history import branches
from ..files.batch import Audience, Batch, Tally
from ..layers._portable import portable
from ..stack.progress import Callback, Progress
from ..wording import Wording
from .presets import Presets
from .saving import Saving
from .worker import Background

_KEPT = ".varimg"  # the folder, among the results, for a mask or PSF that was only a layer


class Host(Protocol):
    """The widget part that starts work, and shows how it went."""

    native: QWidget

    def launch(
        self, work: Callable[[Callback], Tally], done: Callable[[Tally, str], None]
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

    def __init__(self, presets: Presets, actions: Host, wording: Wording, saving: Saving) -> None:
        self._presets, self._actions, self._wording, self._saving = (
            presets,
            actions,
            wording,
            saving,
        )

    def _folder(self, title: str, near: str) -> Path | None:
        chosen = QFileDialog.getExistingDirectory(self._actions.native, title, near)
        return Path(chosen) if chosen else None

    def _folders(self) -> tuple[Path, Path] | None:
        source = self._folder("The folder of images", self._presets.near)
        output = source and self._folder("A folder for the results", str(source))
        return (source, output) if source and output else None

    def ask(self) -> None:
        """Ask, and start with the widget's settings."""
        if folders := self._folders():
            request, kept = self._presets.current(), folders[1] / _KEPT
            self._start(*folders, lambda: [portable(request, kept, masks=True)])

    def replay(self) -> None:
        """Ask, and start with the history of the selected result."""
        steps = replay.joined(branches(self._presets.selected_record()))
        if not (folders := self._folders()):
            return
        given: dict[str, list[Path]] = {}
        for number, step in enumerate(steps, 1):
            for name in replay.needed(step):
                title = (
                    f"Step {number}: a folder with the {name} of each image, under the image's name"
                )
                if (folder := self._folder(title, str(folders[0].parent))) is None:
                    self._actions.say(f"Not run: step {number} needs a {name} for each image.")
                    return
                given.setdefault(name, []).append(folder)
        calls = replay.calls(steps, given)
        self._start(*folders, lambda: calls)

    def _start(self, source: Path, output: Path, calls: Callable[[], list[Call]]) -> None:
        listener, saving = _Listener(self._wording), self._saving
        batch = Batch(
            [],
            output,
            listener,
            saving.format.value,
            report=saving.report.value,
            quality=saving.quality,
            compression=saving.compression.value,
        )

        def work(progress: Callback) -> Tally:
            listener.progress = progress
            return replace(batch, calls=calls()).run([source])

        def done(tally: Tally, took: str) -> None:
            failed = len(tally.failures)
            text = f"{tally.done} of {tally.done + failed} images done in {took}"
            text += f" ({listener.skipped} already were)" * bool(listener.skipped)
            text += f"; {failed} failed." if failed else "."
            self._actions.say(
                text + f" See {tally.report.name}." if tally.report else text, bool(failed)
            )
            self._actions.list_lines([*dict.fromkeys([*tally.failures, *listener.lines])])

        listener.task = self._actions.launch(work, done)
