"""Running one method over files and folders, for the command line and for the widgets."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from ..core.findings import Finding
from ..methods import _record
from ..methods._plans import plan_call
from ..stack.cluster import Cluster
from ..stack.progress import Callback
from ..wording import PYTHON, Wording
from . import arguments, formats, sources
from .output import OutputFile
from .sources import Source, fingerprint

_IMAGE_EXTENSIONS = (
    ".gif",
    ".jp2",
    ".heic",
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

    def run(self, inputs: Sequence[Path]) -> Tally:
        """Process every image that can be. An error that is raised came before any work."""
        tally, psfs = Tally(), arguments.Psfs(self.flags.get("psf") or ())

        def fail(message: str) -> None:
            tally.failures.append(" ".join(message.split()))
            self.audience.say(tally.failures[-1])

        entries = self._prepare(inputs, psfs.files, fail)
        with ExitStack() as stack:
            cluster = stack.enter_context(Cluster(self.scheduler)) if self.scheduler else None
            for number, entry in enumerate(entries):
                try:
                    if not self.overwrite and entry.output.is_done:
                        self.audience.already_done(entry.output.path)
                    else:
                        with self.audience.following(
                            number, len(entries), entry.source.path.name
                        ) as hear:
                            warnings = self._process(entry, psfs, cluster, hear)
                        for message in self.audience.wording.findings(warnings):
                            self.audience.say(f"{entry.source.label}: warning: {message}")
                    tally.done += 1
                except Exception as error:  # one bad file must not end the batch
                    text = self.audience.wording.error(error)
                    fail(
                        text if str(entry.source.path) in text else f"{entry.source.label}: {text}"
                    )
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
                given = {k: Path(self.flags[k]) for k in arguments.OVERLAYS if self.flags.get(k)}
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
        named = self.flags | {name: file.name for name, file in overlays.items()}
        settings = _record.settings(self.function, named)
        settings["sources"] = {name: fingerprint(file) for name, file in files.items()}
        settings |= {} if source.number is None else {"series": source.number}
        settings |= {"sequence": source.along} if source.along else {}
        return settings | ({"linked": fingerprint(*source.linked)} if source.linked else {})

    def _process(
        self,
        entry: _Entry,
        psfs: arguments.Psfs,
        cluster: Cluster | None,
        progress: Callback | None,
    ) -> list[Finding]:
        picture, output = entry.source.open(), entry.output
        image, keywords, notes = arguments.bind(
            self.function, self.flags | entry.overlays, picture, psfs
        )
        keywords["memory"] = output.budget or keywords.get("memory") or (cluster and cluster.budget)
        plan = plan_call(self.function, image, **keywords, progress=progress)
        used = {name: keywords.get(name) for name in ("channel_axis", "spatial_axes", "spacing")}
        try:
            output.write(plan, picture, used, cluster)
        except Exception as error:
            # A full disk or a lost cluster passes; damaged data would only fail again.
            if not (output.has_progress and (cluster or isinstance(error, OSError | MemoryError))):
                output.discard()
            raise
        return notes + plan.summary.warnings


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
