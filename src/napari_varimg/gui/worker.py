"""Work on a napari thread worker that can be cancelled, and never reports once it has been."""

import atexit
import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar

from napari.qt.threading import create_worker
from qtpy.QtCore import QCoreApplication, QObject, QThreadPool

from ..files import log
from ..files.batch import Stopped
from ..stack.progress import Progress
from .pace import Errors

T = TypeVar("T")

_THREADS = 6  # so that a run, a preview and a warm-up never queue behind each other
_running: set["Background"] = set()


class Background(QObject):
    """Runs `work(progress)`, then `done(result)` or `failed(error)` on the main thread.

    `ended()` follows in every case.
    """

    def __init__(
        self,
        work: Callable[[Callable[[Progress], None]], T],
        done: Callable[[T], None] = lambda result: None,
        failed: Callable[[Exception], None] = lambda error: None,
        ended: Callable[[], None] = lambda: None,
    ) -> None:
        super().__init__()
        self._work, self._done, self._failed, self._ended = work, done, failed, ended
        self._stop = threading.Event()
        self._result: Any = None
        self._error: Exception | None = None
        self.started = time.monotonic()
        self.latest: Progress | None = None
        self.errors = Errors()
        self.caption = ""  #: of the part of the work that is under way
        pool = QThreadPool.globalInstance()
        pool.setMaxThreadCount(max(pool.maxThreadCount(), _THREADS))
        _running.add(self)
        self._worker = create_worker(
            self._work_in_thread, _connect={"finished": self._finish}, _start_thread=False
        )
        pool.start(self._worker)  # its own start() would wait for the window to repaint

    @property
    def is_over(self) -> bool:
        """Whether it has ended, or been told to."""
        return self._stop.is_set() or self not in _running

    def cancel(self) -> None:
        """Stop at the next report of progress."""
        self._stop.set()

    def _hear(self, progress: Progress) -> None:
        if self._worker.abort_requested:  # napari asks so as its window closes
            self.cancel()
        if self._stop.is_set():
            raise Stopped
        self.latest = progress
        if progress.residual:
            self.errors.add(progress.residual)

    def _work_in_thread(self) -> None:
        # napari's own signals lose some errors, show others twice, and drop an aborted result.
        try:
            self._result = self._work(self._hear)
        except Stopped:
            pass
        except Exception as error:
            self._error = error
            log.keep(error)

    def _finish(self) -> None:
        _running.discard(self)
        done, failed, ended, result, error = (
            self._done,
            self._failed,
            self._ended,
            self._result,
            self._error,
        )
        # napari remembers every worker, and must not keep its data alive.
        del self._work, self._done, self._failed, self._ended, self._result, self._error
        try:
            if self._stop.is_set() or self._worker.abort_requested:
                return
            if error is None:
                try:
                    return done(result)
                except (
                    Exception
                ) as own:  # or Qt would swallow it, and the panel would wait for ever
                    log.keep(error := own)
            failed(error)
        finally:
            ended()


@atexit.register
def cancel_all() -> None:
    """Let the process exit. A worker that outlived its Qt signals would abort it."""
    for task in list(_running):
        task.cancel()
    if _running:
        QThreadPool.globalInstance().waitForDone()


def cancel_on_quit() -> None:
    """Cancel every task when the application quits."""
    QCoreApplication.instance().aboutToQuit.connect(cancel_all)
