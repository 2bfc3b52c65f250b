"""Turns findings and refusals into sentences, with an interface's own names for things. Internal.

A sentence is a template. A field in it is one of the record's values, or else an argument's name:
``{max_iter}`` reads max_iter in Python, --max-iter in a terminal, and "Most steps" in a widget.
``{dtype:float32}`` names one choice of an argument. Values, such as paths, are never rewritten.
"""

import errno
from collections.abc import Iterable, Mapping, Sequence
from string import Formatter
from typing import ClassVar

from ..core.findings import Finding
from .sentences import SENTENCES
from .sentences.common import Sentence

_FULL = errno.ENOSPC, errno.EDQUOT


class Keyword(str):
    """An argument's name, where it is a value of a record."""


class Refusal(ValueError):
    """Why something cannot be done, and the remedy. By its `kind` an interface may reword it."""

    def __init__(self, template: str, /, kind: str = "", **values: object) -> None:
        super().__init__(template)
        self.kind, self.values = kind, values
        self.frame: int | tuple[int, ...] | None = None  #: of a stack, in which it arose

    def __str__(self) -> str:
        return PYTHON.error(self)


class WrongType(Refusal, TypeError):
    """An argument is of a type that cannot be used."""


class TooLarge(Refusal, MemoryError):
    """The work does not fit in the memory budget."""


def enumerated(words: Sequence[str]) -> str:
    """Join words with commas, and the last with "and"."""
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


class Wording(Formatter):
    """Python's wording. The command line and the widgets override what they call otherwise."""

    sentences: ClassVar[Mapping[str, Sentence]] = SENTENCES
    frame = "frame"  #: what a stack consists of

    def name(self, keyword: str) -> str:
        """Return what an argument is called."""
        return keyword

    def choice(self, keyword: str, value: str) -> str:
        """Return what one choice of an argument is called."""
        return f'{keyword}="{value}"'

    def finding(self, finding: Finding) -> str:
        """Word a finding."""
        places = [self.channels(finding.channels)] if finding.channels else []
        places += ["{} of {} {}s".format(*finding.frames, self.frame)] if finding.frames else []
        text = self.sentence(finding)
        return f"{', '.join(places)}: {text}" if places else text

    def template(self, finding: Finding) -> str:
        """Return a finding's sentence with its fields unfilled."""
        template = self.sentences[finding.kind]
        return template(**finding.numbers) if callable(template) else template

    def sentence(self, finding: Finding) -> str:
        """Word a finding without its channels and frames."""
        values = {**finding.numbers, "keyword": Keyword(finding.keyword)}
        return self.vformat(self.template(finding), (), values)

    def channels(self, numbers: Sequence[int]) -> str:
        """Return what some channels, counted from 0, are called."""
        return f"Channel{'s' * (len(numbers) > 1)} {enumerated([str(c + 1) for c in numbers])}"

    def findings(self, findings: Iterable[Finding]) -> list[str]:
        """Word several, each sentence once."""
        return list(dict.fromkeys(map(self.finding, findings)))

    def error(self, error: BaseException) -> str:
        """Word a refusal. Any other error speaks for itself."""
        if any(getattr(e, "errno", None) in _FULL for e in (error, error.__cause__)):
            return "The disk is full; make room on it, and run again to carry on."
        if not isinstance(error, Refusal):
            return str(error)
        text = self.vformat(str(self.sentences.get(error.kind, error.args[0])), (), error.values)
        return text if error.frame is None else f"Frame {error.frame}: {text}"

    def get_value(
        self, key: int | str, args: Sequence[object], values: Mapping[str, object]
    ) -> object:
        """Take a field that is no value for an argument's name."""
        return values.get(str(key), Keyword(key))

    def format_field(self, value: object, spec: str) -> str:
        """Write one field."""
        if isinstance(value, Keyword):
            return self.choice(value, spec) if spec else self.name(value)
        return format(value, spec)


PYTHON = Wording()
