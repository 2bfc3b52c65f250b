"""The job behind `inpaint`."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...core.findings import warning
from ...core.inpaint import film, texture
from ...core.inpaint.domain import Domain
from ...core.inpaint.grain import grain
from ...core.inpaint.smooth import SmoothFill, grown
from ...core.jit import Array
from ...core.ops.histogram import Histogram, lattice
from ...core.ops.masks import union
from ...stack.job import Job
from ...stack.output import Output
from ...stack.piece import Piece, Survey, Surveys
from ...stack.values import from_unit, to_unit
from ...wording import Refusal, TooLarge

_MOTION = 64  # pixels by which a tile of a film looks further, for what moves into its holes
_INVERTED = 0.75  # of a frame; the opposite mask would be a usual one, of a quarter or less
_NOTHING_KNOWN = "The mask covers everything; leave some pixels around the damage unpainted."


@dataclass(frozen=True)
class Inpaint(Job):
    """Fills masked and missing pixels."""

    fill: SmoothFill
    grow: int
    grain: bool
    holes: int | None  #: the most masked pixels in any piece, if that is known
    hole_depth: int  #: how far a masked pixel may be from a known one
    fills = True

    @property
    def _reach(self) -> int:
        return self.fill.reach(self.hole_depth + self.grow)

    @property
    def margin(self) -> tuple[int, ...] | None:
        return (self._reach,) * len(self.fill.spacing)

    @property
    def _levels(self) -> Survey[Histogram, tuple[float, float]]:
        return Survey("levels", self._sample, Histogram.merge, Histogram.bounds)

    def memory(self, shape: tuple[int, ...], channels: int) -> int:
        pixels, groups = math.prod(shape), -(-channels // 4)
        near = pixels
        if self.holes is not None and not self.fill.strength:
            near = min(pixels, self.holes * (2 + self.grow) ** len(shape))
        return 4 * pixels + near * (110 * 3 ** (len(shape) - 1) + 100 * groups)

    def surveys(self) -> Surveys:
        return [self._levels]

    def ignored(self, piece: Piece) -> Array | None:
        if (mask := piece.overlays.get("mask")) is None:
            return None
        return self._grown(mask if mask.dtype == bool else mask != 0)

    def inspect(self, overlays: Mapping[str, Array]) -> None:
        mask = overlays.get("mask")
        if mask is not None and mask[lattice(mask.shape)].all() and mask.all():
            raise Refusal(_NOTHING_KNOWN)

    def _grown(self, mask: Array) -> Array:
        if not self.grow:
            return mask
        wider = np.zeros(mask.shape, bool)
        wider.flat[grown(np.flatnonzero(mask), mask.shape, self.grow, self.fill.spacing)] = True
        return wider

    def masks(self, piece: Piece) -> tuple[Array | None, Array]:
        """Return the painted pixels, and those together with the missing ones."""
        painted = self.ignored(piece)
        holes = painted
        if piece.raw.dtype.kind == "f" and not _all_finite(piece):
            holes = union(np.logical_or.reduce(~np.isfinite(piece.raw)), painted)
        return painted, np.zeros(piece.raw.shape[1:], bool) if holes is None else holes

    def _sample(self, piece: Piece) -> Histogram:
        """Return a sample of the known values, whose contrast tells what is an edge."""
        holes = piece.remember(self.masks)[1]
        index = lattice(piece.whole, piece.origin)
        return Histogram.of(piece.raw[:, *index][:, ~holes[index]].astype(np.float64))

    def solve(self, piece: Piece, out: Output) -> None:
        painted, holes = piece.remember(self.masks)
        listed = np.flatnonzero(holes)
        out.keep()
        if not (len(listed) or self.fill.strength):
            return
        if not piece.is_whole:
            self._check_margin(piece, holes)
        if len(listed) == holes.size:
            raise Refusal(_NOTHING_KNOWN)
        if (
            painted is not None
            and piece.is_whole
            and (share := len(listed) / holes.size) > _INVERTED
        ):
            out.report.findings.append(warning("mask_inverted", "mask", share=share))
        self._fill(piece, out, listed, holes, painted)

    def _fill(
        self, piece: Piece, out: Output, listed: Array, holes: Array, painted: Array | None
    ) -> None:
        shape = holes.shape
        pixels = self.fill.domain(listed, shape)
        hole = holes.reshape(-1)[pixels]
        values = piece.read_at(pixels)
        low, high = map(piece.scale.unit, piece[self._levels])
        filled = self.fill.solve(Domain.of(pixels, shape), values, hole, (low, high), piece.run)
        if self.fill.strength:
            out.write_at(pixels, filled, None)
            return
        if self.grain:
            rough = filled + grain(piece.read_at, listed, filled, holes, piece.origin, piece.run)
            filled = rough.clip(np.minimum(filled, 0), np.maximum(filled, 1))
        _write_holes(out, listed, filled, painted)

    def _check_margin(self, piece: Piece, holes: Array) -> None:
        """Refuse a tile whose holes are too deep for its margin to hold what surrounds them."""
        depth = ndimage.distance_transform_cdt(holes)[piece.core].max()
        if depth < 0 or 2 * depth > self._reach:
            raise TooLarge(
                "A hole is over {n} pixels wide, too wide for tiles; raise {memory}, or pass the "
                "mask as a NumPy array.",
                n=self._reach,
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

    def _fill(
        self, piece: Piece, out: Output, listed: Array, holes: Array, painted: Array | None
    ) -> None:
        source = piece.overlays["source"] != 0 if "source" in piece.overlays else None
        scale = piece.scale
        fills = texture.fill_sites(
            lambda box, run: to_unit(piece.raw[:, *box], scale, run),
            listed,
            holes,
            source,
            piece.run,
        )
        for pixels, filled in fills:
            if filled is not None:
                _write_holes(out, pixels, filled, painted)
        if left := [pixels for pixels, filled in fills if filled is None]:
            out.report.findings.append(warning("little_texture", "source"))
            rest = np.zeros_like(holes)
            rest.flat[pixels := np.sort(np.concatenate(left))] = True
            super()._fill(piece, out, pixels, rest, painted)


@dataclass(frozen=True)
class InpaintFilm(Job):
    """Fills each frame by itself, and then with what other frames saw."""

    single: Inpaint
    plane: tuple[int, ...]  #: the shape of a frame

    fills = True
    window = film.WINDOW

    @property
    def margin(self) -> tuple[int, ...]:
        own = self.single.margin
        return film.MARGIN, *(self.plane if own is None else (n + _MOTION for n in own))

    def memory(self, shape: tuple[int, ...], channels: int) -> int:
        return self.single.memory(shape[1:], channels) + math.prod(shape) * (16 * channels + 16)

    def ignored(self, piece: Piece) -> Array | None:
        masks = [self.single.ignored(piece.plane(t, piece.run)) for t in range(piece.raw.shape[1])]
        return None if masks[0] is None else np.array(masks)

    def inspect(self, overlays: Mapping[str, Array]) -> None:
        self.single.inspect(overlays)

    def solve(self, piece: Piece, out: Output) -> None:
        piece.range, count, run = piece.scale, piece.raw.shape[1], piece.run.part(0, 0.4)
        holes = np.empty(piece.raw.shape[1:], bool)
        for t in range(count):
            plane = out.plane(t, run.part(t / count, (t + 1) / count))
            holes[t] = plane.piece.remember(self.single.masks)[1]
            if holes[t].all():
                plane.keep()
            else:
                self.single.solve(plane.piece, plane)
        if not holes.any():
            return
        lost, run = np.asarray(holes.all(axis=(1, 2))), piece.run.part(0.4, 1)
        if not len(kept := np.flatnonzero(~lost)):
            raise Refusal(
                "Over {n} frames in a row are masked whole, too many to fill; cut them out.",
                n=film.MARGIN,
            )
        filled, core = to_unit(out.array, piece.scale, run), np.arange(count)[piece.core[0]]
        times = kept + piece.origin[0] if isinstance(self.single, InpaintTexture) else None
        gaps = {t: _neighbours(kept, t) for t in core[lost[core]]}
        wanted = np.isin(kept, [*core, *itertools.chain(*gaps.values())])
        filled[:, kept] = film.fill(filled[:, kept], holes[kept], wanted, times, run)
        for t, (before, after) in gaps.items():
            share = (t - before) / (after - before) if after > before else 0.0
            filled[:, t] = film.between(filled[:, [before, after]], share, run.part(1, 1))
        filled[:, np.setdiff1d(np.flatnonzero(lost), core)] = 0  # the margin's are not used
        painted = self.ignored(piece)
        # A channel that was recorded stays, unless it is painted over.
        where = ~np.isfinite(piece.raw) | (False if painted is None else painted)
        out.report.clipped += from_unit(filled, piece.scale, out.array, where, piece.run)


def _neighbours(kept: Array, t: int) -> tuple[int, int]:
    """Return the kept frames before and after a lost one; at a film's end, one of them twice."""
    before, after = kept.take(np.searchsorted(kept, t) + np.array([-1, 0]), mode="clip")
    return int(before), int(after)


def _write_holes(out: Output, listed: Array, filled: Array, painted: Array | None) -> None:
    """Store a fill. A channel that was recorded stays, unless it is painted over."""
    piece, where = out.piece, None
    if piece.raw.dtype.kind == "f" and (painted is None or not painted.flat[listed].all()):
        where = ~np.isfinite(piece.read_at(listed)) | (painted is not None and painted.flat[listed])
    out.write_at(listed, filled, where)


def _all_finite(piece: Piece) -> bool:
    def band(start: int, stop: int) -> bool:
        with np.errstate(all="ignore"):
            return all(
                np.isfinite(piece.raw[:, i : min(i + 16, stop)]).all()
                for i in range(start, stop, 16)
            )

    return all(piece.run.bands(band, piece.raw.shape[1], piece.raw.size // 8))
