"""What a run has to say besides its pixels."""

from dataclasses import dataclass, field, replace
from typing import Any

from ..core.findings import Finding, note, warning

_MANY_VALUES, _MUCH_LIGHT = 0.02, 0.01  # the shares from which a measurement or the eye notices
_QUORUM = 0.25  # of the pieces; ten times the false alarms of a check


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

    def absorb(self, other: "Report") -> None:
        """Add the report of one channel."""
        for name, values in other.chosen.items():
            self.chosen.setdefault(name, {}).update(values)
        self.clipped += other.clipped
        self.lost_light = max(self.lost_light, other.lost_light)
        self.rounded_light = max(self.rounded_light, other.rounded_light)
        self.converged &= other.converged
        self.findings += other.findings

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> "Report":
        """Undo the conversion to JSON, which has neither tuples nor integer keys."""
        chosen = {
            name: {int(channel): value for channel, value in values.items()}
            for name, values in fields["chosen"].items()
        }
        findings = [Finding(**each) for each in fields["findings"]]
        return replace(
            cls(**fields), frame=tuple(fields["frame"]), chosen=chosen, findings=findings
        )


@dataclass
class Summary:
    """The reports of a run's pieces, and what concerns the run as a whole."""

    samples: int
    dtype: str
    notes: list[Finding] = field(default_factory=list)  #: about the arguments or the output
    settled: dict[str, Any] = field(default_factory=dict)  #: arguments that follow from others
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
    def first(self) -> Report:
        """The report of a piece of the first frame."""
        return min(self.reports, key=lambda report: report.frame, default=Report())

    @property
    def findings(self) -> list[Finding]:
        """What was routinely found, in the first frame."""
        found = (*self.notes, *self.first.findings, *self._losses)
        return [each for each in found if not each.warns]

    @property
    def warnings(self) -> list[Finding]:
        """What casts doubt on any frame."""
        # One for each kind, since their numbers differ from frame to frame.
        kinds: dict[str, list[Finding]] = {}
        for report in self.reports:
            for kind, finding in {
                _kind(each): each for each in report.findings if each.warns
            }.items():
                kinds.setdefault(kind, []).append(finding)
        found = [
            own[0]
            for own in kinds.values()
            if not own[0].by_vote or len(own) >= _QUORUM * len(self.reports)
        ]
        found += [] if self.converged else [warning("unconverged", "max_iter")]
        return [each for each in (*self.notes, *found, *self._losses) if each.warns]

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


def _kind(finding: Finding) -> str:
    return finding.numbers.get("text", finding.kind)
