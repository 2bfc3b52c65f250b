"""The job behind `inpaint`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage

from ...core.inpaint import texture
from ...core.inpaint.domain import Domain
from ...core.inpaint.smooth import SmoothFill, grown
from ...core.jit import Array
from ...core.ops.histogram import Histogram, lattice
from ...core.run import Run
from ...stack.job import Job
from ...stack.values import to_unit
from ...stack.workpiece import FrameError, MarginError, Survey, Workpiece

_NOTHING_KNOWN = "The mask covers everything; leave some pixels around the damage unpainted."
_TOO_LITTLE = (
    "There is too little to copy texture from, so the fill is smooth; paint a smaller mask or a "
    "larger source."
)
_MARGIN = 48


@dataclass(frozen=True)
class Inpaint(Job):
    """Fills masked and missing pixels."""

    fill: SmoothFill
    grow: int
    holes: int | None  #: the most masked pixels in any piece, if that is known
    hole_depth: int  #: how far a masked pixel may be from a known one
    fills = True

    @property
    def _reach(self) -> int:
        return math.ceil(_MARGIN + 4 * (self.hole_depth + self.grow) + 160 * self.fill.strength)

    @property
    def margin(self) -> tuple[int, ...] | None:
        return (self._reach,) * len(self.fill.spacing)

    @property
    def _levels(self) -> Survey[Histogram, tuple[float, float]]:
        return Survey(self._sample, Histogram.merge, Histogram.bounds)

    def memory(self, shape: tuple[int, ...], channels: int) -> int:
        pixels, groups = math.prod(shape), -(-channels // 4)
        near = pixels
        if self.holes is not None and not self.fill.strength:
            near = min(pixels, self.holes * (2 + self.grow) ** len(shape))
        return 4 * pixels + near * (110 * 3 ** (len(shape) - 1) + 100 * groups)

    def surveys(self) -> list[Survey[Any, Any]]:
        return [self._levels]

    def ignored(self, overlays: Mapping[str, Array]) -> Array | None:
        if "mask" not in overlays:
            return None
        mask = overlays["mask"]
        return self._grown(mask if mask.dtype == bool else mask != 0)

    def inspect(self, overlays: Mapping[str, Array]) -> None:
        mask = overlays.get("mask")
        if mask is not None and mask[lattice(mask.shape)].all() and mask.all():
            raise FrameError(_NOTHING_KNOWN)

    def _grown(self, mask: Array) -> Array:
        if not self.grow:
            return mask
        wider = np.zeros(mask.shape, bool)
        wider.flat[grown(np.flatnonzero(mask), mask.shape, self.grow, self.fill.spacing)] = True
        return wider

    def _masks(self, piece: Workpiece) -> tuple[Array | None, Array]:
        """Return the painted pixels, and those together with the missing ones."""
        painted = self.ignored(piece.overlays)
        holes: Any = painted
        if piece.raw.dtype.kind == "f" and not _all_finite(piece):
            holes = ~np.isfinite(piece.raw).all(axis=0)
            holes = holes if painted is None else holes | painted
        return painted, np.zeros(piece.raw.shape[1:], bool) if holes is None else holes

    def _sample(self, piece: Workpiece) -> Histogram:
        """Return a sample of the known values, whose contrast tells what is an edge."""
        holes = piece.remember(self._masks)[1]
        index = lattice(piece.whole, piece.origin)
        return Histogram.of(piece.raw[:, *index][:, ~holes[index]].astype(np.float64))

    def solve(self, piece: Workpiece) -> None:
        painted, holes = piece.remember(self._masks)
        listed = np.flatnonzero(holes)
        piece.keep()
        if not (len(listed) or self.fill.strength):
            return
        if not piece.is_whole:
            self._check_margin(piece, holes)
        if len(listed) == holes.size:
            raise FrameError(_NOTHING_KNOWN)
        self._fill(piece, listed, holes, painted)

    def _fill(self, piece: Workpiece, listed: Array, holes: Array, painted: Array | None) -> None:
        shape = holes.shape
        pixels = self.fill.domain(listed, shape)
        hole = holes.reshape(-1)[pixels]
        values = piece.read_at(pixels)
        low, high = ((end - piece.scale.low) / piece.scale.span for end in piece[self._levels])
        filled = self.fill.solve(Domain.of(pixels, shape), values, hole, (low, high), piece.run)
        if self.fill.strength:
            piece.write_at(pixels, filled, None)
        else:
            _write_holes(piece, listed, filled, painted)

    def _check_margin(self, piece: Workpiece, holes: Array) -> None:
        """Refuse a tile whose holes are too deep for its margin to hold what surrounds them."""
        depth = ndimage.distance_transform_cdt(holes)[piece.core].max()
        if depth < 0 or 2 * depth > self._reach:
            raise MarginError(
                f"A hole is over {self._reach} pixels wide, too wide for tiles; "
                "raise the memory setting, or pass the mask as a NumPy array."
            )


@dataclass(frozen=True)
class InpaintTexture(Inpaint):
    """Fills holes with patches from around them, and falls back on the smooth fill."""

    @property
    def margin(self) -> None:
        return None  # two tiles would invent different things in a hole that they share

    def memory(self, shape: tuple[int, ...], channels: int) -> int:
        pixels = math.prod(shape)
        near = pixels if self.holes is None else min(pixels, 40 * self.holes + 10**5)
        return 6 * pixels + near * (90 + 24 * channels)

    def _fill(self, piece: Workpiece, listed: Array, holes: Array, painted: Array | None) -> None:
        source = piece.overlays["source"] != 0 if "source" in piece.overlays else None
        sites, scale = list(texture.sites(listed, holes.shape, source)), piece.scale
        shares = np.cumsum([0, *(len(site.pixels) for site in sites)]) / len(listed)

        def fill(number: int) -> bool:
            (pixels, box), run = sites[number], Run(1, piece.run.listener)
            rows, columns = np.divmod(pixels, holes.shape[1])
            own, hole = (rows - box[0].start, columns - box[1].start), np.zeros_like(holes[box])
            hole[own] = True
            values = to_unit(piece.raw[:, *box], scale, run)
            part = run.part(shares[number], shares[number + 1])
            filled = texture.fill(
                values, hole, holes[box], None if source is None else source[box], part
            )
            if filled is not None:
                _write_holes(piece, pixels, filled[:, *own], painted)
            return filled is not None

        done = piece.run.map(fill, range(len(sites)))
        if left := [site.pixels for site, filled in zip(sites, done) if not filled]:
            piece.report.warnings.append(_TOO_LITTLE)
            rest = np.zeros_like(holes)
            rest.flat[pixels := np.sort(np.concatenate(left))] = True
            super()._fill(piece, pixels, rest, painted)


def _write_holes(piece: Workpiece, listed: Array, filled: Array, painted: Array | None) -> None:
    """Store a fill. A channel that was recorded stays, unless it is painted over."""
    where = None
    if piece.raw.dtype.kind == "f" and (painted is None or not painted.flat[listed].all()):
        where = ~np.isfinite(piece.read_at(listed)) | (painted is not None and painted.flat[listed])
    piece.write_at(listed, filled, where)


def _all_finite(piece: Workpiece) -> bool:
    def band(start: int, stop: int) -> bool:
        with np.errstate(all="ignore"):
            return all(
                np.isfinite(piece.raw[:, i : min(i + 16, stop)]).all()
                for i in range(start, stop, 16)
            )

    return all(piece.run.bands(band, piece.raw.shape[1], piece.raw.size // 8))
