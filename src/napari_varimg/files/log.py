"""The log, which keeps the traceback of every error that an interface turned into a sentence."""

import logging
import traceback
from contextlib import suppress
from logging.handlers import RotatingFileHandler
from pathlib import Path

import platformdirs

_LARGEST = 1 << 20  # bytes, before the log starts again
#: Errors of these kinds name their cause and the remedy themselves.
EXPECTED = (ValueError, TypeError, OSError, MemoryError)


def path() -> Path:
    """Return where the log is."""
    return platformdirs.user_log_path("napari-varimg") / "errors.log"


def keep(error: BaseException) -> None:
    """Add an error to the log, if that can be written, and tell any handler of Python's logging."""
    text = "".join(traceback.format_exception(error))
    logger = logging.getLogger("napari_varimg")
    if logger.hasHandlers():
        logger.log(logging.INFO if isinstance(error, EXPECTED) else logging.ERROR, "%s", text)
    with suppress(OSError):
        path().parent.mkdir(parents=True, exist_ok=True)
        handler = RotatingFileHandler(path(), maxBytes=_LARGEST, backupCount=1, encoding="utf-8")
        handler.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
        handler.emit(logging.makeLogRecord({"msg": text}))
        handler.close()


def unexpected(error: BaseException) -> str:
    """Word an error that is a fault of the program."""
    return f"The run failed with {type(error).__name__}: {error}. Please report it, with {path()}."
