"""A PSF from the blurred image alone."""

import hashlib
import math
import warnings
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.jit import Array
from ..core.psf.blind import estimate as blind
from ..core.psf.blind import regions
from ..stack import checks
from ..stack.arrays import as_array
from ..stack.job import Job
from ..stack.layout import ChannelAxis, Layout
from ..stack.piece import Piece, Survey, Surveys
from ..stack.plan import Options, Plan
from ..stack.progress import Callback
from ..stack.results import measure
from ..stack.values import to_unit
from ..wording import PYTHON, Refusal, TooLarge
from ._measured import prepare

_OVERVIEW = 100_000  # pixels
_recent: deque[tuple[bytes, blind.Estimate | None]] = deque(maxlen=16)
_MOST_PARTS = 6  # from all frames of a stack


def read_size(size: Any, shape: tuple[int, ...]) -> int:
    """Return the odd size of the largest blur to look for in a frame."""
    if min(shape) < 16:
        raise ValueError(f"A frame of {shape} is too small to tell its blur; give the PSF.")
    if size is None:
        return regions.default_size(shape)
    return checks.integer("size", size, 3, min(min(shape) // 2, 301)) | 1


def found_or_refused(found: blind.Estimate | None) -> blind.Estimate:
    """Return the estimate, if there is one."""
    if found is None:
        raise Refusal(
            "The image has no edges from which to tell its blur; choose a part that has some, or "
            "give the PSF."
        )
    return found


@dataclass(frozen=True)
class EstimateBlur(Job):
    """Finds one PSF for each frame, or for all."""

    size: int
    shared: bool  #: whether all frames have one blur
    #: Whether to reuse a recent estimate from the same pixels, so that a preview stays quick.
    reuses: bool = False

    @property
    def parts(self) -> Survey[list[regions.Regions], list[regions.Regions]]:
        """The survey that picks the parts to look at."""
        return Survey("parts", self._pick, _pool, whole_pixels=True)

    @property
    def result(self) -> Survey[Any, blind.Estimate | None]:
        """The survey that finds the PSF."""
        return Survey("blur", self._solve, _first, whole_pixels=True)

    def surveys(self) -> Surveys:
        return [self.parts, self.result]

    def memory(self, shape: tuple[int, ...], channels: int) -> int:
        return 200 * min(math.prod(shape), 64 * max(self.size, 70) ** 2)

    def _pick(self, piece: Piece) -> list[regions.Regions]:
        if not piece.is_whole:
            raise TooLarge("Estimating the PSF needs the whole frame; raise {memory}.")
        step = math.ceil(math.sqrt(piece.raw[0].size / _OVERVIEW))
        mask = piece.overlays.get("mask", np.broadcast_to(True, piece.raw.shape[1:]))

        def read(box: tuple[slice, ...]) -> Array:
            return to_unit(piece.raw[:, *box], piece.scale, piece.run)

        overview = read(sparse := (slice(None, None, step),) * 2)
        allowed = (mask[sparse] != 0) & np.isfinite(overview).all(axis=0)
        overview = np.where(allowed, overview, 0)
        boxes = regions.boxes(overview.mean(axis=0), allowed, step, mask.shape, self.size)
        if not boxes or min(part.stop - part.start for part in boxes[0]) < self.size:
            return []
        wanted = [mask[box] != 0 for box in boxes]
        return [
            regions.prepared(list(map(read, boxes)), wanted, overview.max(), self.size, piece.run)
        ]

    def _solve(self, piece: Piece) -> blind.Estimate | None:
        # With one PSF for the stack, its first frame does the work for all.
        if not (found := piece[self.parts]) or (self.shared and any(piece.place.frame)):
            return None
        height, width = np.min([each.values.shape[1:] for each in found], axis=0)
        joined = (np.concatenate([a[:, :height, :width] for a in arrays]) for arrays in zip(*found))
        parts = regions.Regions(*(array[:_MOST_PARTS] for array in joined))
        if not self.reuses:
            return blind.estimate(parts, self.size, piece.run)
        key = hashlib.sha256(b"".join(map(np.ndarray.tobytes, parts)) + b"%d" % self.size).digest()
        if key not in (recent := dict(_recent.copy())):
            recent[key] = blind.estimate(parts, self.size, piece.run)
            _recent.append((key, recent[key]))
        return recent[key]


def _pool(parts: list[list[regions.Regions]]) -> list[regions.Regions]:
    every = [each for part in parts for each in part]
    return every[:: len(every) // _MOST_PARTS + 1]


def _first(parts: list[blind.Estimate | None]) -> blind.Estimate | None:
    return parts[0]


def estimate(
    image: ArrayLike,
    *,
    size: int | None = None,
    mask: ArrayLike | None = None,
    channel_axis: ChannelAxis = "auto",
    spatial_axes: Sequence[int] | None = None,
    workers: int | None = None,
    progress: Callback | None = None,
) -> Array:
    """Find the camera shake or defocus of a photograph from the photograph alone.

    The blur must be the same across the frame. Of a large one, only the parts with the most
    useful edges are read. A doubtful estimate warns.

    Parameters
    ----------
    image : array
        A plane, in grey or colour. The frames of a stack are taken to share one blur.
    size : int, optional
        The largest blur to look for, in pixels; by default it follows the frame's size.
    mask : array, optional
        Not zero on the part to use.
    channel_axis, spatial_axes, workers, progress
        As for the methods.
    """
    image = as_array("image", image)
    layout = Layout.of(image.shape, channel_axis, spatial_axes)
    job = EstimateBlur(read_size(size, layout.frame_shape), shared=True)
    plan = Plan(
        job, image, layout, {"mask": mask}, Options("stack", workers=workers, progress=progress)
    )
    found = found_or_refused(measure(plan, job.result)[0])
    for message in PYTHON.findings(found.doubts):
        warnings.warn(message, stacklevel=2)
    return prepare(found.psf)
