"""Running a batch in a terminal: its messages, its progress bars and its exit status."""

import signal
import sys
import threading
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from tqdm import tqdm

from ..calls import replay as replays
from ..calls import settings
from ..calls.call import Call
from ..calls.text import paragraph
from ..files import destinations, history, inputs, log, shading, sources
from ..files.batch import Audience, Batch
from ..methods._declare import METHODS, Arguments
from ..stack.progress import Callback, Progress
from ..wording import Wording

FAILED, REFUSED, INTERRUPTED = 1, 2, 130
_BAR = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}{postfix}"


class _Flags(Wording):
    """Names the methods' arguments by their flags."""

    def __init__(self) -> None:
        self._flags = {name for method in METHODS.values() for name in method.defaults}

    def name(self, keyword: str) -> str:
        return f"--{keyword.replace('_', '-')}" if keyword in self._flags else keyword

    def choice(self, keyword: str, value: str) -> str:
        return f"{self.name(keyword)} {value}"


class _Terminal(Audience):
    remedy = "pass --overwrite to replace it, or choose another output"

    def __init__(self, quiet: bool, verbose: bool) -> None:
        self.wording, self._quiet, self._verbose = _Flags(), quiet, verbose

    def explain(self, error: Exception) -> str:
        if self._verbose:
            tqdm.write("".join(traceback.format_exception(error)), file=sys.stderr)
        return super().explain(error)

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


def run(name: str, paths: Sequence[Path], flags: Arguments, options: Arguments) -> int:
    """Run a method with its flags and the batch's options, and return the exit status."""

    def calls() -> list[Call]:
        call = settings.load(saved) if (saved := options.get("settings")) else Call.of(name, {})
        if call.method.name != name:
            command = call.method.name.replace("_", "-")
            raise ValueError(f"The settings are for {command}; run that command with them.")
        typed = {k: inputs.read_text(v) if k in call.method.inputs else v for k, v in flags.items()}
        with suppress(KeyError, ValueError):  # it is "auto", or the method will refuse it
            typed["background"] = float(flags["background"])
        for lacking in (call := call.changed(**typed)).lacking:
            raise ValueError(f"{lacking} is missing; give --{lacking}, or settings that hold it.")
        return [call]

    return _guarded(calls, paths, options)


def replay(files: Sequence[Path], flags: Arguments, options: Arguments) -> int:
    """Repeat the history of the first file, or of the settings, on the others."""
    source, *paths = [*filter(None, [options.get("settings")]), *files] or [Path()]

    def calls() -> list[Call]:
        if not paths:
            raise ValueError("Name a result or a file of settings, and then the images to process.")
        machine = {k: v for k, v in flags.items() if k in ("workers", "memory")}
        given = {
            k: v if k == "psf" else list(map(inputs.read_text, v))
            for k, v in flags.items()
            if k not in machine
        }
        steps = replays.joined(history.branches_of(source))
        return [call.changed(**machine) for call in replays.calls(steps, given)]

    return _guarded(calls, paths, options)


def estimate_shading(
    paths: Sequence[Path], output: Path, dark: Path | None, options: Arguments
) -> int:
    """Write the flat and the dark field of some images into a folder."""
    terminal = _Terminal(options["quiet"], False)
    try:
        every = sources.all_of(paths, output, options["recursive"])
        names = {each: each.channel for each in shading.series_of(every)}
        if len(set(names.values())) < len(names):
            names = {each: each.sources[0].stem for each in names}
        written = {
            each: [
                output / f"{'_'.join(filter(None, [name, field]))}.ome.tif"
                for field in ("flat", "dark")
            ]
            for each, name in names.items()
        }
        targets = [path for own in written.values() for path in own]
        destinations.check([*filter(None, [dark]), *(each.path for each in every)], targets)
        for path in (each for each in targets if each.exists() and not options["overwrite"]):
            raise FileExistsError(f"{path} exists; {terminal.remedy}.")
        for number, (series, own) in enumerate(written.items()):
            with terminal.following(number, len(written), own[0].name) as hear:
                fields = series.fields(dark and inputs.read_text(dark), None, hear)
            series.save(fields, own)
            for finding in fields.found:
                terminal.say(
                    f"{own[0]}: {'warning: ' * finding.warns}{terminal.wording.finding(finding)}"
                )
    except Exception as error:
        terminal.say(terminal.explain(error))
        return REFUSED
    return 0


def describe(path: Path) -> int:
    """Print how a file was made."""
    try:
        print(paragraph(history.branches_of(path)))
    except Exception as error:
        terminal = _Terminal(False, False)
        terminal.say(terminal.explain(error))
        return REFUSED
    return 0


def _guarded(calls: Callable[[], list[Call]], paths: Sequence[Path], options: Arguments) -> int:
    terminal = _Terminal(options.get("quiet", False), options.get("verbose", False))
    own = {k: v for k, v in options.items() if k not in ("quiet", "verbose", "settings", "report")}
    page = options.get("report") or False
    try:
        with _terminate_like_interrupt():
            batch = Batch(calls(), audience=terminal, report=page == Path("auto") or page, **own)
            tally = batch.run(paths)
    except KeyboardInterrupt:
        terminal.say("Stopped. Run the same command again to carry on.")
        return INTERRUPTED
    except Exception as error:
        terminal.say(terminal.explain(error))
        return REFUSED if isinstance(error, log.EXPECTED) else FAILED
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
