"""One pass of a patch filter over a volume, on several threads."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...jit import Array
from ...run import Run
from ..dct import BASES, SIDE
from . import ridge, sliding
from .search import Window, nearest, starts

TAPER = np.outer(*[np.kaiser(SIDE, 2.0)] * 2).astype(np.float32)
_AT_ONCE = 256  # columns of patches between two chances to stop

#: The groups that were found, by where their reference patches lie.
Groups = dict[tuple[int, int, int], Array]


def average(
    shape: tuple[int, ...],
    step: int,
    reach: int,
    add: Callable[[int, Array, Array, Array, Array], None],
    run: Run,
    origin: Sequence[int] = (0, 0),
) -> Array:
    """Return the weighted mean of what `add(z, rows, columns, sums, weights)` contributes.

    Strips that are not neighbours never touch the same pixel. The even ones go first, so the
    order of the additions does not depend on the threads.
    """
    run.tick()
    sums, weights = run.zeros((2, *shape))
    rows, columns = starts(shape[-2], step, origin[0]), starts(shape[-1], step, origin[1])
    count = max(len(rows) // -(-max(2 * reach + SIDE + step, 32) // step), 1)
    strips = np.array_split(rows, count - count % 4 if count > 4 else count)
    parts = np.array_split(columns, 1 + len(columns) // _AT_ONCE)
    done = iter(range(len(strips)))

    def strip(own: Array) -> None:
        for z in range(shape[-3]):
            for part in parts:
                run.tick()
                add(z, own, part, sums, weights)
        run.tick(next(done) / len(strips))

    for parity in (0, 1):
        run.map(strip, strips[parity::2])
    run.by_rows(np.divide, sums, weights, sums)
    return sums


def by_dct(
    noisy: Array,
    variance: Array,
    spectrum: Array,
    threshold: float,
    step: int,
    run: Run,
    origin: Sequence[int] = (0, 0),
) -> Array:
    """Drop what is weaker than `threshold` sigmas from the DCT of a volume's patches."""
    constants = spectrum.astype(np.float32), np.float32(threshold**2)

    def add(z: int, rows: Array, columns: Array, sums: Array, weights: Array) -> None:
        corners = ((z * noisy.shape[1] + rows[:, None]) * noisy.shape[2] + columns).ravel()
        sliding.shrink(noisy, variance, *constants, corners, *BASES, TAPER, sums, weights)

    return average(noisy.shape, step, 0, add, run, origin)


class Grouping(NamedTuple):
    """How patches are grouped."""

    size: int  #: a multiple of 16
    step: int  #: between reference patches
    window: Window
    #: The ridge, as a share of the noise's energy: 1 for a clean pilot, less if the data is the
    #: pilot.
    loading: float = 1.0


def by_groups(
    noisy: Array,
    pilot: Array,
    variance: Array,
    grouping: Grouping,
    run: Run,
    found: Groups | None = None,
    origin: Sequence[int] = (0, 0),
) -> Array:
    """Combine similar patches of (channels, z, y, x), as the pilot's first channel groups them.

    Groups are taken from `found` where it has them, and are otherwise added to it.
    """

    def add(z: int, rows: Array, columns: Array, sums: Array, weights: Array) -> None:
        key = z, int(rows[0]), int(columns[0])
        if found is None or (groups := found.get(key)) is None:
            groups = np.empty((len(rows) * len(columns), grouping.size), np.int64)
            planes, reach = grouping.window
            near = np.arange(max(z - planes, 0), min(z + planes + 1, noisy.shape[1]))
            corners = (rows[:, None] * noisy.shape[3] + columns).reshape(-1, 1)
            nearest(pilot[0], corners + near * noisy[0, 0].size, z - near[0], reach, reach, groups)
            if found is not None:
                found[key] = groups
        for c in range(len(noisy)):
            ridge.combine(
                noisy[c],
                pilot[c],
                variance[c],
                np.float32(grouping.loading),
                groups,
                TAPER,
                sums[c],
                weights[c],
            )

    return average(noisy.shape, grouping.step, grouping.window.pixels, add, run, origin)
