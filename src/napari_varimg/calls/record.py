"""The record of what was done, which goes with every result as plain JSON."""

from collections.abc import Mapping
from dataclasses import asdict
from functools import cache
from importlib.metadata import version

from ..methods._declare import FINDERS, METHODS
from ..methods._json import Json, plain
from ..wording import PYTHON
from .call import Bound, Call

FORMAT = 2
#: A record, or one step of its history. `docs/scripting.md` lists the keys.
Record = dict[str, Json]
#: The keys that a record gains as layers are saved: how they lay, and each channel's own record.
PLACEMENT, CHANNELS = "placement", "channels"
PROPOSED = "proposed_by"  #: beside the name of a mask's layer


@cache
def package_version() -> str:
    """Return the version that is installed."""
    return version("napari-varimg")


def before(call: Call) -> Record:
    """Return the record of a call that has not run yet."""
    return {
        "format": FORMAT,
        "version": package_version(),
        "function": call.method.name,
        "parameters": call.requested,
    }


def after(bound: Bound, origin: Mapping[str, Json]) -> Record:
    """Return the record of a call that has run. `origin` says what it read."""
    asked, summary = bound.asked.requested, bound.plan.summary
    values = bound.used.requested | plain(summary.chosen)
    used = {name: values.get(name, value) for name, value in asked.items()}
    carried = {"white": bound.white, "encoding": bound.encoding}
    return {
        **before(bound.asked),
        **origin,
        "parameters": used,
        "requested": {name: value for name, value in asked.items() if value != used[name]},
        "image": bound.image.written,
        **{name: value for name, value in carried.items() if value},
        "converged": summary.converged,
        "found": [plain(asdict(finding)) for finding in summary.found],
        "findings": PYTHON.findings(summary.findings),
        "warnings": PYTHON.findings(summary.warnings),
        "history": flattened(bound.image.record),
    }


def is_record(record: object) -> bool:
    """Tell whether anything was done to an image, or to one of its channels."""
    if not isinstance(record, Mapping):
        return False
    channels = record.get(CHANNELS)
    return bool(record.get("function")) or (
        isinstance(channels, list) and any(map(is_record, channels))
    )


def flattened(record: Json) -> list[Record]:
    """Return the records of all that was done, oldest first. Anything but a record has none."""
    if not is_record(record):
        return []
    history = record.get("history")
    own = {k: v for k, v in record.items() if k not in ("history", PLACEMENT, "after")}
    return [*(history if isinstance(history, list) else ()), own]


def proposal_of(record: Json) -> dict[str, Json]:
    """Return, for a mask that a finder proposed, how to find another image's. It may have been edited since."""
    if not isinstance(record, Mapping) or record.get("function") not in FINDERS:
        return {}
    method, used = METHODS[record["function"]], record.get("parameters", {})
    return {PROPOSED: {"model": method.name, **{k: used[k] for k in method.declared if k in used}}}


def carried(record: Json) -> dict[str, Json]:
    """Return what a result's record says of its values: their white, and their encoding."""
    own = record if isinstance(record, Mapping) else {}
    white, encoding = own.get("white"), own.get("encoding")
    return {
        "white": white if isinstance(white, int | float) and white > 0 else None,
        "encoding": encoding if encoding in ("srgb", "linear") else None,
    }
