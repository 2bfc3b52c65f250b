"""Running a plan's tasks on a dask cluster."""

import itertools
from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any

from .layout import Piece
from .loop import Eager, Settled, Step, Task
from .plan import Plan
from .progress import Tracker
from .report import PieceReport

# An adaptive cluster grows with the work that it can see, so far more is handed over than runs.
_IN_FLIGHT = 2000


def _on_one_core(task: Task) -> Any:
    return task(Tracker(None, 1, 0, 1), 1)


class Cluster:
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

    def executor(self, plan: Plan) -> "_Remote":
        """Return what runs a plan's steps there."""
        return _Remote(plan, self._client)


class _Remote(Eager):
    def __init__(self, plan: Plan, client: Any) -> None:
        super().__init__(plan)
        self._client = client

    def each(self, step: Step, pieces: Sequence[Piece], settled: Settled) -> Iterator[Any]:
        waiting = iter(pieces)
        futures: deque[Any] = deque()
        for _ in pieces:
            if len(futures) <= _IN_FLIGHT // 2:
                more = itertools.islice(waiting, _IN_FLIGHT - len(futures))
                if tasks := [self.task(step, piece, settled) for piece in more]:
                    futures += self._client.map(_on_one_core, tasks, pure=False)
            result = futures.popleft().result()
            self.plan.tracker.advance(1, int(isinstance(result, PieceReport)))
            yield result
