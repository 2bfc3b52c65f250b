"""The one owner of each file that is read on demand.

All the arrays of a file share one `Handle`. It keeps the number of open files low, notices when
the file has changed, and keeps the old content for its readers when this package replaces it.
"""

import os
import shutil
import threading
import uuid
import weakref
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

_MOST_OPEN = 16  # macOS lets a process hold 256 files, and a linked TIFF opens several
_Stamps = tuple[tuple[int, int], ...]

_lock = threading.RLock()
_handles: "weakref.WeakValueDictionary[Any, Handle]" = weakref.WeakValueDictionary()
#: Those whose file is open, the one that was used longest ago first.
_open: "weakref.WeakKeyDictionary[Handle, None]" = weakref.WeakKeyDictionary()


def _stamps(paths: Sequence[Path]) -> _Stamps:
    """A folder has none, because other programs may add to a zarr without changing its images."""
    states = (path.stat() for path in paths if not path.is_dir())
    return tuple((state.st_size, state.st_mtime_ns) for state in states)


def _shared(paths: tuple[Path, ...], stamps: _Stamps) -> "Handle":
    with _lock:
        return _handles.setdefault((paths, stamps), Handle(paths, stamps))


def handle_of(path: Path, linked: Sequence[Path] = ()) -> "Handle":
    """Return the owner of a file or zarr folder as it is now. It may need `linked` files beside it."""
    paths = tuple(dict.fromkeys(each.resolve() for each in (path, *linked)))
    return _shared(paths, _stamps(paths))


class Handle:
    """A file, which is opened when it is read. It can be sent to other processes."""

    def __init__(self, paths: tuple[Path, ...], stamps: _Stamps) -> None:
        self._paths, self._stamps = paths, stamps
        self._file: Any = None
        self._lock = threading.RLock()

    def __reduce__(self) -> tuple[Any, ...]:
        return _shared, (self._paths, self._stamps)

    def __del__(self) -> None:
        self._close()

    @property
    def path(self) -> Path:
        """Where its content is. An error is raised if that differs from what was opened."""
        path = self._paths[0]
        if not path.exists() or _stamps([path]) != self._stamps[: not path.is_dir()]:
            raise ValueError(self._changed)
        return path

    @property
    def _is_current(self) -> bool:
        return all(map(Path.exists, self._paths)) and _stamps(self._paths) == self._stamps

    @property
    def _changed(self) -> str:
        return f"{self._paths[0]} was changed, moved or deleted after it was opened; open it again."

    @contextmanager
    def opened(self, opener: Callable[[Path], Any]) -> Iterator[Any]:
        """Give one thread at a time the file, as `opener` returns it. That must have `close`."""
        with self._lock:
            path = self.path
            if self._file is None:
                if not self._is_current:
                    raise ValueError(self._changed)
                self._file = opener(path)
            self._make_room()
            yield self._file

    def _make_room(self) -> None:
        with _lock:
            _open.pop(self, None)
            _open[self] = None
            for oldest in list(_open)[:-_MOST_OPEN]:
                if oldest._lock.acquire(blocking=False):
                    del _open[oldest]
                    oldest._close()
                    oldest._lock.release()

    def _close(self) -> None:
        file, self._file = self._file, None
        if file is not None:
            file.close()

    def _move(self, move: Callable[[Path], Path]) -> None:
        """Let go of the file, which Windows could not replace otherwise, and read on elsewhere."""
        with self._lock:
            self._close()
            with _lock:
                _handles.pop((self._paths, self._stamps), None)
            self._paths = tuple(map(move, self._paths))
            self._stamps, self._refuge = _stamps(self._paths), move


def hidden_beside(path: Path) -> Path:
    """Return a new name for a hidden folder beside a path, which a batch does not take for input."""
    return path.absolute().with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")


class _Refuge:
    """A hidden folder for replaced content. It goes with its last reader, or with the process."""

    def __init__(self, replaced: Path) -> None:
        self._replaced = replaced
        self._folder = hidden_beside(replaced)
        weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)

    def kept(self, path: Path) -> Path:
        """Return where the present content of a path goes."""
        inside = path.is_relative_to(self._replaced)
        return self._folder / (path.relative_to(self._replaced.parent) if inside else path.name)

    def __call__(self, path: Path) -> Path:
        """Keep a path's present content, and return where."""
        if not (new := self.kept(path)).exists():
            self._folder.mkdir(exist_ok=True)
            if self._replaced.is_dir():
                self._replaced.rename(self._folder / self._replaced.name)
            else:
                try:
                    os.link(path, new)
                except OSError:  # the disk has no hard links
                    shutil.copy2(path, new)
        return new


def replace(path: Path, new: Path) -> None:
    """Put a new file or folder in the place of `path`. Whoever reads the old one is unharmed."""
    path = path.parent.resolve() / path.name
    with _lock:
        readers = [h for h in _handles.values() if any(p.is_relative_to(path) for p in h._paths)]
    refuge = _Refuge(path)
    for reader in [each for each in readers if each._is_current]:
        reader._move(refuge)
    if path.is_dir():
        refuge(path)
    try:
        new.replace(path)
    except OSError as error:
        if not path.exists() and (old := refuge.kept(path)).exists():
            old.rename(path)
        raise OSError(
            f"{path} cannot be replaced ({error.strerror}); close it in other programs, or choose "
            "another name."
        ) from error
