"""Running a batch in a terminal: its messages, its progress bars and its exit status."""

import inspect
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from tqdm import tqdm

from .. import methods
from ..files import history, settings
from ..files.batch import Audience, Batch
from ..stack.progress import Callback, Progress
from ..wording import Wording
from ..wording.methods_text import paragraph

FAILED, REFUSED, INTERRUPTED = 1, 2, 130
_BAR = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}{postfix}"


class _Flags(Wording):
    """Names a function's arguments by their flags."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._flags = inspect.signature(function).parameters.keys() - {"image"}

    def name(self, keyword: str) -> str:
        return f"--{keyword.replace('_', '-')}" if keyword in self._flags else keyword

    def choice(self, keyword: str, value: str) -> str:
        return f"{self.name(keyword)} {value}"


class _Terminal(Audience):
    remedy = "pass --overwrite to replace it, or choose another output"

    def __init__(self, function: Callable[..., Any], quiet: bool) -> None:
        self.wording, self._quiet = _Flags(function), quiet

    def say(self, message: str) -> None:
        tqdm.write(f"napari-varimg: {message}", file=sys.stderr)

    def already_done(self, path: Path) -> None:
        if not self._quiet:
            self.say(f"{path} is already done.")

    @contextmanager
    def following(self, number: int, count: int, name: str) -> Iterator[Callback]:
        with tqdm(
            total=1, desc=f"{number + 1}/{count} {name}", bar_format=_BAR, disable=self._quiet
        ) as bar:

            def show(progress: Progress) -> None:
                bar.set_postfix_str(f"frame {progress.frame}/{progress.frames}", refresh=False)
                bar.update(progress.fraction - bar.n)

            yield show


def run(
    function: Callable[..., Any],
    inputs: Sequence[Path],
    flags: dict[str, Any],
    options: dict[str, Any],
) -> int:
    """Run a method with its flags and the batch's options, and return the exit status."""
    terminal = _Terminal(function, options.pop("quiet", False))
    with suppress(KeyError, ValueError):  # it is "auto", or the method will refuse it
        flags["background"] = float(flags["background"])

    def batch() -> Batch:
        saved = options.pop("settings", None)
        given = (settings.load(saved).flags(function) if saved else {}) | flags
        settings.check_complete(function, given)
        return Batch(function, given, audience=terminal, **options)

    return _guarded(batch, inputs, options, terminal)


def replay(files: Sequence[Path], flags: dict[str, Any], options: dict[str, Any]) -> int:
    """Repeat the history of the first file, or of the settings, on the others."""
    terminal = _Terminal(methods.deconvolve, options.pop("quiet", False))
    source, *inputs = [*filter(None, [options.pop("settings", None)]), *files] or [Path()]

    def batch() -> Batch:
        if not inputs:
            raise ValueError("Name a result or a file of settings, and then the images to process.")
        return Batch.replaying(history.steps_of(source), flags, audience=terminal, **options)

    return _guarded(batch, inputs, options, terminal)


def describe(path: Path) -> int:
    """Print how a file was made."""
    try:
        print(paragraph(history.steps_of(path)))
    except ValueError as error:
        print(f"napari-varimg: {error}", file=sys.stderr)
        return REFUSED
    return 0


def _guarded(
    batch: Callable[[], Batch], inputs: Sequence[Path], options: dict[str, Any], terminal: _Terminal
) -> int:
    page = options.pop("report", None)
    try:
        with _terminate_like_interrupt():
            tally = replace(batch(), report=page == Path("auto") or page or False).run(inputs)
    except KeyboardInterrupt:
        terminal.say("Stopped. Run the same command again to carry on.")
        return INTERRUPTED
    except (ValueError, TypeError, OSError, MemoryError) as error:
        terminal.say(terminal.wording.error(error))
        return REFUSED
    if tally.report:
        terminal.say(f"Wrote {tally.report}.")
    if failed := len(tally.failures):
        terminal.say(f"{failed} of {failed + tally.done} inputs failed.")
    return FAILED if failed else 0


@contextmanager
def _terminate_like_interrupt() -> Iterator[None]:
    """Let a job scheduler's polite kill end the run as Ctrl-C does."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)
