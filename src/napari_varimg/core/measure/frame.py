"""A frame, with the pixels that do not record the scene found and mended."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..findings import Finding, note, warning
from ..jit import Array
from ..ops.masks import fill_from_nearest, union, with_rim
from ..run import Run
from . import areas, faults, stripes
from .calibration import Calibration, Samples, calibrate
from .noise.blocks import Blocks
from .noise.scene import without_pattern

#: The percentages of a frame from which so much is made up that the user should look.
_MANY_FAULTS, _MUCH_SATURATION = 1, 10
_TINTED = 0.25  # the least that a star shows in its second colour, beside its first
_ABREAST = 3  # channels that are corrected at a time
_FEWEST_BLOCKS = 0.1  # the share that must be free of flaws, for the noise to be read from those


class Flaws(NamedTuple):
    """The masks of one channel. None is empty."""

    faults: Array | None = None
    saturated: Array | None = None
    gaps: Array | None = None
    missing: Array | None = None

    @property
    def excluded(self) -> Array | None:
        """The pixels that stay out of a data term. A gap's rim shows it in part, and would ring."""
        return union(self.faults, with_rim(self.gaps), self.missing)

    @property
    def inexact(self) -> Array | None:
        """The pixels that a prediction should not be compared with."""
        return union(self.excluded, with_rim(self.saturated))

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
    def without_gaps(cls, values: Array, valid: Array | None, run: Run, colour: bool) -> "Frame":
        """Leave out the areas that were not recorded too. In a photograph all colours share them."""
        gaps = areas.gaps(values if valid is None else np.where(valid, values, np.nan), colour, run)
        flaws = [
            Flaws(gaps=own, missing=None if valid is None or valid[c].all() else ~valid[c])
            for c, own in enumerate(gaps)
        ]
        for channel, own in zip(values, flaws):
            fill_from_nearest(channel, own.unknown)
        return cls(values, flaws)

    @classmethod
    def mended(
        cls,
        values: Array,
        valid: Array | None,
        run: Run,
        psf: Array | None = None,
        colour: bool = False,
    ) -> "Frame":
        """Find all flaws of a whole frame."""
        frame, origin = cls.without_gaps(values, valid, run, colour), (0,) * (values.ndim - 1)
        calibrations = calibrate(Samples.of(values, origin, values.shape[1:], run))
        return frame.corrected(calibrations, origin, run, psf, colour)

    def corrected(
        self,
        calibrations: list[Calibration],
        origin: Sequence[int],
        run: Run,
        psf: Array | None,
        colour: bool,
    ) -> "Frame":
        """Remove faults and stripes in place, and find what is saturated.

        A PSF reveals more faults, and a photograph's colours fewer.
        """
        values = self.values
        before = run.copy(values) if colour else values

        def correct(c: int, run: Run) -> tuple[Flaws, stripes.Offsets, float]:
            channel, (height, ceiling, offsets) = values[c], calibrations[c]
            offsets = (
                offsets.within(origin, channel.shape) if offsets else stripes.Offsets.of(channel)
            )
            run.tick()
            light = 0.0 if psf is None else float(channel.sum(dtype=float))
            found = None if psf is None else faults.remove_clusters(channel, psf, run, height)
            found = union(found, faults.remove_points(channel, run, height))
            run.tick()
            taken = light and light - float(channel.sum(dtype=float))
            flaws = self.flaws[c]._replace(faults=found, saturated=ceiling.saturated(channel))
            return flaws, offsets, taken

        flaws, offsets, taken = map(list, zip(*run.share(correct, range(len(values)), _ABREAST)))
        flaws = _without_white_points(values, before, flaws) if colour else flaws
        striped = [own.subtract_from(channel) for own, channel in zip(offsets, values)]
        return Frame(values, flaws, any(striped), sum(taken))

    def channel(self, c: int) -> "Frame":
        """Return one channel."""
        return Frame(
            self.values[c : c + 1],
            self.flaws[c : c + 1],
            self.striped,
            self.taken / len(self.values),
        )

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
        plain = run.map(without_pattern, list(self.values))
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


class Census(NamedTuple):
    """How much of a frame is flawed. Tiles add up."""

    counts: Array  #: for each channel, of faults, saturated pixels and gaps
    pixels: int
    striped: bool
    taken: float  #: as in `Frame`

    @classmethod
    def of(cls, frame: Frame) -> "Census":
        """Count a frame or tile."""
        masks = [(each.faults, each.saturated, each.gaps) for each in frame.flaws]
        counts = [[0 if mask is None else np.count_nonzero(mask) for mask in own] for own in masks]
        return cls(np.array(counts), frame.values[0].size, frame.striped, frame.taken)

    @classmethod
    def merge(cls, parts: list["Census"]) -> "Census":
        """Pool tiles."""
        counts, pixels, striped, taken = zip(*parts)
        return cls(np.sum(counts, axis=0), sum(pixels), any(striped), sum(taken))

    def findings(self, photograph: bool) -> list[Finding]:
        """Say what was not taken for data. A photograph's white sky is no cause for alarm."""
        faulty, saturated, unrecorded = (100 * self.counts.max(axis=0) / self.pixels).tolist()
        found = [note("stripes", "flaws")] * self.striped
        if faulty:
            level = warning if faulty > _MANY_FAULTS else note
            found.append(level("faults", "flaws", percent=faulty))
        if saturated:
            level = warning if saturated > _MUCH_SATURATION and not photograph else note
            found.append(level("saturated", percent=saturated))
        return found + [note("gaps", "flaws", percent=unrecorded)] * bool(unrecorded)


def _without_white_points(values: Array, before: Array, flaws: list[Flaws]) -> list[Flaws]:
    """Put back the bright points that show in another colour. A sensor's fault is in one."""
    masks = [each.faults for each in flaws if each.faults is not None]
    if not masks or not all(map(faults.is_rare, masks)):
        return flaws
    found = np.flatnonzero(np.any(masks, axis=0))
    heights = np.sort([faults.heights(channel, found) for channel in before], axis=0)
    real = found[heights[-2] > _TINTED * heights[-1]]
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
