"""What a run has to say besides its pixels."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..core.findings import Finding, note, warning
from ..core.jit import Array

_MANY_VALUES, _MUCH_LIGHT = 0.02, 0.01  # the shares from which a measurement or the eye notices
_QUORUM = 0.25  # of the frames; ten times the false alarms of a check


@dataclass
class Report:
    """What there is to say about one solved piece. It is plain JSON, for resuming."""

    frame: tuple[int, ...] = ()
    #: The values that were chosen from the data, by argument and then by channel.
    chosen: dict[str, dict[int, Any]] = field(default_factory=dict)
    clipped: int = 0
    lost_light: float = 0.0  #: the share of a channel's light that clipping took, at most
    rounded_light: float = 0.0  #: the same for rounding
    converged: bool = True
    findings: list[Finding] = field(default_factory=list)

    def absorb(self, other: "Report", channel: int | None) -> None:
        """Add the report of one channel, or of all."""
        for name, values in other.chosen.items():
            self.chosen.setdefault(name, {}).update(values)
        self.clipped += other.clipped
        self.lost_light = max(self.lost_light, other.lost_light)
        self.rounded_light = max(self.rounded_light, other.rounded_light)
        self.converged &= other.converged
        about = () if channel is None else (channel,)
        self.findings += [replace(each, channels=each.channels or about) for each in other.findings]

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> "Report":
        """Undo the conversion to JSON, which has neither tuples nor integer keys."""
        chosen = {
            name: {int(channel): value for channel, value in values.items()}
            for name, values in fields["chosen"].items()
        }
        findings = list(map(Finding.from_json, fields["findings"]))
        return replace(
            cls(**fields), frame=tuple(fields["frame"]), chosen=chosen, findings=findings
        )


@dataclass
class Summary:
    """The reports of a run's pieces, and what concerns the run as a whole."""

    samples: int
    dtype: str
    channels: int = 1
    notes: list[Finding] = field(default_factory=list)  #: about the arguments or the output
    settled: dict[str, Any] = field(default_factory=dict)  #: arguments that follow from others
    given_psfs: list[Array] = field(default_factory=list)  #: of each channel, if it deconvolves
    reports: list[Report] = field(default_factory=list)

    @property
    def converged(self) -> bool:
        """Whether every solver met its tolerance."""
        return all(report.converged for report in self.reports)

    @property
    def chosen(self) -> dict[str, Any]:
        """Each chosen argument, in the form that `Setting` reads back."""
        by_frame = [each.chosen for _, each in sorted({r.frame: r for r in self.reports}.items())]
        found = dict(self.settled)
        for name in dict.fromkeys(name for frame in by_frame for name in frame):
            rows = [[row[c] for c in sorted(row)] for row in (f.get(name, {}) for f in by_frame)]
            if all(row == rows[0] for row in rows):
                found[name] = rows[0] if any(v != rows[0][0] for v in rows[0]) else rows[0][0]
            else:
                found[name] = [row[0] if len(row) == 1 else row for row in rows]
        return found

    @property
    def estimated_psf(self) -> Array | None:
        """The PSF that was found in the first frame, if one was looked for."""
        first = min(self.reports, key=lambda report: report.frame, default=Report())
        found = first.chosen.get("estimated_psf", {}).get(0)
        return None if found is None else np.array(found)

    @property
    def psfs(self) -> list[Array]:
        """Each channel's PSF in the first frame; none unless the run deconvolves."""
        found = self.estimated_psf
        return self.given_psfs if found is None else [found] * self.channels

    @property
    def found(self) -> list[Finding]:
        """All that was found, in any frame and channel."""
        unconverged = [] if self.converged else [warning("unconverged", "max_iter")]
        return [*self.notes, *self._gathered, *unconverged, *self._losses]

    @property
    def findings(self) -> list[Finding]:
        """What was routinely found and dealt with."""
        return [each for each in self.found if not each.warns]

    @property
    def warnings(self) -> list[Finding]:
        """What casts doubt on any frame."""
        return [each for each in self.found if each.warns]

    @property
    def _gathered(self) -> list[Finding]:
        """The pieces' findings, each with its channels and frames, and its first frame's numbers."""
        sightings: dict[tuple[str, bool, tuple[int, ...]], list[tuple[Report, Finding]]] = {}
        for report in sorted(self.reports, key=lambda report: report.frame):
            own = {(kind_of(f), f.warns, f.channels): f for f in reversed(report.findings)}
            for key, finding in reversed(own.items()):
                sightings.setdefault(key, []).append((report, finding))
        total, found = len({report.frame for report in self.reports}), []
        for seen in sightings.values():
            finding, count = seen[0][1], len({report.frame for report, _ in seen})
            warns = finding.warns and is_upheld(finding, count, total)
            partly = count < total and finding.kind != "stored"
            found.append(replace(finding, warns=warns, frames=(count, total) * partly))
        return across_channels(found, self.channels)

    @property
    def _losses(self) -> list[Finding]:
        """What the result's type could not hold."""
        share = sum(report.clipped for report in self.reports) / self.samples
        light = max((report.lost_light for report in self.reports), default=0)
        rounded = max((report.rounded_light for report in self.reports), default=0)
        found = []
        if share:
            kind = "light_clipped" if light > _MUCH_LIGHT else "clipped"
            level = warning if share > _MANY_VALUES or light > _MUCH_LIGHT else note
            found.append(level(kind, "dtype", percent=100 * share, light=light, type=self.dtype))
        if rounded > _MUCH_LIGHT:
            found.append(warning("light_rounded", "dtype", light=rounded, type=self.dtype))
        return found


def kind_of(finding: Finding) -> str:
    """Return what two sightings of one thing have in common."""
    return finding.numbers.get("text", finding.kind)


def is_upheld(finding: Finding, sightings: int, frames: int) -> bool:
    """Tell whether enough frames raised a warning for it to count."""
    return not finding.by_vote or sightings >= _QUORUM * frames


def across_channels(findings: Iterable[Finding], channels: int) -> list[Finding]:
    """Join a warning that several channels raised, and a note that is the same for them."""
    joined: dict[tuple[str, bool, str], Finding] = {}
    for each in findings:
        key = kind_of(each), each.warns, "" if each.warns else repr((each.numbers, each.frames))
        first = joined.setdefault(key, each)
        both = {*first.channels, *each.channels} if first.channels and each.channels else ()
        joined[key] = replace(first, channels=tuple(sorted(both)))
    return [replace(f, channels=()) if len(f.channels) == channels else f for f in joined.values()]
