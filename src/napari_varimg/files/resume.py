"""Reading the finished part of a run, and telling whether it may be joined to new results."""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ..core.findings import Finding
from ..stack import loop
from ..stack.plan import Plan
from ..stack.progress import Tracker
from ..stack.report import Report

_SAMPLED = 3  # finished pieces that are computed again
_UNSEEN = 0.5 / 255  # of a piece's range; tiles may differ from a whole frame by as much


def journal(path: Path) -> dict[int, Report]:
    """Return the reports of the finished pieces, by their numbers."""
    done = {}
    with suppress(FileNotFoundError):
        for line in path.read_text().splitlines():
            with suppress(ValueError):  # a line that was cut short
                number, fields = json.loads(line)
                done[number] = Report.from_json(_migrated(fields))
    return done


def _migrated(fields: dict[str, Any]) -> dict[str, Any]:
    if strengths := fields.pop("strengths", None):  # format 1
        fields["chosen"] = {"strength": strengths}
    if "warnings" in fields:  # format 2
        sentences = (False, fields["findings"]), (True, fields.pop("warnings"))
        fields["findings"] = [
            asdict(Finding("stored", warns, "", {"text": text}))
            for warns, own in sentences
            for text in own
        ]
    return {"chosen": {}, "findings": []} | fields


def agrees(plan: Plan, array: Any, order: Sequence[int], finished: Sequence[int]) -> bool:
    """Compute a few finished pieces again, and tell whether `array` holds the same.

    Its axes are the plan's in this `order`.
    """
    picks = np.linspace(0, len(finished) - 1, _SAMPLED + 1)[1:].round().astype(int)
    places = [plan.places[finished[i]] for i in np.unique(picks)] if finished else []
    tracker = plan.tracker
    plan.tracker = Tracker(
        lambda _: tracker.advance(), 1, 0, 1
    )  # it can be cancelled, and counts for nothing
    try:
        for place, (block, _) in loop.solve(plan, loop.Executor(), None, places):
            index = plan.layout.index(place.frame, place.core)
            spans = [slice(index[a].start, index[a].start + block.shape[a]) for a in order]
            new, old = (np.asarray(x, float) for x in (block.transpose(order), array[tuple(spans)]))
            known = new[np.isfinite(new)]
            leeway = (_UNSEEN * np.ptp(known) if known.size else 0) + (block.dtype.kind in "iu")
            if not np.allclose(new, old, rtol=0, atol=leeway, equal_nan=True):
                return False
    finally:
        plan.tracker = tracker
    return True
