"""What a run has to say besides its pixels."""

from dataclasses import dataclass, field, replace
from typing import Any

from ..core.findings import Finding, warning

_CLIPPED_VALUES, _CLIPPED_LIGHT = 0.001, 0.01  # the shares that are worth a warning


@dataclass
class Report:
    """What there is to say about one solved piece. It is plain JSON, for resuming."""

    frame: tuple[int, ...] = ()
    #: The values that were chosen from the data, by argument and then by channel.
    chosen: dict[str, dict[int, Any]] = field(default_factory=dict)
    clipped: int = 0
    lost_light: float = 0.0  #: the share of a channel's light that clipping took, at most
    converged: bool = True
    findings: list[Finding] = field(default_factory=list)

    def absorb(self, other: "Report") -> None:
        """Add the report of one channel."""
        for name, values in other.chosen.items():
            self.chosen.setdefault(name, {}).update(values)
        self.clipped += other.clipped
        self.lost_light = max(self.lost_light, other.lost_light)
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
        return [each for each in (*self.notes, *self.first.findings) if not each.warns]

    @property
    def warnings(self) -> list[Finding]:
        """What casts doubt on any frame."""
        found = [*self.notes, *(each for report in self.reports for each in report.findings)]
        share = sum(report.clipped for report in self.reports) / self.samples
        light = max((report.lost_light for report in self.reports), default=0)
        if share > _CLIPPED_VALUES or light > _CLIPPED_LIGHT:
            kind = "light_clipped" if light > _CLIPPED_LIGHT else "clipped"
            found.append(warning(kind, "dtype", percent=100 * share, light=light, type=self.dtype))
        if not self.converged:
            found.append(warning("unconverged", "max_iter"))
        return [each for each in found if each.warns]
