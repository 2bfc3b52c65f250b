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


def note(kind: str, keyword: str = "", /, **numbers: Any) -> Finding:
    """Return a finding about something that was routinely dealt with."""
    return Finding(kind, False, keyword, numbers)


def warning(kind: str, keyword: str = "", /, **numbers: Any) -> Finding:
    """Return a finding that casts doubt on the result."""
    return Finding(kind, True, keyword, numbers)
