"""The job behind `inpaint`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage

from ..core.histogram import Histogram, lattice
from ..core.inpaint import diffusion, quad, tv
from ..core.inpaint.domain import Domain, surroundings
from ..core.inpaint.problem import Problem
from ..core.jit import Array
from ..stack.job import Frame, FrameError, Job, MarginError, Survey

_NOTHING_KNOWN = "The mask covers everything; leave some pixels around the damage unpainted."
_MARGIN = 48


@dataclass(frozen=True)
class Inpaint(Job):
    """Fills masked and missing pixels."""

    method: str
    strength: float
    grow: int
    spacing: tuple[float, ...]
    tol: float
    max_iter: int
    holes: int | None  #: the most masked pixels in any frame, if that is known
    hole_depth: int  #: how far a masked pixel may be from a known one

    @property
    def margin(self) -> tuple[int, ...]:
        reach = _MARGIN + 4 * (self.hole_depth + self.grow) + 160 * self.strength
        return (math.ceil(reach),) * len(self.spacing)

    def memory(self, shape: tuple[int, ...], channels: int) -> int:
        pixels, groups = math.prod(shape), -(-channels // 4)
        near = pixels
        if self.holes is not None and not self.strength:
            near = min(pixels, self.holes * (2 + self.grow) ** len(shape))
        return 4 * pixels + near * (110 * 3 ** (len(shape) - 1) + 100 * groups)

    def surveys(self) -> dict[str, Survey]:
        return {"sample": Survey(self._sample, Histogram.merge)}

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
        grown = np.zeros(mask.shape, bool)
        grown.flat[surroundings(np.flatnonzero(mask), mask.shape, self._box(self.grow))] = True
        return grown

    def _box(self, pixels: int) -> tuple[int, ...]:
        return tuple(math.ceil(pixels / size) for size in self.spacing)

    def _masks(self, frame: Frame) -> tuple[Array | None, Array]:
        """Return the painted pixels, and those together with the missing ones."""
        painted = self.ignored(frame.overlays)
        holes: Any = painted
        if frame.raw.dtype.kind == "f" and not _all_finite(frame):
            holes = ~np.isfinite(frame.raw).all(axis=0)
            holes = holes if painted is None else holes | painted
        return painted, np.zeros(frame.raw.shape[1:], bool) if holes is None else holes

    def _sample(self, frame: Frame) -> Histogram:
        """Return a sample of the known values, whose contrast tells what is an edge."""
        holes = frame.remember("masks", self._masks)[1]
        index = lattice(frame.whole, frame.origin)
        return Histogram.of(frame.raw[:, *index][:, ~holes[index]].astype(np.float64))

    def solve(self, frame: Frame) -> None:
        painted, holes = frame.remember("masks", self._masks)
        listed, shape = np.flatnonzero(holes), holes.shape
        frame.keep()
        if not (len(listed) or self.strength):
            return
        if not frame.is_whole:
            self._check_margin(frame, holes)
        if len(listed) == holes.size:
            raise FrameError(_NOTHING_KNOWN)
        ring = diffusion.MARGIN if self.method == "anisotropic" else 1
        pixels = (
            np.arange(holes.size) if self.strength else surroundings(listed, shape, self._box(ring))
        )
        hole = holes.reshape(-1)[pixels]
        values = frame.read_at(pixels)
        finite = np.isfinite(values)
        filled = self._fill(frame, Domain.of(pixels, shape), values, hole)
        if self.strength:
            frame.write_at(pixels, filled, None)
            return
        where = None
        if not finite.all():  # a channel that was recorded stays, unless it is painted over
            where = ~finite[:, hole] | (False if painted is None else painted.reshape(-1)[listed])
        frame.write_at(listed, filled, where)

    def _fill(self, frame: Frame, domain: Domain, values: Array, hole: Array) -> Array:
        """Return the values of the unknown pixels. The solvers see a contrast of 1."""
        scale = frame["range"]
        low, high = ((end - scale.low) / scale.span for end in frame["sample"].bounds())
        if low == high:
            low, high = float(values[:, ~hole].min()), float(values[:, ~hole].max())
        middle, contrast = (low + high) / 2, high - low or 1.0
        np.copyto(values, middle, where=hole)
        values -= middle
        values /= contrast
        fidelity = None
        if self.strength:  # TV grows with the contrast, the other regularisers with its square
            fidelity = (contrast if self.method == "tv" else 1) / self.strength
        problem = Problem(domain, quad.pack(values), hole, fidelity, self.spacing)
        frame.run.tick()
        stopping = self.tol, self.max_iter, frame.run
        if self.method == "anisotropic":
            result = diffusion.anisotropic(problem, len(values), *stopping)
        else:
            result = (tv.fill if self.method == "tv" else diffusion.harmonic)(problem, *stopping)
        result = result.take(np.flatnonzero(problem.unknown), axis=1)
        filled = quad.unpack(result, len(values))
        # Edge-enhancing diffusion overshoots a little, which could leave the type's range.
        ends = values.min(axis=1, keepdims=True), values.max(axis=1, keepdims=True)
        return np.clip(filled, *ends, out=filled) * contrast + middle

    def _check_margin(self, frame: Frame, holes: Array) -> None:
        """Refuse a tile whose holes are too deep for its margin to hold what surrounds them."""
        depth = ndimage.distance_transform_cdt(holes)[frame.core].max()
        if depth < 0 or 2 * depth > self.margin[0]:
            raise MarginError(
                f"A hole is over {self.margin[0]} pixels wide, too wide for tiles; "
                "raise the memory setting, or pass the mask as a NumPy array."
            )


def _all_finite(frame: Frame) -> bool:
    def band(start: int, stop: int) -> bool:
        with np.errstate(all="ignore"):
            return all(
                np.isfinite(frame.raw[:, i : min(i + 16, stop)]).all()
                for i in range(start, stop, 16)
            )

    return all(frame.run.bands(band, frame.raw.shape[1], frame.raw.size // 8))
