"""Running a plan's tasks on a dask cluster."""

from collections.abc import Sequence
from typing import Any

from .job import Outcome
from .plan import Executor, Task
from .progress import Tracker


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
    def workers(self) -> int:
        """How many tasks to hand over at a time: enough to keep every thread busy."""
        return 2 * max(sum(self._client.nthreads().values()), 1)

    @property
    def budget(self) -> int | None:
        """Half of the least memory that a worker has for each of its threads."""
        workers = self._client.scheduler_info(n_workers=-1)["workers"].values()
        shares = [w["memory_limit"] // w["nthreads"] // 2 for w in workers if w["memory_limit"]]
        return min(shares, default=None)

    def executor(self, tracker: Tracker) -> Executor:
        """Return what runs tasks there, and reports to `tracker` as they finish."""
        from distributed import as_completed

        def execute(tasks: Sequence[Task]) -> list[Any]:
            futures = self._client.map(_on_one_core, tasks, pure=False)
            for _, result in as_completed(futures, with_results=True, loop=self._client.loop):
                tracker.advance(1, int(isinstance(result, Outcome)))
            return self._client.gather(futures)

        return execute
