"""What a finished run has to say besides its pixels."""

from dataclasses import dataclass, field
from typing import Any

from .job import Outcome

_CLIPPING_WORTH_A_WARNING = 0.001


@dataclass
class Report:
    """Collects the outcomes of a run's pieces."""

    samples: int
    dtype: str
    notes: list[str] = field(default_factory=list)  #: warnings about the arguments
    outcomes: list[Outcome] = field(default_factory=list)

    @property
    def converged(self) -> bool:
        """Whether every solver met its tolerance."""
        return all(outcome.converged for outcome in self.outcomes)

    @property
    def strength(self) -> Any:
        """The chosen strength: None, one number, or a list by frame and then by channel."""
        by_frame = {outcome.frame: outcome.strengths for outcome in self.outcomes}
        rows = [[row[c] for c in sorted(row)] for _, row in sorted(by_frame.items()) if row]
        values = [row[0] if len(set(row)) == 1 else row for row in rows]
        if not values:
            return None
        return values[0] if all(value == values[0] for value in values) else values

    @property
    def warnings(self) -> list[str]:
        """Sentences that the user should see."""
        messages = list(self.notes)
        share = sum(outcome.clipped for outcome in self.outcomes) / self.samples
        if share > _CLIPPING_WORTH_A_WARNING:
            messages.append(
                f"{share:.1%} of the values were clipped to fit {self.dtype}; "
                "choose dtype float32 to keep them."
            )
        if not self.converged:
            messages.append("The run stopped before converging; raise max_iter or tol.")
        return messages
