"""Work on a napari thread worker that can be cancelled, and never reports once it has been."""

import atexit
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Any

from napari.qt.threading import create_worker
from qtpy.QtCore import QCoreApplication, QObject, QThreadPool

from ..stack.progress import Progress

_THREADS = 6  # so that a run, a preview and a warm-up never queue behind each other
_running: set["Task"] = set()


class _Cancelled(Exception):
    pass


class Task(QObject):
    """Runs `work(progress)`, then `done(result)` or `failed(error)` on the main thread.

    `ended()` follows in every case.
    """

    def __init__(
        self,
        work: Callable[[Callable[[Progress], None]], Any],
        done: Callable[[Any], None] = lambda result: None,
        failed: Callable[[Exception], None] = lambda error: None,
        ended: Callable[[], None] = lambda: None,
    ) -> None:
        super().__init__()
        self._work, self._done, self._failed, self._ended = work, done, failed, ended
        self._stop = threading.Event()
        self.started = time.monotonic()
        self.latest: Progress | None = None
        self.residuals: deque[float] = deque(maxlen=150)
        pool = QThreadPool.globalInstance()
        pool.setMaxThreadCount(max(pool.maxThreadCount(), _THREADS))
        _running.add(self)
        self._worker = create_worker(
            self._guarded, _connect={"returned": self._finish}, _start_thread=True
        )

    def cancel(self) -> None:
        """Stop at the next report of progress."""
        self._stop.set()

    def _hear(self, progress: Progress) -> None:
        if self._stop.is_set():
            raise _Cancelled
        self.latest = progress
        if progress.residual:
            self.residuals.append(progress.residual)

    def _guarded(self) -> tuple[Any, Exception | None]:
        # Errors travel as values: napari's own route loses some and shows others twice.
        try:
            return self._work(self._hear), None
        except Exception as error:
            return None, error

    def _finish(self, outcome: tuple[Any, Exception | None]) -> None:
        _running.discard(self)
        result, error = outcome
        if not self._stop.is_set():
            if error is None:
                self._done(result)
            else:
                self._failed(error)
        self._ended()


@atexit.register
def cancel_all() -> None:
    """Let the process exit."""
    for task in list(_running):
        task.cancel()


def cancel_on_quit() -> None:
    """Cancel every task when the application quits."""
    QCoreApplication.instance().aboutToQuit.connect(cancel_all)


def sentence(error: Exception) -> str:
    """Say what went wrong. Our own errors already name the cause and the remedy."""
    if isinstance(error, ValueError | TypeError | OSError):
        return str(error)
    if isinstance(error, MemoryError):
        return "The computer ran out of memory; crop the image, or run one frame at a time."
    return f"The run failed with {type(error).__name__}: {error}"
