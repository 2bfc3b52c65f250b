"""One run at a time owns the folder in which an output grows.

The system's lock ends with its process, so a crash leaves nothing to clear. Some network drives have
no locks, and anyone may delete the folder. The run therefore also leaves a token, and writes only
while that is there.
"""

import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import filelock

_LOCK, _TOKEN = "lock", "owner"


class Taken(OSError):
    """The folder is another run's, and is to be left alone."""


@dataclass(frozen=True)
class Claim:
    """A run's hold on a folder. It can be sent to other processes."""

    folder: Path
    output: Path
    token: str

    def confirm(self) -> None:
        """Raise `Taken` unless the folder is still this run's."""
        with suppress(FileNotFoundError):
            if (self.folder / _TOKEN).read_text() == self.token:
                return
        raise Taken(
            f"The unfinished work on {self.output} was deleted, or taken over by another run; "
            "nothing was published, so run again."
        )

    def clear(self) -> None:
        """Remove all unfinished work, and keep the hold."""
        self.confirm()
        for path in self.folder.iterdir():
            if path.is_dir():
                shutil.rmtree(path, ignore_errors=True)
            elif path.name not in (_LOCK, _TOKEN):
                path.unlink()


@contextmanager
def claimed(folder: Path, output: Path) -> Iterator[Claim]:
    """Hold a folder, which is removed afterwards if no work is left in it."""
    folder.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(folder / _LOCK, timeout=0)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise Taken(
            f"Another run is writing {output}; wait for it, or choose another output."
        ) from None
    except (NotImplementedError, OSError):  # this drive has no locks
        pass
    claim, spent = Claim(folder, output, uuid.uuid4().hex), False
    try:
        (folder / _TOKEN).write_text(claim.token)
        yield claim
    finally:
        with suppress(OSError):
            claim.confirm()
            spent = {path.name for path in folder.iterdir()} <= {_LOCK, _TOKEN}
        if spent:
            shutil.rmtree(folder, ignore_errors=True)
        lock.release()
        if spent and not (folder / _TOKEN).exists():  # Windows keeps a file that is open
            shutil.rmtree(folder, ignore_errors=True)
