"""What a run has to say besides its pixels."""

from dataclasses import dataclass, field, replace
from typing import Any

_CLIPPED_VALUES, _CLIPPED_LIGHT = 0.001, 0.01  # the shares that are worth a warning


@dataclass
class PieceReport:
    """What there is to say about one solved frame or tile. It is plain JSON, for resuming."""

    frame: tuple[int, ...] = ()
    #: The values that were chosen from the data, by argument and then by channel.
    chosen: dict[str, dict[int, Any]] = field(default_factory=dict)
    clipped: int = 0
    lost_light: float = 0.0  #: the share of a channel's light that clipping took, at most
    converged: bool = True
    warnings: list[str] = field(default_factory=list)
    findings: list[str] = field(default_factory=list)  #: of interest, but no cause for concern

    def absorb(self, other: "PieceReport") -> None:
        """Add the report of one channel."""
        for name, values in other.chosen.items():
            self.chosen.setdefault(name, {}).update(values)
        self.clipped += other.clipped
        self.lost_light = max(self.lost_light, other.lost_light)
        self.converged &= other.converged
        self.warnings += other.warnings
        self.findings += other.findings

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> "PieceReport":
        """Undo the conversion to JSON, which has neither tuples nor integer keys."""
        chosen = {
            name: {int(channel): value for channel, value in values.items()}
            for name, values in fields["chosen"].items()
        }
        return replace(cls(**fields), frame=tuple(fields["frame"]), chosen=chosen)


@dataclass
class RunReport:
    """Collects the reports of a run's pieces."""

    samples: int
    dtype: str
    notes: list[str] = field(default_factory=list)  #: warnings about the arguments
    settled: dict[str, Any] = field(default_factory=dict)  #: arguments that follow from others
    pieces: list[PieceReport] = field(default_factory=list)

    @property
    def converged(self) -> bool:
        """Whether every solver met its tolerance."""
        return all(piece.converged for piece in self.pieces)

    @property
    def chosen(self) -> dict[str, Any]:
        """Each chosen argument, in the form that `Setting` reads back."""
        by_frame = [piece.chosen for _, piece in sorted({p.frame: p for p in self.pieces}.items())]
        found = dict(self.settled)
        for name in dict.fromkeys(name for frame in by_frame for name in frame):
            rows = [[row[c] for c in sorted(row)] for row in (f.get(name, {}) for f in by_frame)]
            if all(row == rows[0] for row in rows):
                found[name] = rows[0] if any(v != rows[0][0] for v in rows[0]) else rows[0][0]
            else:
                found[name] = [row[0] if len(row) == 1 else row for row in rows]
        return found

    @property
    def first(self) -> PieceReport:
        """The report of a piece of the first frame."""
        return min(self.pieces, key=lambda piece: piece.frame, default=PieceReport())

    @property
    def findings(self) -> list[str]:
        """What was found in the first frame."""
        return list(dict.fromkeys(self.first.findings))

    @property
    def warnings(self) -> list[str]:
        """Sentences that the user should see."""
        messages = self.notes + [text for piece in self.pieces for text in piece.warnings]
        share = sum(piece.clipped for piece in self.pieces) / self.samples
        light = max((piece.lost_light for piece in self.pieces), default=0)
        if share > _CLIPPED_VALUES or light > _CLIPPED_LIGHT:
            lost = f", with up to {light:.0%} of a frame's light" * (light > _CLIPPED_LIGHT)
            messages.append(
                f"{100 * share:.2g}% of the values were clipped to fit {self.dtype}{lost}; "
                "choose dtype float32 to keep them."
            )
        if not self.converged:
            messages.append("The run stopped before converging; raise max_iter or tol.")
        return list(dict.fromkeys(messages))
