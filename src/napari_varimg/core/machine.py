"""The cores and memory that this process is allowed, in a container or under a batch system."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

MAX_WORKERS = 256
_MEMBERSHIP, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def _control_groups(controller: str) -> Iterator[Path]:
    """Yield the folder of this process's control group and of each one around it."""
    own = [(_GROUPS, ""), (_GROUPS / controller, "")]
    with suppress(OSError, ValueError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers:
                own.append((_GROUPS, path))
            elif controller in controllers.split(","):  # version 1 has a tree for each
                own += [(_GROUPS / name, path) for name in (controller, controllers)]
    for root, path in own:
        group = Path(path.lstrip("/"))
        yield from (root / folder for folder in (group, *group.parents))


def memory_limit() -> float:
    """Return the least of the control groups' limits, in bytes; infinity if there is none."""
    limits = [math.inf]
    for folder in _control_groups("memory"):
        for name in ("memory.max", "memory.limit_in_bytes"):
            with suppress(OSError, ValueError):  # "max" means no limit
                limits.append(int((folder / name).read_text()))
    return min(limits)


@cache
def _cpu_quota() -> float:
    quotas = [math.inf]
    for folder in _control_groups("cpu"):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError):
                quota, period = map(int, " ".join((folder / n).read_text() for n in names).split())
                quotas += [math.ceil(quota / period)] if quota > 0 else []
    return min(quotas)


def usable_cores() -> int:
    """Return how many cores this process may keep busy."""
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return int(min(usable or 1, _cpu_quota(), MAX_WORKERS))
