"""What a measurement or a check has to tell the user. `wording` turns it into a sentence."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Finding:
    """One fact about a run. It is plain JSON, so that an unfinished run can keep it."""

    kind: str
    warns: bool = False  #: whether the result is not to be trusted until the user has looked
    keyword: str = ""  #: the argument that would help
    numbers: Mapping[str, Any] = field(default_factory=dict)
    #: Whether it comes from a test that errs now and then, and so counts only if many pieces agree.
    by_vote: bool = False
    channels: tuple[int, ...] = ()  #: that it is about, unless it is about all
    frames: tuple[int, ...] = ()  #: in how many frames of how many it was found, unless in all

    @property
    def is_assumption(self) -> bool:
        """Whether it names something that nobody stated, and that the result rests on."""
        return self.kind.startswith("assumed_")

    @property
    def left_alone(self) -> bool:
        """Whether it says that the method found nothing to undo."""
        return self.kind.endswith("unchanged")

    @classmethod
    def from_json(cls, fields: Mapping[str, Any]) -> "Finding":
        """Undo the conversion to JSON, which has no tuples."""
        places = {name: tuple(fields.get(name, ())) for name in ("channels", "frames")}
        return cls(**{**fields, **places})


def note(kind: str, keyword: str = "", /, **numbers: Any) -> Finding:
    """Return a finding about something that was routinely dealt with."""
    return Finding(kind, False, keyword, numbers)


def warning(kind: str, keyword: str = "", /, **numbers: Any) -> Finding:
    """Return a finding that casts doubt on the result."""
    return Finding(kind, True, keyword, numbers)


def suspicion(kind: str, keyword: str = "", /, **numbers: Any) -> Finding:
    """Return a warning from a statistical test, which a few frames of a long stack fail by chance."""
    return Finding(kind, True, keyword, numbers, by_vote=True)
