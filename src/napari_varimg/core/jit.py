"""The one way in which kernels are compiled."""

import hashlib
import inspect
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.extending import register_jitable
from numpy.typing import NDArray

Array = NDArray[Any]

# A Python float in a kernel would turn the whole expression into float64.
ZERO: Any = np.float32(0)
HALF: Any = np.float32(0.5)
ONE: Any = np.float32(1)
TWO: Any = np.float32(2)
TINY: Any = np.float32(1e-30)


_IMPORT = re.compile(r"^\s*from (\.+)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def _has_option(name: str) -> bool:
    try:
        return hasattr(numba.core.cpu.CPUTargetOptions, name)
    except AttributeError:
        return False


# fastmath assumes finite numbers, so callers keep NaN out of every kernel. Kernels are serial:
# numba's own threads can abort the process when napari uses them at the same time.
_OPTIONS = {"nogil": True, "fastmath": True, "error_model": "numpy", "no_cfunc_wrapper": True}
# Reference counting can be left out only by a private option. Without it kernels are slower.
_UNCOUNTED = {"_nrt": False} if _has_option("_nrt") else {}


@cache
def _read(path: Path) -> tuple[bytes, list[Path]]:
    """Return a digest of a module's text, and the package's modules that it imports."""
    text, imported = path.read_bytes(), list[Path]()
    for dots, module, names in _IMPORT.findall(text.decode()):
        place = path.parents[len(dots) - 1].joinpath(*module.split("."))
        for each in (place, *(place / name for name in re.findall(r"\w+", names))):
            imported += filter(Path.is_file, (each.with_suffix(".py"), each / "__init__.py"))
    return hashlib.sha256(text).digest(), imported


@cache
def _contents(path: Path) -> str:
    """Return a digest of all the source that can reach a module's machine code."""
    reached, waiting = {path}, [path]
    while waiting:
        waiting += (new := set(_read(waiting.pop())[1]) - reached)
        reached |= new
    return hashlib.sha256(b"".join(_read(each)[0] for each in sorted(reached))).hexdigest()


class _Cache(FunctionCache):
    """numba's cache on disk, which costs only time when it is damaged or cannot be written.

    numba would go by the time and size of the kernel's own file, and so miss a change to a helper.
    """

    def __init__(self, function: Callable[..., object]) -> None:
        super().__init__(function)
        if not hasattr(self._cache_file, "_source_stamp"):
            raise RuntimeError("This numba's cache cannot be keyed.")
        self._cache_file._source_stamp = _contents(Path(inspect.getfile(function)))

    def load_overload(self, *arguments: Any) -> Any:
        return self._attempt(super().load_overload, arguments)

    def save_overload(self, *arguments: Any) -> None:
        self._attempt(super().save_overload, arguments)

    def _attempt(self, action: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        try:
            return action(*arguments)
        except Exception:  # unpickling a damaged file can raise anything
            with suppress(OSError, AttributeError):  # its index may now point to wrong code
                Path(self._cache_file._index_path).unlink()
            return None


def kernel(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Compile `function` at its first call, and keep the result on disk where possible."""
    compiled = numba.njit(**_OPTIONS, **options)(function)
    with suppress(RuntimeError, OSError):  # no writable cache folder, or no source
        compiled._cache = _Cache(function)
    return compiled


def lean_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a kernel that allocates nothing.

    It need not count references to its rows, which threads would otherwise queue for.
    """
    return kernel(function, **_UNCOUNTED)


def inline(function: Callable[..., Any]) -> Callable[..., Any]:
    """Mark a small helper that allocates nothing, and is compiled into its callers.

    Only a `lean_kernel` may call one that returns arrays, whose references it does not count.
    """
    options = {"forceinline": True, **_UNCOUNTED, **_OPTIONS}
    return register_jitable(**options)(function)
