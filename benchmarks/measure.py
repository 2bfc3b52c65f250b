"""Timing, memory, and the rows that they become."""

import math
import time
import tracemalloc
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import optimize

ROUNDS = 5


class Row(NamedTuple):
    case: str
    ours: str
    peer: str = ""


class Detail(Row):
    """A row for developers, which is printed but left out of the manual."""


def race(*functions, burst=0.15):
    """Return the first function's median time, and the others' by their median ratio to it.

    They take turns, so that a slow spell of the machine hits all alike. A turn is the best call
    within `burst` seconds, so that short calls are not always the ones that find the caches cold.
    """
    times = np.full((ROUNDS, len(functions)), np.inf)
    for best in times:
        for i, function in enumerate(functions):
            end, now = time.perf_counter() + burst, 0
            while now < end:
                start = time.perf_counter()
                function()
                now = time.perf_counter()
                best[i] = min(best[i], now - start)
    return np.median(times[:, 0]) * np.median(times / times[:, :1], axis=0)


def duration(seconds):
    return f"{seconds * 1e3:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def speed(case, times, peer, kind=Row):
    """Return the row for our time and a peer's."""
    ours, theirs = times
    ratio = f"{theirs / ours:.1f} times as fast"
    return kind(case, f"{duration(ours)}, {ratio}", f"{peer}: {duration(theirs)}")


def peak_memory(function):
    """Return the most bytes that NumPy and numba held at once during a call."""
    tracemalloc.start()
    try:
        function()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def halves(values, form="{:.2f}"):
    """Show the mean over the images used for tuning (first, third, ...), and over the others."""
    return " / ".join(form.format(np.mean(values[start::2])) for start in (0, 1))


def best_of(score, around, reach):
    """Return the highest score of a parameter within a factor `reach` of `around`."""
    bounds = math.log(around / reach), math.log(around * reach)
    search = partial(optimize.minimize_scalar, bounds=bounds, options={"xatol": 0.05})
    return -search(lambda x: -score(math.exp(x))).fun


def on_two_cores(case, function):
    """Return the row for a function of `workers`, with its serial share by Amdahl's law."""
    one, two = race(partial(function, workers=1), partial(function, workers=2))
    return Detail(
        f"{case}: two cores over one", f"{one / two:.2f}; {2 * two / one - 1:.0%} is serial"
    )
