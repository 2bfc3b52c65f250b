"""Running a plan's visits on a dask cluster."""

import itertools
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from .layout import Place
from .loop import Executor, Settled, Visit, bound
from .plan import Plan
from .report import Report

# An adaptive cluster grows with the work that it can see, so far more is handed over than runs.
_IN_FLIGHT = 2000


def _on_one_core(task: Callable[[int], Any]) -> Any:
    return task(1)


class Cluster(Executor):
    """A connection to a running scheduler, as a context manager."""

    def __init__(self, address: str) -> None:
        from distributed import Client  # slow to import

        try:
            self._client = Client(address, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise OSError(
                f"No dask scheduler answers at {address}; start one, or check it."
            ) from error

    def __enter__(self) -> "Cluster":
        return self

    def __exit__(self, *error: object) -> None:
        self._client.close()

    @property
    def budget(self) -> int | None:
        """Half of the least memory that a worker has for each of its threads."""
        workers = self._client.scheduler_info(n_workers=-1)["workers"].values()
        shares = [w["memory_limit"] // w["nthreads"] // 2 for w in workers if w["memory_limit"]]
        return min(shares, default=None)

    def each(
        self, plan: Plan, function: Visit, places: Sequence[Place], settled: Settled
    ) -> Iterator[Any]:
        """Yield the result of each visit, in order."""
        waiting = iter(places)
        futures: deque[Any] = deque()
        for _ in places:
            if len(futures) <= _IN_FLIGHT // 2:
                more = itertools.islice(waiting, _IN_FLIGHT - len(futures))
                if tasks := [bound(plan, function, place, settled) for place in more]:
                    futures += self._client.map(_on_one_core, tasks, pure=False)
            result = futures.popleft().result()
            plan.tracker.advance(1, int(isinstance(result, Report)))
            yield result
