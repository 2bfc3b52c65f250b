"""How many cores and how much memory a run may use."""

import os
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import psutil

from ..core.machine import MAX_WORKERS, memory_limit, usable_cores
from ..wording import Keyword, Refusal
from . import checks

MEMORY_VARIABLE = "NAPARI_VARIMG_MEMORY"
SURELY_FREE = 256 << 20  # a need below this is not worth asking the system about
_UNITS = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12}


def worker_count(workers: Any) -> int:
    """Read the `workers` keyword."""
    return usable_cores() if workers is None else checks.integer("workers", workers, 1, MAX_WORKERS)


def free_memory() -> int:
    """Return the bytes that this process can still take, within its container and limits."""
    free = [psutil.virtual_memory().available]
    process = psutil.Process()
    used = process.memory_info()
    with suppress(AttributeError):  # not on macOS or Windows
        limit = process.rlimit(psutil.RLIMIT_AS)[0]
        if limit > 0:
            free.append(limit - used.vms)
    return int(max(min(*free, memory_limit() - used.rss), 0))


def stated_budget(memory: Any) -> int | None:
    """Return the bytes that the `memory` keyword or the environment allows, if either does."""
    name = "memory"
    if memory is None:
        name, memory = MEMORY_VARIABLE, os.environ.get(MEMORY_VARIABLE) or None
    if memory is None:
        return None
    if isinstance(memory, str):
        match = re.fullmatch(r"(\d+\.?\d*) *([kmgt]?)i?b?", memory.strip().lower())
        if match is None:
            raise Refusal(
                "{name} must be a size such as '4GB' or '500MB', not {text!r}.",
                name=Keyword(name),
                text=memory,
            )
        memory = float(match[1]) * _UNITS[match[2]]
    return int(checks.number(name, memory, 1e4, 1e16))


def budget() -> int:
    """Return the bytes that a run may use: as the environment says, or half of what is free."""
    return stated_budget(None) or free_memory() // 2


def describe(size: float) -> str:
    """Write a number of bytes for people."""
    for unit in ("kB", "MB", "GB"):
        size /= 1000
        if size < 999.5:
            return f"{size:.3g} {unit}"
    return f"{size / 1000:.3g} TB"


_held: list[int] = []
_released = threading.Condition()


@contextmanager
def holding(need: int, limit: int) -> Iterator[None]:
    """Hold back a task while those that already run in this process fill the budget."""
    with _released:
        _released.wait_for(lambda: not _held or sum(_held) + need <= limit)
        _held.append(need)
    try:
        yield
    finally:
        with _released:
            _held.remove(need)
            _released.notify_all()
