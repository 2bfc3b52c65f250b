"""A PSF from the blurred image alone."""

import hashlib
import math
import warnings
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ..core.jit import Array
from ..core.ops.gather import Box
from ..core.ops.srgb import Encoding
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

Region = Sequence[Sequence[float]]
_LEAST_SIDE, _MOST_SIZE = 16, 301
_OVERVIEW = 100_000  # pixels
_recent: deque[tuple[bytes, blind.Estimate | None]] = deque(maxlen=16)
_MOST_PARTS = 6  # from all frames of a stack


def _read_region(region: Region | None, shape: tuple[int, ...]) -> Box:
    """Return the part of a frame that a region covers."""
    if region is None:
        return tuple(slice(0, n) for n in shape)
    ends = np.array(region, object)
    if ends.shape != (2, 2):
        raise Refusal("{region} must be ((top, bottom), (left, right)), not {given}.", given=region)
    spans = (np.sort(np.rint(checks.numbers("region", own, 2, -1e9, 1e9))) for own in region)
    return tuple(slice(*own.clip(0, n).astype(int).tolist()) for own, n in zip(spans, shape))


def _read_size(size: int | None, shape: tuple[int, ...], box: Box) -> int:
    """Return the odd size of the largest blur to look for in a part of a frame."""
    sides = tuple(part.stop - part.start for part in box)
    if min(sides) < _LEAST_SIDE:
        what = "frame" if sides == shape else "region"
        raise ValueError(f"A {what} of {sides} is too small to tell its blur; give the PSF.")
    if size is None:
        return min(regions.default_size(shape), min(sides) // 3 | 1)
    return checks.integer("size", size, 3, min(min(sides) // 2, _MOST_SIZE)) | 1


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
    box: Box  #: the part of a frame to look at
    shared: bool  #: whether all frames have one blur
    #: Whether to reuse a recent estimate from the same pixels, so that a preview stays quick.
    reuses: bool = False
    encoded: bool = False  #: whether the blur is to be undone in light, under the sRGB curve

    @classmethod
    def of(
        cls, shape: tuple[int, ...], shared: bool, size: int | None, region: Region | None
    ) -> "EstimateBlur":
        """Check the arguments for frames of this shape."""
        box = _read_region(region, shape)
        return cls(_read_size(size, shape, box), box, shared)

    @property
    def parts(self) -> Survey[list[regions.Regions], list[regions.Regions]]:
        """The survey that picks the parts to look at."""
        return Survey("parts", self._pick, _pool, whole_pixels=True)

    @property
    def result(self) -> Survey[blind.Estimate | None, blind.Estimate | None]:
        """The survey that finds the PSF."""
        return Survey("blur", self._solve, _first, whole_pixels=True)

    def surveys(self) -> Surveys:
        return [self.parts, self.result]

    def memory(self, shape: tuple[int, ...], channels: int) -> int:
        return 200 * min(math.prod(shape), 64 * max(self.size, 70) ** 2)

    def _pick(self, piece: Piece) -> list[regions.Regions]:
        if not piece.is_whole:
            raise TooLarge("Estimating the PSF needs the whole frame; raise {memory}.")
        raw = piece.raw[:, *self.box]
        step = math.ceil(math.sqrt(raw[0].size / _OVERVIEW))
        mask = piece.overlays.get("mask", np.broadcast_to(True, piece.whole))[self.box]

        def read(box: Box) -> Array:
            return to_unit(raw[:, *box], piece.scale, piece.run)

        overview = read(sparse := (slice(None, None, step),) * 2)
        allowed = (mask[sparse] != 0) & np.isfinite(overview).all(axis=0)
        overview = np.where(allowed, overview, 0)
        boxes = regions.boxes(overview.mean(axis=0), allowed, step, mask.shape, self.size)
        if not boxes or min(part.stop - part.start for part in boxes[0]) < self.size:
            return []
        wanted = [mask[box] != 0 for box in boxes]
        parts, top = list(map(read, boxes)), overview.max()
        return [regions.prepared(parts, wanted, top, self.size, piece.run)]

    def _solve(self, piece: Piece) -> blind.Estimate | None:
        # With one PSF for the stack, its first frame does the work for all.
        if not (found := piece[self.parts]) or (self.shared and any(piece.place.frame)):
            return None
        height, width = np.min([each.values.shape[1:] for each in found], axis=0)
        joined = (np.concatenate([a[:, :height, :width] for a in arrays]) for arrays in zip(*found))
        parts = regions.Regions(*(array[:_MOST_PARTS] for array in joined))
        encoding = self.encoded or piece.raw.dtype == np.uint8, self.encoded
        if not self.reuses:
            return blind.estimate(parts, self.size, piece.run, *encoding)
        settings = b"%d %d %d" % (self.size, *encoding)
        key = hashlib.sha256(b"".join(map(np.ndarray.tobytes, parts)) + settings).digest()
        if key not in (recent := dict(_recent.copy())):
            recent[key] = blind.estimate(parts, self.size, piece.run, *encoding)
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
    region: Region | None = None,
    encoding: Encoding = "linear",
    channel_axis: ChannelAxis = "auto",
    spatial_axes: Sequence[int] | None = None,
    workers: int | None = None,
    progress: Callback | None = None,
) -> Array:
    """Find the camera shake or defocus of a photograph from the photograph alone.

    The blur must be the same across the frame. Of a large one, only the parts with the most
    useful edges are read. A doubtful estimate warns, and a sharp picture gives one pixel.

    Parameters
    ----------
    image : array
        A plane, in grey or colour. The frames of a stack are taken to share one blur.
    size : int, optional
        The largest blur to look for, in pixels; by default it follows the frame's size.
    mask : array, optional
        Not zero on the part to use.
    region : ((top, bottom), (left, right)), optional
        The same as a rectangle, in pixels.
    encoding : {"linear", "srgb"}
        The one with which the blur will be undone.
    channel_axis, spatial_axes, workers, progress
        As for the methods.
    """
    image = as_array("image", image)
    layout = Layout.of(image.shape, channel_axis, spatial_axes)
    job = EstimateBlur.of(layout.frame_shape, True, size, region)
    checks.choice("encoding", encoding, Encoding)
    job = replace(job, encoded=encoding == "srgb")
    plan = Plan(
        job, image, layout, {"mask": mask}, Options("stack", workers=workers, progress=progress)
    )
    found = found_or_refused(measure(plan, job.result)[0])
    for message in PYTHON.findings([each for each in found.findings if each.warns]):
        warnings.warn(message, stacklevel=2)
    return prepare(found.psf)
