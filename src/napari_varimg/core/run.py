"""Threads, progress and stopping, as a solver sees them."""

import itertools
import math
import operator
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, TypeVar

import numpy as np

from .jit import Array
from .machine import MAX_WORKERS, usable_cores

T = TypeVar("T")
R = TypeVar("R")

_WORTH_A_THREAD = 60_000  # samples
_STRIP = 130_000  # samples
_BETWEEN_TICKS = 1_000_000  # samples


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(MAX_WORKERS, thread_name_prefix="varimg")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


class Listener:
    """Hears from solvers. It may raise to stop them. This one ignores what it hears."""

    def tick(self, fraction: float | None, residual: float | None) -> None:
        """Note that the solver is alive, and how far it has come if it knows."""

    def gave_up(self) -> None:
        """Note that a solver ran out of iterations."""


class _Quiet(Listener):
    def __init__(self, listener: Listener, final: bool) -> None:
        self._listener, self._final = listener, final

    def gave_up(self) -> None:
        if self._final:
            self._listener.gave_up()

    def tick(self, fraction: float | None, residual: float | None) -> None:
        self._listener.tick(fraction, None)


@dataclass(frozen=True)
class Run:
    """The threads that a solver may use, and the share of the progress bar that it fills."""

    workers: int = 1
    listener: Listener = field(default_factory=Listener)
    start: float = 0.0
    stop: float = 1.0

    def tick(self, fraction: float | None = None, residual: float | None = None) -> None:
        """Report progress. This is where a cancelled run ends."""
        self.listener.tick(None if fraction is None else self._at(fraction), residual)

    def part(self, start: float, stop: float) -> "Run":
        """Return the run of a stage that takes this share of the time."""
        return replace(self, start=self._at(start), stop=self._at(stop))

    def quiet(self, final: bool = False) -> "Run":
        """Return a run that reports no errors, and giving up only if its result is `final`."""
        return replace(self, listener=_Quiet(self.listener, final))

    def _at(self, fraction: float) -> float:
        return self.start + fraction * (self.stop - self.start)

    def map(self, function: Callable[[T], R], items: Sequence[T]) -> list[R]:
        """Apply `function` to the items on several threads. The first error stops them all."""
        helpers = min(self.workers, len(items)) - 1
        if helpers < 1:
            return [function(item) for item in items]
        results: list[Any] = [None] * len(items)
        errors: list[BaseException] = []
        turns = itertools.count()

        def work() -> None:
            try:
                while not errors and (i := next(turns)) < len(items):
                    results[i] = function(items[i])
            except BaseException as error:
                errors.append(error)

        futures = [_pool().submit(work) for _ in range(helpers)]
        work()
        wait([future for future in futures if not future.cancel()])
        if errors:
            raise errors[0]
        return results

    def together(self, *functions: Callable[[], R]) -> list[R]:
        """Call functions that do not depend on each other, side by side."""
        return self.map(operator.call, functions)

    def each(self, function: Callable[[T, "Run"], None], items: Sequence[T]) -> None:
        """Like `map`, for solvers that each get a part of the progress bar."""

        def task(i: int) -> None:
            part = self.part(i / len(items), (i + 1) / len(items))
            function(items[i], part if i == len(items) - 1 else part.quiet(final=True))

        self.map(task, range(len(items)))

    def share(self, function: Callable[[T, "Run"], R], items: Sequence[T], most: int) -> list[R]:
        """Run whole tasks side by side, `most` at a time, and divide the threads among them."""
        width = max(1, min(self.workers, most))
        # The last tasks, too few to occupy every thread, get more threads each.
        full = len(items) - len(items) % width

        def wave(tasks: Sequence[T], abreast: int) -> list[R]:
            each = replace(self, workers=max(self.workers // max(abreast, 1), 1))
            return replace(self, workers=abreast).map(lambda item: function(item, each), tasks)

        # Three channels finish soonest on two cores if the system shares the cores among them.
        if (
            self.workers < len(items) <= min(2 * self.workers - 1, most)
            and self.workers == usable_cores()
        ):
            return wave(items, len(items))
        return wave(items[:full], width) + wave(items[full:], len(items) - full)

    def bands(self, function: Callable[[int, int], R], rows: int, samples: int) -> list[R]:
        """Call `function(start, stop)` on bands that together cover `rows`.

        The bands depend on the number of threads, so `function` must not.
        """
        count = max(1, min(self.workers, samples // _WORTH_A_THREAD))
        long = samples // (count * _BETWEEN_TICKS)
        count = max(1, min(rows, count * (1 + long)))

        def band(i: int) -> R:
            if long:
                self.tick()
            return function(rows * i // count, rows * (i + 1) // count)

        return self.map(band, range(count))

    def strips(self, function: Callable[[slice], R], rows: int, samples: int) -> list[R]:
        """Like `bands`, but the same strips for any number of threads, so they round alike."""
        count = 1 if samples < 2 * _WORTH_A_THREAD else min(rows, 2 * -(-samples // (2 * _STRIP)))
        ends = [rows * i // count for i in range(count + 1)]

        def strip(part: slice) -> R:
            if samples > 2 * _BETWEEN_TICKS:
                self.tick()
            return function(part)

        return self.map(strip, list(map(slice, ends, ends[1:])))

    def by_rows(self, function: Callable[..., object], *arrays: Array) -> None:
        """Call `function` on the same strip of rows of each array, for NumPy's work in place."""
        first = arrays[0]
        self.strips(
            lambda rows: function(*(array[..., rows, :] for array in arrays)),
            first.shape[-2],
            first.size // 2,
        )

    def copy(self, array: Array) -> Array:
        """Return a contiguous copy of planes."""
        self.by_rows(np.copyto, out := np.empty(array.shape, array.dtype), array)
        return out

    def zeros(self, shape: tuple[int, ...]) -> Array:
        """Return float32 planes of zeros, for threads to add to.

        NumPy's are not there until they are written. A page that is read first then halts every core.
        """
        self.by_rows(lambda part: part.fill(0), out := np.empty(shape, np.float32))
        return out

    def pointwise(self, function: Callable[..., R], *args: Any) -> list[R]:
        """Run a kernel on fixed strips of contiguous arrays. Complex ones come as pairs of floats."""
        flat = [a.reshape(-1) if isinstance(a, np.ndarray) else a for a in args]

        def strip(part: slice) -> R:
            cut = [a[part] if isinstance(a, np.ndarray) else a for a in flat]
            return function(*(a.view(np.float32) if np.iscomplexobj(a) else a for a in cut))

        return self.strips(strip, len(flat[0]), len(flat[0]) // 2)


class Iterations:
    """The loop of an iterative solver: counts steps, reports them, and knows when to stop."""

    def __init__(self, run: Run, tol: float, max_iter: int) -> None:
        self._run, self._tol, self._max_iter = run, tol, max_iter
        self._worst = 0.0
        self._step = 0

    def __iter__(self) -> Iterator[int]:
        """Yield 1, 2, ... The solver breaks out as soon as `converged` says so."""
        while self._step < self._max_iter:
            self._step += 1
            self._run.tick()
            yield self._step
        self._run.listener.gave_up()

    def converged(self, residual: float) -> bool:
        """Report the solver's measure of error, and tell whether it is small enough."""
        if residual <= self._tol:
            self._run.tick(1.0, residual)
            return True
        self._worst = max(self._worst, residual)
        fraction = self._step / self._max_iter
        if self._tol > 0:  # errors tend to fall by a constant factor in each step
            fallen = math.log(self._worst / residual) / math.log(self._worst / self._tol)
            fraction = max(fraction, fallen**2)
        self._run.tick(fraction, residual)
        return False
