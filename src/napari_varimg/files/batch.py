"""Running methods over files and folders, for the command line and for the widgets."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..calls import record
from ..calls.call import Bound, Call
from ..calls.record import Record
from ..core.findings import Finding
from ..psf import ByDepth
from ..stack import checks
from ..stack.arrays import Stack
from ..stack.cluster import Cluster
from ..stack.progress import Callback, idle
from ..stack.results import compute
from ..wording import PYTHON, Wording
from . import destinations, formats, inputs, log, report, shading, sources
from .described import described, result_of
from .inputs import FileInput
from .lazy import as_dask, load
from .output import OutputFile, like
from .picture import Compression, Picture
from .report import Row
from .sources import Source, fingerprint

_PAINTED = "mask", "markers"


class Stopped(BaseException):
    """Raised by a progress callback to end the whole batch, and not just one file."""


class Audience:
    """Hears how a batch goes. This one ignores what it hears."""

    remedy = "choose another output"  #: for an output that is in the way
    wording: Wording = PYTHON

    def say(self, message: str) -> None:
        """Note a failure, a warning, or what was skipped."""

    def explain(self, error: Exception) -> str:
        """Return what to say of an error. Its traceback goes to the log."""
        log.keep(error)
        return (
            self.wording.error(error) if isinstance(error, log.EXPECTED) else log.unexpected(error)
        )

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
    files: list[dict[str, Path]]  #: of each call, the masks and the like
    output: OutputFile
    series: shading.Series | None  #: with which it shares the estimate of its uneven light


@dataclass
class Batch:
    """Calls to make one after another, and where the results go. All but the last run in memory."""

    calls: Sequence[Call]
    output: Path
    audience: Audience = field(default_factory=Audience)
    format: str = "same"
    overwrite: bool = False
    scheduler: str | None = None
    recursive: bool = False
    sequence: str | None = None
    report: Path | bool = False  #: the page to write; True puts it among the results
    quality: int | None = None  #: of JPEG and WebP
    compression: Compression | None = None  #: of TIFF; by default as each input's

    @property
    def _page(self) -> Path | None:
        if not isinstance(self.report, bool):
            return self.report
        folder = self.output.parent if formats.kind_of(self.output) else self.output
        return folder / "report.html" if self.report else None

    def run(self, paths: Sequence[Path]) -> Tally:
        """Process every image that can be. An error that is raised came before any work."""
        tally, rows, said = Tally(), [], set[str]()
        if self.quality is not None:
            checks.integer("quality", self.quality, 1, 100)
        calls = [_checked(inputs.with_psfs(call)) for call in self.calls]

        def fail(message: str, name: str = "") -> None:
            tally.failures.append(" ".join(message.split()))
            rows.append(Row(name or "Not read", tally.failures[-1]))
            self.audience.say(tally.failures[-1])

        entries = self._prepare(calls, paths, fail)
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
                            row, found = self._process(calls, entry, cluster, hear, done)
                        rows.append(row)
                        self._tell(source, [] if done else found, said)
                    tally.done += 1
                except Exception as error:  # one bad file must not end the batch
                    text = self.audience.explain(error)
                    fail(
                        text if str(source.path) in text else f"{source.label}: {text}",
                        source.label,
                    )
        if page := self._page:
            try:
                names = ", ".join(call.method.name for call in calls)
                report.write(page, f"napari-varimg: {names}", rows)
                tally.report = page
            except OSError as error:
                fail(f"The report was not written. {self.audience.explain(error)}")
        return tally

    def _tell(self, source: Source, found: list[Finding], said: set[str]) -> None:
        """Pass on warnings, and what was left alone or out. What was assumed is said once."""
        wording = self.audience.wording
        for text in wording.findings(each for each in found if each.warns):
            self.audience.say(f"{source.label}: warning: {text}")
        for text in wording.findings(each for each in found if _is_news(each) and not each.warns):
            self.audience.say(f"{source.label}: {text}")
        for text in wording.findings(each for each in found if each.is_assumption):
            if text not in said:
                said.add(text)
                self.audience.say(text)

    def _prepare(
        self, calls: list[Call], paths: Sequence[Path], fail: Callable[[str], None]
    ) -> list[_Entry]:
        """Settle every output before any work, so that a batch never mixes settings."""
        found = sources.find(paths, self.output, self.recursive, self.sequence)
        if found.skipped:
            self.audience.say(f"Skipped {len(found.skipped)}: {', '.join(found.skipped)}.")
        if not found.sources and not found.errors:
            raise ValueError(sources.NOTHING)
        for doubt in found.doubts:
            self.audience.say(f"warning: {doubt}")
        for error in found.errors:
            fail(error)
        alone = len({source.path for source in found.sources}) + len(found.errors) == 1
        psfs = [psf.file for call in calls for psf in call.psfs if psf.file]
        read = [*psfs, *(p for s in found.sources for p in (s.path, *s.linked))]
        entries, folders = [], inputs.Folders()
        shares = any(call.estimates_fields for call in calls)
        series = [x if shares and x.sources[1:] else None for x in shading.series_of(found.sources)]
        shared = {
            x: {"fields": fingerprint(*(s.path for s in x.sources))} for x in set(series) if x
        }
        written = destinations.of(found.sources, self.output, self.format, alone)
        for source, path, own_series in zip(found.sources, written, series):
            try:
                files = [
                    {
                        name: folders.file(given, source.stem, name)
                        for name, given in _paths(call).items()
                    }
                    for call in calls
                ]
                _check_inputs(source, files)
                *earlier, last = (_with_files(*pair) for pair in zip(calls, files))
                origin = _origin(source, files, psfs, earlier) | (
                    shared[own_series] if own_series else {}
                )
                origin |= {"quality": self.quality} if self.quality else {}
            except (ValueError, OSError) as error:
                fail(str(error))
                continue
            read += (file for own in files for file in own.values())
            entries.append(
                _Entry(source, files, OutputFile(path, record.before(last), origin), own_series)
            )
        pages = [self._page] if self._page else []
        destinations.check(read, [*(entry.output.path for entry in entries), *pages])
        for page in pages:
            report.check(page, self.overwrite, self.audience.remedy)
        for entry in entries:
            entry.output.check(self.overwrite, self.audience.remedy)
        return entries

    def _process(
        self,
        calls: list[Call],
        entry: _Entry,
        cluster: Cluster | None,
        progress: Callback | None,
        done: bool,
    ) -> tuple[Row, list[Finding]]:
        """Write an image's result unless it is `done`, and return what there is to say about it."""
        picture, output, found = entry.source.open(), entry.output, []
        original, picture = picture.data, picture.packed(self.compression, self.quality)
        *earlier, last = (_with_files(*pair, picture) for pair in zip(calls, entry.files))
        for call in earlier:
            bound = _bound(call, picture, entry.series, idle(progress))
            picture = _in_memory(bound, picture)
            found += bound.plan.summary.found
        memory = output.budget or last.arguments.get("memory") or (cluster and cluster.budget)
        bound = _bound(last.changed(memory=memory), picture, entry.series, progress)
        if not done:
            output.write(bound, picture, cluster)
        found += bound.plan.summary.found
        row = Row(
            entry.source.label, warnings=self.audience.wording.findings(f for f in found if f.warns)
        )
        if self.report:
            row.steps = steps = record.flattened(formats.read_record(output.path))[-len(calls) :]
            row.warnings = (
                [text for s in steps for text in s.get("warnings", ())] if done else row.warnings
            )
            written = _laid_like(formats.read(output.path), picture, bound)
            row.pictures = report.pictures(bound.plan, original, written)
        return row, found


def _bound(
    call: Call, picture: Picture, series: shading.Series | None, progress: Callback | None
) -> Bound:
    """Bind a call to an image. One that is said to have no channels has no alpha either."""
    given, fields = call.arguments, None
    if series and call.estimates_fields:
        dark = dark.path if isinstance(dark := given.get("dark"), FileInput) else dark
        fields = series.fields(dark, given.get("workers"), idle(progress))
    has_channels = str(given.get("channel_axis", "auto")).lower() != "none"
    return call.bind(
        *described(replace(picture, alpha=picture.alpha and has_channels), fields), progress
    )


def _is_news(finding: Finding) -> bool:
    return finding.left_alone or finding.kind == "not_held"


def _checked(call: Call) -> Call:
    """Refuse a PSF that is wrong for every image, before any work."""
    for psf in call.psfs:
        if psf.is_optical and psf.arguments.keys() >= {"na", "wavelength", "voxel_size"}:
            optics = {name: value for name, value in psf.arguments.items() if name != "shear"}
            ByDepth(optics | {"shape": 1}).at(optics.get("depth", 0))
        elif not (psf.is_optical or psf.needs_frame or psf.images):
            psf.make(None, [])
    return call


def _check_inputs(source: Source, files: list[dict[str, Path]]) -> None:
    for name in (
        name
        for own in files
        for name, path in own.items()
        if name in _PAINTED and path.resolve() == source.path.resolve()
    ):
        raise ValueError(
            f"{source.path} would be its own {name}; choose the folder that holds those."
        )


def _paths(call: Call) -> dict[str, Path]:
    """Return the files or folders that a call names as its inputs."""
    given = {name: call.arguments.get(name) for name in call.method.inputs}
    return {name: Path(value) for name, value in given.items() if isinstance(value, str | Path)}


def _with_files(call: Call, files: dict[str, Path], picture: Picture | None = None) -> Call:
    pictures = {name for name in files if call.method.argument(name).input == "picture"}
    return call.changed(
        **{k: FileInput(path, picture if k in pictures else None) for k, path in files.items()}
    )


def _origin(
    source: Source, files: list[dict[str, Path]], psfs: list[Path], earlier: list[Call]
) -> Record:
    """Return the part of a record that says what was read."""
    read = {"image": source.path, **{f"psf {i}": path for i, path in enumerate(psfs)}}
    for number, own in reversed(list(enumerate(files, 1))):
        read |= {
            name if read.get(name, path) == path else f"{name} {number}": path
            for name, path in own.items()
        }
    origin: Record = {"sources": {name: fingerprint(path) for name, path in read.items()}}
    origin |= {"after": [[call.method.name, call.requested] for call in earlier]} if earlier else {}
    origin |= {} if source.number is None else {"series": source.number}
    origin |= {"sequence": source.along} if source.along else {}
    return origin | ({"linked": fingerprint(*source.linked)} if source.linked else {})


def _laid_like(written: Picture, source: Picture, bound: Bound) -> Stack:
    """Return a written file's pixels with the axes of its source."""
    if "S" in written.axes and source.channel_axis is None:  # WebP has no grey
        written = written.split("S")[0]
    axes = (
        source.axes if "S" in written.axes or "C" in source.axes else source.axes.replace("S", "C")
    )
    data = as_dask(written.in_order(axes).data if set(written.axes) <= set(axes) else written.data)
    return data.reshape(bound.plan.result_shape(source.data.shape))


def _in_memory(bound: Bound, picture: Picture) -> Picture:
    """Return the result of a step that is not the last."""
    data = np.asarray(compute(bound.plan))
    if data.shape != picture.data.shape:
        axis = picture.axes.index("S")
        data = np.concatenate([data, like(load(picture.data).take([-1], axis), data)], axis)
    return replace(
        result_of(bound, picture), data=data, record=record.after(bound, {"sources": {}})
    )
