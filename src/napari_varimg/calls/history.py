"""Reading records of any format: the steps that were taken, and what each was asked to do."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

from ..core.findings import Finding
from ..methods._declare import METHODS
from ..methods._json import Json
from . import first_format
from .call import Call
from .description import Description
from .record import CHANNELS, FORMAT, Record, is_record

#: The keys that tell which input a record is of.
_ORIGIN = ("sources", "series", "sequence", "linked", "frame", "level", "run", "quality", "fields")


class DamagedRecord(ValueError):
    """A record that cannot be read."""


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except DamagedRecord:
        raise
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError) as error:
        raise DamagedRecord(
            f"The record is damaged ({error}); use another result, or the widget's settings."
        ) from error


@dataclass(frozen=True)
class Step:
    """One call in a history."""

    asked: Call
    used: Call
    image: Description | None  #: None for settings, which are not of any image
    found: tuple[Finding, ...] = ()
    sources: Mapping[str, Json] | None = None
    version: str | None = None
    format: int = FORMAT

    @classmethod
    def of(cls, record: Json) -> "Step":
        """Read one record, without its history."""
        with _reading():
            name, number = record["function"], record.get("format", 1)
            if number > FORMAT or name not in METHODS:
                raise DamagedRecord(
                    f"The record of {name} is from a newer version; update napari-varimg."
                )
            used = Call.of(name, record["parameters"])
            for keyword, value in used.arguments.items():
                if value is not None:
                    used.method.checked(keyword, value)
            asked = used.changed(**record.get("requested", {}))
            if "image" in record:
                image, found = Description.from_json(record["image"]), record.get("found", ())
            else:
                image, found = first_format.description(asked, used), first_format.found(record)
                used = first_format.as_used(used, image)
            findings = tuple(map(Finding.from_json, found))
            sources = dict(record.get("sources", {}))
            return cls(asked, used, image, findings, sources, record.get("version"), number)


def branches(record: Json) -> list[list[Step]]:
    """Return the steps of each channel, oldest first; or one list, if all had the same record."""
    if not is_record(record):
        return [[]]
    with _reading():
        found: list[list[Step]] = [[]]
        for step in (*record.get("history", ()), record):
            if CHANNELS not in step:
                found = [[*steps, Step.of(step)] for steps in found]
                continue
            shared = found[0]  # the first format kept only the first channel's history
            found = [
                [*shared, Step.of(own)] if own and "history" not in own else branches(own)[0]
                for own in step[CHANNELS]
            ]
        return found


def identity(record: Record) -> Json:
    """Return what two records share if they are of one request on one input, in any version."""
    with _reading():
        asked = record["parameters"] | record.get("requested", {})
        calls = [*record.get("after", ()), (record["function"], asked)]
        origin = {key: record[key] for key in _ORIGIN if key in record}
        return [[name, Call.of(name, given).requested] for name, given in calls], origin
