"""Running one command over files and folders."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tqdm import tqdm

from ..core.jit import Array
from ..files import formats
from ..files.output import OutputFile
from ..methods import _record
from ..methods._public import plan_call
from ..stack.cluster import Cluster
from ..stack.progress import Progress
from . import _arguments

FAILED, REFUSED, INTERRUPTED = 1, 2, 130
_REMEDY = "pass --overwrite to replace it, or choose another output"


def _say(message: object) -> None:
    tqdm.write(f"napari-varimg: {message}", file=sys.stderr)


def _is_image(path: Path) -> bool:
    return formats.kind_of(path) is not None and not path.name.startswith(".")


@dataclass
class Batch:
    """A method, its flags, and where the results go."""

    function: Callable[..., Any]
    flags: dict[str, Any]
    output: Path
    format: str
    overwrite: bool
    scheduler: str | None
    quiet: bool

    def __post_init__(self) -> None:
        with suppress(KeyError, ValueError):  # it is "auto", or the method will refuse it
            self.flags["background"] = float(self.flags["background"])

    def run(self, inputs: Sequence[Path]) -> int:
        """Process every input that can be, and return the exit status."""
        try:
            with ExitStack() as stack:
                stack.enter_context(_terminate_like_interrupt())
                psfs = [_arguments.make_psf(text) for text in self.flags.get("psf", ())]
                jobs, failed = self._prepare(inputs)
                total = len(jobs) + failed
                cluster = stack.enter_context(Cluster(self.scheduler)) if self.scheduler else None
                for number, (source, flags, output) in enumerate(jobs, 1):
                    label = f"{number}/{len(jobs)} {source.name}"
                    try:
                        self._process(source, flags, psfs, output, cluster, label)
                    except Exception as error:  # one bad file must not end the batch
                        failed += 1
                        _say(error if str(source) in str(error) else f"{source}: {error}")
        except KeyboardInterrupt:
            _say("Stopped. Run the same command again to carry on.")
            return INTERRUPTED
        except (ValueError, TypeError, OSError, MemoryError) as error:
            _say(error)
            return REFUSED
        if failed:
            _say(f"{failed} of {total} inputs failed.")
        return FAILED if failed else 0

    def _sources(self, inputs: Sequence[Path]) -> list[Path]:
        sources = []
        for path in inputs:
            folder = path.is_dir() and not formats.kind_of(path)
            sources += sorted(filter(_is_image, path.iterdir())) if folder else [path]
        if not sources:
            raise ValueError(
                "There is no PNG, JPEG, TIFF or OME-Zarr to read; name a file or folder."
            )
        return list({path.resolve(): path for path in sources}.values())

    def _destination(self, source: Path, alone: bool) -> Path:
        if formats.kind_of(self.output) or self.output.is_file():
            if not alone:
                raise ValueError(
                    f"{self.output} is one file, but the inputs are several; name a folder."
                )
            return self.output
        stem, extension = formats.split_name(source)
        if self.format != "same":
            extension = f".{self.format}"
        elif source.is_dir() and not extension.lower().endswith(".zarr"):
            extension += ".ome.zarr"
        return self.output / (stem + extension)

    def _prepare(
        self, inputs: Sequence[Path]
    ) -> tuple[list[tuple[Path, dict[str, Any], OutputFile]], int]:
        """Settle every output before any work, so that a batch never mixes settings."""
        sources, jobs = self._sources(inputs), []
        shared = _arguments.psf_files(self.flags.get("psf", []))
        read = [*sources, *shared]
        written: dict[str, Path] = {}
        for source in sources:
            path = self._destination(source, len(sources) == 1)
            if (other := written.setdefault(path.name.lower(), source)) != source:
                raise ValueError(f"{other} and {source} would both become {path}; run them apart.")
            try:
                if not (source.exists() and formats.kind_of(source)):
                    formats.read(source)  # says what is wrong with it
                given = {k: self.flags[k] for k in _arguments.OVERLAYS if self.flags.get(k)}
                overlays = {
                    k: _arguments.overlay_path(folder, source) for k, folder in given.items()
                }
                files = {
                    "image": source,
                    **overlays,
                    **{f"psf {i}": p for i, p in enumerate(shared)},
                }
                prints = {name: _arguments.fingerprint(file) for name, file in files.items()}
            except (ValueError, OSError) as error:
                _say(error)
                continue
            read += overlays.values()
            named = self.flags | {name: file.name for name, file in overlays.items()}
            settings = _record.settings(self.function, named) | {"sources": prints}
            jobs.append((source, self.flags | overlays, OutputFile(path, settings)))
        _check_apart(read, [output.path for _, _, output in jobs])
        for _, _, output in jobs:
            output.check(self.overwrite, _REMEDY)
        return jobs, len(sources) - len(jobs)

    def _process(
        self,
        source: Path,
        flags: dict[str, Any],
        psfs: list[Array],
        output: OutputFile,
        cluster: Cluster | None,
        label: str,
    ) -> None:
        if not self.overwrite and output.is_done:
            if not self.quiet:
                _say(f"{output.path} is already done.")
            return
        picture = formats.read(source)
        arguments = _arguments.bind(self.function, flags, picture, psfs)
        arguments["memory"] = output.budget or flags.get("memory") or (cluster and cluster.budget)
        shown = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}{postfix}"
        with tqdm(total=1, desc=label, bar_format=shown, disable=self.quiet) as bar:

            def show(progress: Progress) -> None:
                bar.set_postfix_str(f"frame {progress.frame}/{progress.frames}", refresh=False)
                bar.update(progress.fraction - bar.n)

            image = _arguments.without_alpha(picture)
            plan = plan_call(self.function, image, **arguments, progress=show)
            used = {
                name: arguments.get(name) for name in ("channel_axis", "spatial_axes", "spacing")
            }
            output.write(plan, picture, used, cluster.executor(plan) if cluster else None)
        for message in plan.report.warnings:
            _say(f"{source}: warning: {message}")


def _check_apart(inputs: Sequence[Path], outputs: Sequence[Path]) -> None:
    """Refuse an output that is an input under any name, or lies in or around one."""
    read = {path.resolve() for path in inputs if path.exists()}
    identities = {(state.st_dev, state.st_ino) for state in map(Path.stat, read)}
    around = {parent for path in read for parent in path.parents}
    for path in outputs:
        real = path.resolve()
        state = real.stat() if real.exists() else None
        same = state is not None and (state.st_dev, state.st_ino) in identities
        if same or real in around or not read.isdisjoint(real.parents):
            raise ValueError(f"{path} would overwrite an input; choose another output.")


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
