"""Running one method over files and folders, for the command line and for the widgets."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .. import methods
from ..core.findings import Finding
from ..methods import _record
from ..methods._declare import method_of
from ..stack.cluster import Cluster
from ..stack.progress import Callback
from ..stack.results import compute
from ..wording import PYTHON, Wording
from . import arguments, formats, history, report, sources
from .lazy import as_dask, load
from .output import OutputFile, like
from .picture import Picture
from .report import Row
from .sources import Source, fingerprint

_IMAGE_EXTENSIONS = (
    ".gif",
    ".jp2",
    ".avif",
    ".exr",
    ".ims",
    ".h5",
    ".npy",
    ".nii",
    ".mrc",
)


class Stopped(BaseException):
    """Raised by a progress callback to end the whole batch, and not just one file."""


class Audience:
    """Hears how a batch goes. This one ignores what it hears."""

    remedy = "choose another output"  #: for an output that is in the way
    wording: Wording = PYTHON

    def say(self, message: str) -> None:
        """Note a failure, a warning, or what was skipped."""

    def already_done(self, path: Path) -> None:
        """Note an output that an earlier run finished."""

    @contextmanager
    def following(self, number: int, count: int, name: str) -> Iterator[Callback | None]:
        """Return the progress callback for one image, counted from 0."""
        yield None


@dataclass
class Tally:
    """What became of a batch's images."""

    done: int = 0
    failures: list[str] = field(default_factory=list)
    report: Path | None = None


class _Entry(NamedTuple):
    source: Source
    overlays: dict[str, Path]
    output: OutputFile


@dataclass
class Batch:
    """A method, its flags, and where the results go."""

    function: Callable[..., Any]
    flags: dict[str, Any]
    output: Path
    audience: Audience = field(default_factory=Audience)
    format: str = "same"
    overwrite: bool = False
    scheduler: str | None = None
    recursive: bool = False
    sequence: str | None = None
    report: Path | bool = False  #: the page to write; True puts it among the results
    #: The methods and flags to run first, in memory.
    earlier: Sequence[tuple[Callable[..., Any], dict[str, Any]]] = ()

    @classmethod
    def replaying(
        cls, steps: list[dict[str, Any]], flags: dict[str, Any], **options: Any
    ) -> "Batch":
        """Return the batch that repeats a history. `flags` give its masks, and may give its PSF."""
        calls = []
        for number, (step, own) in enumerate(
            zip(steps, history.with_overlays(steps, flags, "--{}")), 1
        ):
            function = getattr(methods, step["function"])
            own = history.as_settings(step).flags(function) | own
            own |= {k: flags[k] for k in ("workers", "memory") if flags.get(k)}
            if function is methods.deconvolve and not own.setdefault("psf", flags.get("psf")):
                raise ValueError(
                    f"Step {number}, deconvolve, had a PSF that the record does not hold; give --psf."
                )
            own |= {"psf": flags["psf"]} if "psf" in own and flags.get("psf") else {}
            calls.append((function, own))
        return cls(*calls[-1], earlier=calls[:-1], **options)

    @property
    def _steps(self) -> list[tuple[Callable[..., Any], dict[str, Any]]]:
        return [*self.earlier, (self.function, self.flags)]

    def run(self, inputs: Sequence[Path]) -> Tally:
        """Process every image that can be. An error that is raised came before any work."""
        tally, rows = Tally(), []
        psfs = [arguments.Psfs(flags.get("psf") or ()) for _, flags in self._steps]

        def fail(message: str, name: str = "") -> None:
            tally.failures.append(" ".join(message.split()))
            rows.append(Row(name or "Not read", tally.failures[-1]))
            self.audience.say(tally.failures[-1])

        entries = self._prepare(inputs, [file for each in psfs for file in each.files], fail)
        with ExitStack() as stack:
            cluster = stack.enter_context(Cluster(self.scheduler)) if self.scheduler else None
            for number, entry in enumerate(entries):
                source, done = entry.source, not self.overwrite and entry.output.is_done
                try:
                    if done:
                        self.audience.already_done(entry.output.path)
                    if self.report or not done:
                        with self.audience.following(
                            number, len(entries), source.path.name
                        ) as hear:
                            rows.append(self._process(entry, psfs, cluster, hear, done))
                        for message in () if done else rows[-1].warnings:
                            self.audience.say(f"{source.label}: warning: {message}")
                    tally.done += 1
                except Exception as error:  # one bad file must not end the batch
                    text = self.audience.wording.error(error)
                    fail(
                        text if str(source.path) in text else f"{source.label}: {text}",
                        source.label,
                    )
        if self.report:
            folder = self.output.parent if formats.kind_of(self.output) else self.output
            tally.report = self.report if isinstance(self.report, Path) else folder / "report.html"
            names = ", ".join(function.__name__ for function, _ in self._steps)
            report.write(tally.report, f"napari-varimg: {names}", rows)
        return tally

    def _destination(self, source: Source, alone: bool) -> Path:
        ending = "" if source.number is None else f"_s{source.number + 1}"
        output = self.output
        if (
            formats.kind_of(output)
            or output.is_file()
            or output.suffix.lower() in _IMAGE_EXTENSIONS
        ):
            if not alone:
                raise ValueError(
                    f"{output} is one file, but the inputs are several; name a folder."
                )
            stem, extension = formats.split_name(output)
            return output.with_name(stem + ending + extension)
        extension, kind = formats.split_name(source.path)[1], formats.kind_of(source.path)
        if self.format != "same":
            extension = f".{self.format}"
        elif kind and (kind.written_as or (source.along and not kind.several)):
            extension = kind.written_as or ".tif"
        elif source.path.is_dir() and not extension.lower().endswith(".zarr"):
            extension += ".ome.zarr"
        return output / source.folder / (source.stem + ending + extension)

    def _prepare(
        self, inputs: Sequence[Path], shared: list[Path], fail: Callable[[str], None]
    ) -> list[_Entry]:
        """Settle every output before any work, so that a batch never mixes settings."""
        found = sources.find(inputs, self.output, self.recursive, self.sequence)
        if found.skipped:
            self.audience.say(f"Skipped {len(found.skipped)}: {', '.join(found.skipped)}.")
        if not found.sources and not found.errors:
            raise ValueError(
                f"There is no image to read; name a file or folder of {formats.NAMES}."
            )
        for error in found.errors:
            fail(error)
        alone = len({source.path for source in found.sources}) + len(found.errors) == 1
        read, entries = [*shared, *(p for s in found.sources for p in (s.path, *s.linked))], []
        written: dict[str, Source] = {}
        for source in found.sources:
            path = self._destination(source, alone)
            if (other := written.setdefault(str(path).lower(), source)) is not source:
                raise ValueError(
                    f"{other.label} and {source.label} would both become {path}; run them apart."
                )
            try:
                given = {
                    k: Path(own[k])
                    for _, own in self._steps
                    for k in arguments.OVERLAYS
                    if own.get(k)
                }
                overlays = {
                    k: arguments.overlay_path(folder, source.stem) for k, folder in given.items()
                }
                settings = self._settings(source, overlays, shared)
            except (ValueError, OSError) as error:
                fail(str(error))
                continue
            read += overlays.values()
            entries.append(_Entry(source, overlays, OutputFile(path, settings)))
        _check_apart(read, [entry.output.path for entry in entries])
        for entry in entries:
            entry.output.check(self.overwrite, self.audience.remedy)
        return entries

    def _settings(
        self, source: Source, overlays: dict[str, Path], psfs: list[Path]
    ) -> dict[str, Any]:
        files = {"image": source.path, **overlays, **{f"psf {i}": p for i, p in enumerate(psfs)}}
        names = {name: file.name for name, file in overlays.items()}
        *earlier, settings = (_record.settings(f, _with(flags, names)) for f, flags in self._steps)
        settings |= (
            {"after": [[s["function"], _record.applied(s)] for s in earlier]} if earlier else {}
        )
        settings["sources"] = {name: fingerprint(file) for name, file in files.items()}
        settings |= {} if source.number is None else {"series": source.number}
        settings |= {"sequence": source.along} if source.along else {}
        return settings | ({"linked": fingerprint(*source.linked)} if source.linked else {})

    def _process(
        self,
        entry: _Entry,
        psfs: list[arguments.Psfs],
        cluster: Cluster | None,
        progress: Callback | None,
        done: bool,
    ) -> Row:
        """Write an image's result unless it is `done`, and return what there is to say about it."""
        picture, output, warnings = entry.source.open(), entry.output, []
        original = picture.data
        for (function, flags), own in zip(self.earlier, psfs):
            picture, said = _in_memory(
                function, _with(flags, entry.overlays), picture, own, progress
            )
            warnings += said
        call = arguments.bind(self.function, _with(self.flags, entry.overlays), picture, psfs[-1])
        memory = output.budget or call.arguments.get("memory") or (cluster and cluster.budget)
        plan = method_of(self.function).plan(
            call.image, **call.arguments | {"memory": memory}, progress=progress
        )
        plan.summary.notes += call.notes + picture.doubts
        try:
            if not done:
                output.write(plan, call.measured(picture), call.used, cluster)
        except Exception as error:
            # A full disk or a lost cluster passes; damaged data would only fail again.
            if not (output.has_progress and (cluster or isinstance(error, OSError | MemoryError))):
                output.discard()
            raise
        row = Row(
            entry.source.label,
            warnings=self.audience.wording.findings(warnings + plan.summary.warnings),
        )
        if self.report:
            row.record = formats.read_record(output.path) or {}
            row.warnings = row.record.get("warnings", []) if done else row.warnings
            row.pictures = report.pictures(
                plan, original, _laid_like(formats.read(output.path), picture)
            )
        return row


def _with(flags: dict[str, Any], overlays: dict[str, Any]) -> dict[str, Any]:
    """Put in those of the overlays that the flags ask for."""
    return flags | {name: value for name, value in overlays.items() if flags.get(name)}


def _laid_like(written: Picture, source: Picture) -> Any:
    """Return a written file's pixels with the axes of its source."""
    axes = (
        source.axes if "S" in written.axes or "C" in source.axes else source.axes.replace("S", "C")
    )
    data = written.in_order(axes).data if set(written.axes) <= set(axes) else written.data
    return as_dask(data).reshape(source.data.shape)


def _in_memory(
    function: Callable[..., Any],
    flags: dict[str, Any],
    picture: Picture,
    psfs: arguments.Psfs,
    progress: Callback | None,
) -> tuple[Picture, list[Finding]]:
    """Return the result of a step that is not the last, and its warnings."""
    call = arguments.bind(function, flags, picture, psfs)
    hear = progress and (lambda own: progress(replace(own, fraction=0.0)))
    plan = method_of(function).plan(call.image, **call.arguments, progress=hear)
    plan.summary.notes += call.notes
    data = compute(plan)
    if data.shape != picture.data.shape:
        axis = picture.axes.index("S")
        data = np.concatenate([data, like(load(picture.data).take([-1], axis), data)], axis)
    record = _record.completed(
        _record.settings(function, flags) | {"sources": {}}, plan.summary, call.used, picture.record
    )
    restored = plan.job.output == "restored"
    channels = (
        picture.channels if restored else [replace(each, window=None) for each in picture.channels]
    )
    result = replace(
        call.measured(picture), data=data, record=record, channels=channels, coarser=[]
    )
    return result, plan.summary.warnings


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
