"""What there is to say after a run: a few words, the warnings, and the details by channel."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..core.findings import Finding
from ..core.psf.measured import widths
from ..layers._results import Computed
from ..methods._json import Json
from ..stack.report import kind_of
from .remedies import Remedy
from .wording import WidgetWording

#: The rows of the table: each argument's heading, and the form of its value.
_ROWS = {
    "iterations": ("Steps", "{:.0f}"),
    "strength": ("Strength", "{:.2g}"),
    "background": ("Background, counts", "{:.4g}"),
    "angle": ("Angle, degrees", "{:.1f}"),
    "radius": ("Blur radius, pixels", "{:.3g}"),
}
_COLOURS = "Red", "Green", "Blue"


@dataclass(frozen=True)
class Notice:
    """One sentence in sight. Beside a button, it is only the cause."""

    sentence: str
    remedy: Remedy | None = None
    warns: bool = True

    @property
    def text(self) -> str:
        """What is shown."""
        cause, advice, _ = self.sentence.partition(";")
        return cause + "." * bool(advice) if self.remedy else self.sentence


@dataclass
class Account:
    """All that the panel says at one time."""

    line: str = ""
    is_failure: bool = False
    notices: list[Notice] = field(default_factory=list)
    channels: list[str] = field(default_factory=list)
    table: dict[str, list[str]] = field(default_factory=dict)  #: a value for each channel
    notes: list[str] = field(default_factory=list)


def of_findings(line: str, findings: Iterable[Finding], wording: WidgetWording) -> Account:
    """Return the account of something other than a method's run."""
    account = Account(line)
    for finding in findings:
        sentence = wording.finding(finding)
        account.notices += [Notice(sentence)] * finding.warns
        account.notes += [sentence] * (not finding.warns)
    return account


def _channel_names(result: Computed, name: str) -> list[str]:
    count = result.summary.channels
    if result.source.rgb:
        return list(_COLOURS)
    return (
        [name]
        if count == 1
        else [f"{name} channel {c + 1}".strip().capitalize() for c in range(count)]
    )


def _values(value: Json, channel: int, count: int) -> list[float]:
    """Return a channel's values in each frame, from a parameter as a record holds it."""
    is_one_row = not isinstance(value, list) or (
        len(value) == count and not any(isinstance(v, list) for v in value)
    )
    rows = (np.ravel(row) for row in ([value] if is_one_row else value))
    return [row[channel % len(row)] for row in rows]


def _span(values: Sequence[float], form: str) -> str:
    return " to ".join(dict.fromkeys(form.format(v) for v in (min(values), max(values))))


def _columns(result: Computed, voxel: Sequence[float] | None) -> Iterator[dict[str, str]]:
    """Yield what was used for each channel."""
    used, summary = result.record["parameters"], result.summary
    for c in range(summary.channels):
        column = {
            heading: _span(_values(used[name], c, summary.channels), form)
            for name, (heading, form) in _ROWS.items()
            if used.get(name) or (name in result.record["requested"] and used[name] == 0)
        }
        if used.get("strength") == 0:  # no stripes were found, so their angle means nothing
            column.pop(_ROWS["angle"][0], None)
        for psf in summary.psfs[c : c + 1] if summary.estimated_psf is None else ():
            sizes = np.multiply(voxel, 1000) if voxel and len(voxel) == psf.ndim else None
            *along, down, across = widths(psf) * (1 if sizes is None else sizes)
            unit, form = ("pixels", "{:.1f}") if sizes is None else ("nm", "{:.0f}")
            column[f"Blur across, {unit}"] = _span([down, across], form)
            column |= {f"Blur along z, {unit}": form.format(each) for each in along}
        yield column


def _merged(
    results: Sequence[Computed], wording: WidgetWording
) -> Iterator[tuple[Finding, list[int]]]:
    """Yield each finding once, with the numbers of its channels among those of all the results."""
    seen: dict[tuple[str, bool], tuple[Finding, list[int]]] = {}
    start = 0
    for result in results:
        count = result.summary.channels
        for each in result.summary.found:
            same = kind_of(each) if each.warns else wording.finding(replace(each, channels=()))
            own = seen.setdefault((same, each.warns), (replace(each, channels=()), []))[1]
            own += [start + c for c in each.channels or range(count) if start + c not in own]
        start += count
    yield from seen.values()


def of_results(
    results: Mapping[str, Computed],
    took: str,
    wording: WidgetWording,
    remedy: Callable[[Finding], Remedy | None],
    voxel: Sequence[float] | None,
) -> Account:
    """Return the account of some layers' results, by their channels' names. A preview `took` nothing."""
    names = [each for name, result in results.items() for each in _channel_names(result, name)]
    is_colour, account = names == list(_COLOURS), Account()
    untouched: set[int] = set()
    for finding, channels in _merged(list(results.values()), wording):
        where = ", ".join(names[c] for c in channels)
        if len(channels) == len(names):
            where = "All channels" if names[1:] and finding.warns and not is_colour else ""
        sentence = f"{where}: " * bool(where) + wording.finding(finding)
        if finding.warns or finding.left_alone:
            account.notices.append(Notice(sentence, remedy(finding), finding.warns))
            untouched |= set(channels) if finding.left_alone and not finding.frames else set()
        else:
            account.notes.append(sentence)
    account.notices.sort(key=lambda notice: not notice.warns)
    columns = [column for result in results.values() for column in _columns(result, voxel)]
    if is_colour and all(column == columns[0] for column in columns):
        columns, names = columns[:1], [""]
    account.channels, own = names, {"Strength": getattr(wording.control("strength"), "label", "")}
    for heading in dict.fromkeys(heading for column in columns for heading in column):
        account.table[own.get(heading, heading)] = [column.get(heading, "") for column in columns]
    counts = (result.record["parameters"].get("iterations") for result in results.values())
    steps = [
        int(n)
        for each in counts
        if each
        for row in np.atleast_1d(np.array(each, object))
        for n in np.ravel(row)
    ]
    if untouched and len(untouched) >= (len(_COLOURS) if is_colour else len(names)):
        account.line = "Nothing was changed." * bool(took)
    elif took:
        account.line = f"Done in {took}" + (f", {_span(steps, '{}')} steps." if steps else ".")
    return account
