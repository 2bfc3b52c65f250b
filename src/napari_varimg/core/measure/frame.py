"""A frame, with the pixels that do not record the scene found and mended."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..findings import Finding, note, warning
from ..jit import Array
from ..ops.masks import fill_from_nearest, union
from ..run import Run
from . import areas, faults, stripes
from .noise.blocks import Blocks
from .noise.scene import without_pattern

#: The shares of a frame from which so much is made up or lost that the user should look.
_MUCH = {"faults": 0.01, "saturated": 0.1, "gaps": 1.0}
_FEWEST_BLOCKS = 0.1  # the share that must be free of flaws, for the noise to be read from those


def _with_rim(mask: Array | None) -> Array | None:
    return None if mask is None else ndimage.maximum_filter(mask, 3)


class Flaws(NamedTuple):
    """The masks of one channel. None is empty."""

    faults: Array | None = None
    saturated: Array | None = None
    gaps: Array | None = None
    missing: Array | None = None

    @property
    def excluded(self) -> Array | None:
        """The pixels that stay out of a data term. A gap's rim shows it in part, and would ring."""
        return union(self.faults, _with_rim(self.gaps), self.missing)

    @property
    def censored(self) -> Array | None:
        """The pixels that give only a lower bound on their light."""
        return self.saturated

    @property
    def inexact(self) -> Array | None:
        """The pixels that a prediction should not be compared with."""
        return union(self.excluded, _with_rim(self.saturated))

    @property
    def unknown(self) -> Array | None:
        """The pixels that say nothing about the scene, and are returned as they came."""
        return union(self.gaps, self.missing)

    @property
    def silent(self) -> Array | None:
        """The pixels that hold no noise."""
        return union(self.saturated, self.gaps, self.missing)


class Frame(NamedTuple):
    """(channels, *space), with a plausible value in place of each fault and unknown pixel."""

    values: Array
    flaws: list[Flaws]
    striped: bool = False  #: whether offsets were taken from its rows or columns
    taken: float = 0.0  #: the light that went with its faults, if it was mended for a PSF

    @classmethod
    def plain(cls, values: Array, valid: Array | None) -> "Frame":
        """Take every valid pixel for data. `values` is taken over, and changed."""
        missing = [
            None if valid is None or valid[c].all() else ~valid[c] for c in range(len(values))
        ]
        for channel, mask in zip(values, missing):
            fill_from_nearest(channel, mask)
        return cls(values, [Flaws(missing=mask) for mask in missing])

    @classmethod
    def mended(
        cls,
        values: Array,
        valid: Array | None,
        run: Run,
        psf: Array | None = None,
        colour: bool = False,
    ) -> "Frame":
        """Find the flaws too. A PSF reveals more of them, and a photograph's colours fewer."""
        before = values.copy() if colour else values
        unrecorded = areas.gaps(
            values if valid is None else np.where(valid, values, np.nan), colour
        )

        def mend(c: int, run: Run) -> tuple[Flaws, bool, float]:
            channel, missing = values[c], None if valid is None or valid[c].all() else ~valid[c]
            gaps = unrecorded[c]
            fill_from_nearest(channel, union(gaps, missing))
            run.tick()
            light = 0.0 if psf is None else float(channel.sum(dtype=float))
            found = None if psf is None else faults.remove_clusters(channel, psf, run)
            found = union(found, faults.remove_points(channel, run))
            run.tick()
            taken = light and light - float(channel.sum(dtype=float))
            flaws = Flaws(found, areas.saturated(channel), gaps, missing)
            return flaws, stripes.remove(channel), taken

        flaws, striped, taken = map(list, zip(*run.share(mend, range(len(values)), 3)))
        flaws = _without_white_points(values, before, flaws) if colour else flaws
        return cls(values, flaws, any(striped), sum(taken))

    @property
    def changed(self) -> bool:
        """Whether a pixel that is part of the result was altered."""
        return self.striped or any(each.faults is not None for each in self.flaws)

    @property
    def known(self) -> Array | None:
        """The pixels that are not unknown, unless all are."""
        return self._where_not([each.unknown for each in self.flaws])

    def _where_not(self, masks: list[Array | None]) -> Array | None:
        if all(mask is None for mask in masks):
            return None
        return np.array([np.ones(self.values.shape[1:], bool) if m is None else ~m for m in masks])

    def blocks(self, origin: Sequence[int], whole: Sequence[int], run: Run) -> Blocks:
        """Sample the pixels that hold noise. This frame starts at `origin` in a `whole` one."""
        plain = list(map(without_pattern, self.values))
        values, pattern = self.values, np.zeros(len(plain))
        if any(each is not None for each in plain):
            values = np.array([own if each is None else each for own, each in zip(values, plain)])
            pattern = (self.values - values).reshape(len(values), -1).std(axis=1)
        noisy = self._where_not([each.silent for each in self.flaws])
        blocks = Blocks.of(values, None if noisy is None else ~noisy, origin, whole, run)
        found = blocks.scales[0]
        if noisy is not None and found.size and np.isfinite(found).mean() <= _FEWEST_BLOCKS:
            # Scattered gaps spoil every block. Their neighbours' values are then the lesser evil.
            blocks = Blocks.of(
                values, ndimage.minimum_filter(~noisy, 3, axes=(-2, -1)), origin, whole, run
            )
        return blocks._replace(pattern=pattern)

    def findings(self) -> list[Finding]:
        """Say what was not taken for data."""
        found = [note("stripes", "flaws")] * self.striped
        for kind, much in _MUCH.items():
            masks = [mask for each in self.flaws if (mask := getattr(each, kind)) is not None]
            if count := max(map(np.count_nonzero, masks), default=0):
                share = int(count) / masks[0].size
                found.append(
                    (warning if share > much else note)(kind, "flaws", percent=100 * share)
                )
        return found


def _without_white_points(values: Array, before: Array, flaws: list[Flaws]) -> list[Flaws]:
    """Put back the bright points that show in several colours. A sensor's fault is in one."""
    masks = [each.faults for each in flaws if each.faults is not None]
    if len(masks) < 2 or not all(map(faults.is_rare, masks)):
        return flaws
    real = np.flatnonzero(np.sum(masks, axis=0, dtype=np.uint8) > 1)
    for now, recorded in zip(values, before):
        now.flat[real] = np.maximum(now.flat[real], recorded.flat[real])
    left = [
        None if each.faults is None else each.faults & (v != b)
        for each, v, b in zip(flaws, values, before)
    ]
    return [
        each._replace(faults=m if m is not None and m.any() else None)
        for each, m in zip(flaws, left)
    ]
