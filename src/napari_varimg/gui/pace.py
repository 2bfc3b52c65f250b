"""What can honestly be said of a run from its reports of progress."""

import threading
from collections import deque

_RECENT = 5.0  # seconds over which the pace is measured, at least
_RISE = 1.5  # an error that is this far above the least so far belongs to the next frame


class Pace:
    """Estimates the time left. Once an estimate has proved far off, it gives no more."""

    def __init__(self) -> None:
        self._seen: list[tuple[float, float]] = []
        self._overdue_at: float | None = None
        self._first, self._trusted = 0.0, True

    def left(self, now: float, fraction: float, frames_done: int) -> float | None:
        """Return the seconds left, if that can be told."""
        # The pace counts from the second sign of progress, and so without compiling and setting up.
        self._first = self._first or fraction
        if fraction > self._first:
            self._seen.append((now, fraction))
        if not self._seen or now - self._seen[0][0] < 1:
            return None
        window = max(_RECENT, (now - self._seen[0][0]) / (1 if frames_done > 2 else 3))
        since, before = next(seen for seen in self._seen if now - seen[0] <= window)
        self._trusted &= self._overdue_at is None or now < self._overdue_at
        if fraction <= before or not (self._trusted or frames_done > 2):
            return None
        left = (now - since) * (1 - fraction) / (fraction - before)
        self._overdue_at = self._overdue_at or now + 1.5 * left + 2
        return left


class Errors:
    """The errors of one solver at a time, among the many that a run's threads report."""

    def __init__(self) -> None:
        self._by_thread: dict[int, deque[float]] = {}
        self._shown: deque[float] = deque()
        self._finished = True

    def add(self, error: float) -> None:
        """Note an error, on the thread of the solver that reports it."""
        own = self._by_thread.get(thread := threading.get_ident())
        if own is None or error > _RISE * min(own):
            self._finished |= own is self._shown
            own = self._by_thread[thread] = deque(maxlen=150)
        own.append(error)
        if self._finished and len(own) > 2:
            self._shown, self._finished = own, False

    def values(self) -> list[float]:
        """Return those of the solver that is being followed."""
        return list(self._shown.copy())
