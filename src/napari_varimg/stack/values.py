"""Between the data's own type and units, and float32 on the 0..1 scale."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided

from ..core.jit import ZERO, Array, kernel, lean_kernel
from ..core.ops.histogram import lattice
from ..core.run import Run
from ..wording import Refusal, WrongType
from . import checks

_CACHED = 1 << 18  # samples that are converted at a time
#: The highest pedestal, in ranges of the data. On a higher one, float32 would keep under 4 digits of the picture.
_PEDESTAL = 1e3
_CAMERA_TYPES = (np.uint8, np.uint16)  # common enough to have kernels, several times as fast


class Scale(NamedTuple):
    """The data value that the maths sees as 0, and the distance from it to 1."""

    low: float
    span: float

    @classmethod
    def given(cls, data_range: Any, dtype: np.dtype) -> "Scale | None":
        """Return the scale that is known without looking at the data, if any."""
        if data_range is None:
            return cls.full(dtype) if dtype in (np.uint8, np.bool_) else None
        if np.shape(data_range) != (2,):
            raise Refusal(
                "{data_range} must be a pair (low, high), not {given!r}.", given=data_range
            )
        low, high = checks.numbers("data_range", data_range, 2, -1e300, 1e300)
        if low >= high:
            raise Refusal("{data_range} must have low below high, not {given!r}.", given=data_range)
        return cls(low, high - low)

    @classmethod
    def measured(cls, low: float, high: float, dtype: np.dtype) -> "Scale":
        """Return the scale of data with these extremes."""
        if low > high or (dtype.kind == "f" and low >= 0 and high <= 1):
            return cls(0.0, 1.0)
        return cls(low, high - low or 1.0)

    @classmethod
    def full(cls, dtype: np.dtype) -> "Scale":
        """Return black to white of a type."""
        return cls(0.0, float(np.iinfo(dtype).max) if dtype.kind in "iu" else 1.0)

    @property
    def from_zero(self) -> "Scale":
        """The scale of the same span on which 0 is the data's own zero, as photon counts need."""
        return Scale(max(self.low - _PEDESTAL * self.span, 0.0), self.span)

    def unit(self, value: float) -> float:
        """Return where a value of the data lies on this scale."""
        return (value - self.low) / self.span

    def value(self, unit: float) -> float:
        """Undo `unit`."""
        return unit * self.span + self.low


def output_dtype(dtype: Any, source: np.dtype) -> np.dtype:
    """Read the `dtype` keyword."""
    try:
        chosen = np.dtype(source if dtype is None else dtype)
    except TypeError:
        chosen = np.dtype(object)
    if chosen.kind not in "buif":
        raise WrongType(
            "{dtype} must be an integer or float type such as 'float32', not {given!r}.",
            given=dtype,
        )
    return chosen.newbyteorder("=")


def _working_dtype(dtype: np.dtype, scale: Scale) -> type:
    """Return a float type in which the data's values and their offset stay exact."""
    small = dtype.itemsize <= (4 if dtype.kind == "f" else 2)
    return np.float32 if small and 1e-30 < scale.span < 1e30 else np.float64


def _strips(frame: Array, start: int, stop: int) -> Iterator[slice]:
    step = max(1, _CACHED * frame.shape[1] // frame.size)
    return (slice(row, min(row + step, stop)) for row in range(start, stop, step))


def extremes(frame: Array, ignored: Array | None, run: Run) -> tuple[float, float]:
    """Return the least and greatest finite value of (channels, *space) outside `ignored`."""

    def band(start: int, stop: int) -> tuple[float, float]:
        low, high = math.inf, -math.inf
        for rows in _strips(frame, start, stop):
            strip = frame[:, rows]
            if ignored is not None and (hidden := ignored[rows]).any():
                if hidden.all():
                    continue
                # Overwriting a few pixels with a visible one is far quicker than selecting many.
                strip = strip.copy(order="K")
                visible = np.unravel_index([np.argmin(hidden)], hidden.shape)
                where = np.unravel_index(np.flatnonzero(hidden), hidden.shape)
                for channel in strip:
                    channel[where] = channel[visible]
            ends = float(strip.min()), float(strip.max())
            if not all(map(math.isfinite, ends)):
                finite = strip[np.isfinite(strip)]
                ends = float(finite.min(initial=np.inf)), float(finite.max(initial=-np.inf))
            low, high = min(low, ends[0]), max(high, ends[1])
        return low, high

    return widest(run.bands(band, frame.shape[1], frame.size))


def widest(ranges: list[tuple[float, float]]) -> tuple[float, float]:
    """Return the range that holds all the others."""
    return min(low for low, _ in ranges), max(high for _, high in ranges)


def _evenly_spaced(plane: Array) -> tuple[Array, int]:
    """Return a contiguous line, and the step at which a plane's pixels lie in it."""
    step, rest = divmod(plane.strides[1], plane.itemsize)
    if rest or step not in (1, 3) or plane.strides[0] != plane.shape[1] * plane.strides[1]:
        plane, step = plane.copy(), 1
    # Read-only, so that writable and read-only data share a compiled kernel.
    return as_strided(plane, [step * (plane.size - 1) + 1], [plane.itemsize], writeable=False), step


@lean_kernel
def _widen(line: Array, step: int, low: float, span: float, unit: Array) -> None:
    if step == 3:  # only a constant step vectorises
        for k in range(len(unit)):
            unit[k] = (np.float32(line[3 * k]) - low) / span
    else:
        for k in range(len(unit)):
            unit[k] = (np.float32(line[k]) - low) / span


@kernel
def _narrow(unit: Array, low: float, span: float, top: float, plane: Array) -> int:
    row = np.empty(plane.shape[1], plane.dtype)
    clipped = 0
    for y in range(plane.shape[0]):
        for x in range(len(row)):
            value = np.rint(unit[y, x] * span + low)
            kept = min(max(value, ZERO), top)
            clipped += kept != value
            row[x] = np.int32(kept)
        for x in range(len(row)):
            plane[y, x] = row[x]
    return clipped


def to_unit(frame: Array, scale: Scale, run: Run) -> Array:
    """Return a contiguous float32 copy of (channels, ...) on the 0..1 scale."""
    unit = np.empty(frame.shape, np.float32)
    working = _working_dtype(frame.dtype, scale)

    def band(start: int, stop: int) -> None:
        if frame.ndim == 3 and frame.dtype in _CAMERA_TYPES and working is np.float32:
            for plane, result in zip(frame[:, start:stop], unit[:, start:stop]):
                _widen(*_evenly_spaced(plane), *np.array(scale, np.float32), result.reshape(-1))
            return
        for rows in _strips(frame, start, stop):
            if working is np.float32:
                strip = unit[:, rows]
                strip[...] = frame[:, rows]
            else:
                strip = frame[:, rows].astype(working)
            with np.errstate(over="ignore"):  # such a value lies under a mask
                if scale.low:
                    strip -= scale.low
                if scale.span != 1 or working is not np.float32:
                    np.divide(strip, scale.span, out=unit[:, rows])

    if frame.size:
        run.bands(band, frame.shape[1], frame.size)
    return unit


def from_unit(unit: Array, scale: Scale, out: Array, where: Array | None, run: Run) -> int:
    """Store (channels, ...) in `out` where `where` holds; return how many values were clipped."""
    working = _working_dtype(out.dtype, scale)

    def band(start: int, stop: int) -> int:
        if (
            where is None
            and unit.ndim == 3
            and out.dtype in _CAMERA_TYPES
            and working is np.float32
        ):
            low, span, top = np.array([*scale, np.iinfo(out.dtype).max], np.float32)
            planes = zip(unit[:, start:stop], out[:, start:stop])
            return sum(_narrow(np.ascontiguousarray(a), low, span, top, b) for a, b in planes)
        clipped = 0
        for rows in _strips(unit, start, stop):
            strip = np.multiply(unit[:, rows], scale.span, dtype=working)
            if scale.low:
                strip += scale.low
            clipped += _store(strip, out[:, rows], True if where is None else where[:, rows])
        return clipped

    return sum(run.bands(band, unit.shape[1], unit.size)) if unit.size else 0


def light_lost(unit: Array, scale: Scale, dtype: np.dtype, where: Array | None) -> float:
    """Return the largest share of a channel's light, above its dark level, that a type cuts off."""
    top = np.iinfo(dtype).max if dtype.kind in "iu" else 1 if dtype.kind == "b" else math.inf
    shares = [0.0]
    for c, channel in enumerate(unit):
        values = channel.ravel() if where is None else channel[where[c]]
        lost = float((values[values > (limit := (top - scale.low) / scale.span)] - limit).sum())
        if lost:
            dark = np.quantile(values[:: values.size // 10_000 + 1], 0.05)
            shares.append(lost / max(values.sum(dtype=float) - dark * values.size, lost))
    return float(max(shares))


def light_rounded(unit: Array, scale: Scale, recorded: Array) -> float:
    """Return the largest share of a channel's recorded light that rounding adds or takes."""
    index, shares = lattice(unit.shape[1:]), [0.0]
    for channel, source in zip(unit, recorded):
        values, source = (
            channel[index].astype(float) * scale.span + scale.low,
            source[index].astype(float),
        )
        if (source := source[np.isfinite(source)]).size and (light := source.mean() - source.min()):
            errors = np.rint(values) - values
            chance = 3 * errors.std() / errors.size**0.5  # of the sample
            shares.append(min((abs(errors.mean()) - chance) / light, 1))
    return float(max(shares))


def convert(source: Array, out: Array, gain: float) -> int:
    """Store `source * gain` in `out`, exactly where possible; return how many were clipped."""
    if gain == 1 and np.can_cast(source.dtype, out.dtype):
        out[...] = source
        return 0
    values = np.multiply(source, gain, dtype=np.float64)
    missing = ~np.isfinite(values)
    values[missing] = 0
    clipped = _store(values, out, True)
    if out.dtype.kind == "f":
        out[missing] = source[missing]
    return clipped


def _store(values: Array, out: Array, where: Any) -> int:
    """Round and clip `values`, which are overwritten, into `out`."""
    if out.dtype.kind == "f":
        high = min(float(np.finfo(out.dtype).max), float(np.finfo(values.dtype).max))
        low = -high
    else:
        np.rint(values, out=values)
        limits = None if out.dtype.kind == "b" else np.iinfo(out.dtype)
        low, high = (0.0, 1.0) if limits is None else (float(limits.min), float(limits.max))
        if out.dtype.itemsize == 8:  # the largest integer rounds up to a float that wraps
            high = math.nextafter(high, 0)
    clipped = 0
    if not (low <= values.min() and values.max() <= high):
        clipped = int(np.count_nonzero(((values < low) | (values > high)) & where))
        np.clip(values, low, high, out=values)
    np.copyto(out, values, casting="unsafe", where=where)
    return clipped
