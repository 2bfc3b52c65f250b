"""Turning the reports of many threads into one stream of progress records."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from ..core.run import Listener, Run


@dataclass(frozen=True)
class Progress:
    """What a `progress` callback receives.

    Attributes
    ----------
    fraction : float
        Of the whole run, from 0 to 1. It never falls.
    frame : int
        How many frames are finished.
    frames : int
        How many there are.
    residual : float or None
        An iterative solver's error, which falls towards `tol`.
    strength : float or None
        Set when a strength has just been chosen from the data.
    """

    fraction: float
    frame: int
    frames: int
    residual: float | None = None
    strength: float | None = None


Callback = Callable[[Progress], object]


def idle(progress: Callback | None) -> Callback | None:
    """Return a callback for work that can be cancelled, but counts for none of the run."""
    return progress and (lambda _: progress(Progress(0.0, 0, 1)))


class Tracker:
    """Adds up the progress of tasks. Once the callback has raised, every task stops."""

    def __init__(self, callback: Callback | None, frames: int, surveys: int, pieces: int) -> None:
        if callback is not None and not callable(callback):
            raise TypeError("progress must be a function of one argument, or None.")
        self._callback = callback
        self._frames, self._pieces, self._tasks = frames, pieces, surveys + pieces
        self._done = 0.0
        self._solved = 0
        self._error: BaseException | None = None
        self._lock = threading.RLock()

    def __reduce__(self) -> tuple[object, ...]:
        # A callback stays in the process that made it.
        return Tracker, (None, 1, 0, 1)

    def anew(self, frames: int, surveys: int, pieces: int) -> "Tracker":
        """Return a tracker with the same callback, for another amount of work."""
        return Tracker(self._callback, frames, surveys, pieces)

    def advance(self, tasks: float = 0.0, solved: int = 0, **details: float | None) -> None:
        """Count work as done, and tell the callback."""
        if self._callback is None:
            return
        with self._lock:
            if self._error is not None:
                raise self._error
            self._done += tasks
            self._solved = min(self._solved + solved, self._pieces)
            fraction = 1.0 if self._solved == self._pieces else min(self._done / self._tasks, 1.0)
            frame = self._solved * self._frames // self._pieces
            try:
                self._callback(Progress(fraction, frame, self._frames, **details))
            except BaseException as error:
                self._error = error
                raise


class Share(Listener):
    """Listens to the solver that does `weight` of one task."""

    def __init__(self, tracker: Tracker, weight: float) -> None:
        self._tracker, self._weight = tracker, weight
        self._fraction = 0.0
        self.converged = True

    def tick(self, fraction: float | None, residual: float | None) -> None:
        gained = max((fraction or 0.0) - self._fraction, 0.0)
        self._fraction += gained
        self._tracker.advance(gained * self._weight, residual=residual)

    def gave_up(self) -> None:
        self.converged = False


@contextmanager
def reporting(callback: Callback | None, workers: int = 1) -> Iterator[Run]:
    """Give work that has no frames a run which reports to `callback`."""
    tracker = Tracker(callback, 1, 0, 1)
    yield Run(workers, Share(tracker, 1))
    tracker.advance(solved=1)
