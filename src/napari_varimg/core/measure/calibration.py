"""What tells a frame's flaws from its scene. It belongs to the whole frame, so tiles pool it."""

from collections.abc import Sequence
from typing import NamedTuple

from ..jit import Array
from ..ops.gather import Gathered
from ..run import Run
from . import faults, saturation, stripes
from .noise.rough import sampled_rows


class Samples(NamedTuple):
    """What a tile of (channels, *space) adds to a calibration."""

    rows: Gathered
    highlights: list[saturation.Highlights]
    #: For the stripes along columns and along rows, unless the tile has whole planes.
    profiles: list[Gathered]

    @classmethod
    def of(cls, tile: Array, origin: Sequence[int], whole: Sequence[int], run: Run) -> "Samples":
        """Sample a tile that starts at `origin` in a `whole` frame."""
        is_cut = tile.shape[-2:] != tuple(whole[-2:])
        return cls(
            Gathered.picked(tile, origin, sampled_rows(whole)),
            run.map(saturation.Highlights.of, list(tile)),
            stripes.profiles(tile, origin, whole) if is_cut else [],
        )

    @classmethod
    def merge(cls, parts: list["Samples"]) -> "Samples":
        """Pool those of a frame's tiles."""
        rows, highlights, profiles = zip(*parts)
        return cls(
            Gathered.merge(rows),
            list(map(saturation.Highlights.merge, zip(*highlights))),
            list(map(Gathered.merge, zip(*profiles))),
        )


class Calibration(NamedTuple):
    """Of one channel."""

    fault_height: float  #: the least by which a fault stands out
    ceiling: saturation.Ceiling
    offsets: stripes.Offsets | None  #: None if each plane is to be measured by itself


def calibrate(samples: Samples) -> list[Calibration]:
    """Return the calibration of each channel."""
    profiles = [each.array() for each in samples.profiles]
    return [
        Calibration(
            faults.least_height(rows),
            saturation.Ceiling.of(highlights, rows),
            stripes.Offsets.of_profiles(*(each[c] for each in profiles)) if profiles else None,
        )
        for c, (rows, highlights) in enumerate(zip(samples.rows.array(), samples.highlights))
    ]
