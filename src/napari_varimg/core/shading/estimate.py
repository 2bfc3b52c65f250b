"""From binned frames to their fields: chooses the stiffness, and checks that the result can be trusted."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..findings import Finding, note, warning
from ..jit import Array
from ..run import Run
from .measure import Variety
from .sample import Binned, bin_centres
from .solve import Fit, Normal, Problem
from .spline import Spline

_FOLDS = 4
#: The candidates for cross-validation, relative to the data term's mean diagonal.
_STIFFNESSES, _DARK_STIFFNESSES = (1e-3, 1e-2, 0.1, 1.0, 10.0), (10.0, 1.0)
_RIGID = 1e3  # a stiffness that leaves only a paraboloid
_MEAN_GRID = 512  # points along an axis, at which the mean of a flat field is taken
_LEAST_KNOWN = 0.05  # of the bins; a few stray photons show no ratio of light
_FEWEST_BINS = 8  # along an axis
# Fitted by benchmarks/fit/shading.py.
_KNOTS = 14
_TURNS_BEFORE, _TURNS_AFTER = 2, 4  # of reweighting, about the choice of stiffness
#: Of a residual: in the neighbours' squared difference, and in the mean level.
_NOISE_FLOOR, _LEVEL_FLOOR = 0.3, 3e-3
_SIGNIFICANT = 2.5, 3.5  # jackknife errors by which the field varies, as the correction fades in
_NOTICEABLE = 0.012  # the standard deviation of a flat field that is not worth a change
_FEWEST_SCENES, _MOSTLY_CENTRED = 4.0, 0.7
_LITTLE = 0.1  # the most that a field which cannot be trusted may span


@dataclass(frozen=True)
class Fields:
    """One channel's flat and dark field, which can be evaluated anywhere in the frame."""

    log_flat: Spline | None = None  #: None for an even one
    dark: Spline | None = None
    offset: float = 0.0
    #: The multiple of the flat field that is added to the dark one, which only shifts the result.
    pedestal: float = 0.0
    finding: Finding = note("even_unchanged", "flat")  # noqa: RUF009

    def at(self, rows: Array, columns: Array) -> tuple[Array, Array]:
        """Return the flat and the dark field on a grid of pixels."""
        flat = np.ones((len(rows), len(columns)))
        if self.log_flat is not None:
            flat = np.exp(self.log_flat.at(rows, columns))
        dark = self.offset + self.pedestal * flat
        return flat, dark if self.dark is None else dark + self.dark.at(rows, columns)


class _Frames(NamedTuple):
    """Binned frames, scaled to a mean of 1 over `zero`. Missing bins are -1."""

    values: Array
    zero: float
    level: float

    @classmethod
    def of(cls, means: Array) -> "_Frames | None":
        """Return None if the frames show nothing."""
        # Padding and saturation are exactly even, and would outweigh all that was recorded.
        known = np.isfinite(means)
        means = np.where(known, means, np.inf)
        level = ndimage.maximum_filter(means, 3, axes=(1, 2)) == ndimage.minimum_filter(
            means, 3, axes=(1, 2)
        )
        known &= ~ndimage.maximum_filter(level, 3, axes=(1, 2))
        if known.mean() < _LEAST_KNOWN or min(means.shape[1:]) < _FEWEST_BINS:
            return None
        zero = min(float(means[known].min()), 0.0)
        mean = float(means[known].mean()) - zero
        return cls(np.where(known, (means - zero) / mean, -1)[known.any(axis=(1, 2))], zero, mean)

    @property
    def floors(self) -> Array:
        """The squared residual in each frame under which a pair gains no more weight."""
        steps = (np.diff(frame[frame >= 0], append=0) for frame in self.values)
        return np.array([_NOISE_FLOOR * np.median(step**2) + _LEVEL_FLOOR**2 for step in steps])


def choose_stiffness(
    problem: Problem, folds: list[Normal], offset: float, fits_dark: bool
) -> tuple[float, float | None]:
    """Return the stiffnesses with which the other frames best predict each fold."""
    total = Normal.sum(folds)
    rests = [total.minus(fold) for fold in folds]

    @cache
    def errors(stiffness: float, dark: float | None) -> Array:
        fits = (problem.solve(rest, offset, stiffness, dark)[0] for rest in rests)
        return np.array([fold.misfit(fit) for fold, fit in zip(folds, fits)])

    stiffness = min(_STIFFNESSES, key=lambda each: errors(each, None).sum())
    if not fits_dark:
        return stiffness, None
    dark = min(_DARK_STIFFNESSES, key=lambda each: errors(stiffness, each).sum())
    # Most cameras have an even offset, and a second spline costs accuracy, so every fold must want it.
    return stiffness, dark if (errors(stiffness, dark) < errors(stiffness, None)).all() else None


def _jackknife(
    problem: Problem, folds: list[Normal], offset: float, stiffness: float
) -> tuple[float, float]:
    """Return the standard deviation of the log of the flat field, and its standard error."""
    total = Normal.sum(folds)
    fits = (problem.solve(total.minus(fold), offset, stiffness, None)[0] for fold in folds)
    fields = np.array([problem.field(fit.log_flat) for fit in fits])
    fields -= fields.mean(axis=(1, 2), keepdims=True)
    return float(fields.mean(axis=0).std()), float(
        np.sqrt((len(folds) - 1) * fields.var(axis=0).mean())
    )


def doubt(variety: Variety) -> Finding | None:
    """Return why shading cannot be told from the specimen, if it cannot."""
    if variety.scenes < _FEWEST_SCENES:
        return warning("one_scene", "flat")
    return warning("centred_specimens", "flat") if variety.centred > _MOSTLY_CENTRED else None


def _fit(
    problem: Problem, frames: Array, bounds: tuple[float, float], run: Run
) -> tuple[Fit, float, Finding | None]:
    """Return the fit, the share of it that the evidence supports, and any doubt."""
    fit = problem.start._replace(offset=bounds[0])
    for _ in range(_TURNS_BEFORE):
        run.tick()
        total = problem.normals(fit)[0]
        fit = problem.best(total, bounds, _STIFFNESSES[len(_STIFFNESSES) // 2])
    evened = (frames - fit.offset) / np.exp(problem.field(fit.log_flat))
    typical = np.mean(evened, axis=(1, 2), where=frames >= 0, keepdims=True)
    if cause := doubt(Variety.of(np.where(frames >= 0, evened, typical))):
        fit = problem.solve(total, bounds[0], _RIGID, None)[0]
        field = problem.field(fit.log_flat)
        return fit, min(1, _LITTLE / np.ptp(field)) if field.std() > _NOTICEABLE else 0, cause
    run.tick(0.3)
    folds = problem.normals(fit, min(_FOLDS, len(frames)))
    stiffness, dark_stiffness = choose_stiffness(problem, folds, fit.offset, bounds[0] < bounds[1])
    spread, error = _jackknife(problem, folds, fit.offset, stiffness)
    share = float(
        np.interp(spread / max(error, _NOTICEABLE / _SIGNIFICANT[0]), _SIGNIFICANT, (0, 1))
    )
    for turn in range(_TURNS_AFTER if share else 0):
        run.tick(0.6 + 0.4 * turn / _TURNS_AFTER)
        total = problem.normals(fit)[0] if turn else Normal.sum(folds)
        if dark_stiffness is None:
            fit = problem.best(total, bounds, stiffness)
        else:  # the spline can stand in for any change of the offset
            fit = problem.solve(total, fit.offset, stiffness, dark_stiffness)[0]
    return fit, share, None


def estimate(sample: Sequence[Binned], shape: tuple[int, ...], fits_dark: bool, run: Run) -> Fields:
    """Return the fields of one channel. Unless it `fits_dark`, the frames' dark field is 0."""
    frames = _Frames.of(np.array([each.means for each in sample]))
    if frames is None:
        return Fields()
    values, zero, level = frames
    bounds = (0.0, float(values[values >= 0].min())) if fits_dark else (-zero / level,) * 2
    problem = Problem(values, frames.floors, shape, _KNOTS)
    fit, share, cause = _fit(problem, values, (bounds[0], bounds[1]), run)
    if not share or not np.isfinite(fit.log_flat).all():
        return Fields(finding=cause) if cause else Fields()
    log_flat = share * fit.log_flat.reshape(_KNOTS, -1)
    pixels = ((np.arange(min(n, _MEAN_GRID)) + 0.5) * n / min(n, _MEAN_GRID) - 0.5 for n in shape)
    log_flat -= np.log(np.exp(Spline(log_flat, shape).at(*pixels)).mean())
    flat = np.exp(problem.field(log_flat))
    found = cause or note(
        "shading",
        "flat",
        low=round(float(flat.min()), 2),
        high=round(float(flat.max()), 2),
        frames=len(values),
    )
    if cause or not fits_dark:
        return Fields(Spline(log_flat, shape), finding=found)
    dark, offset = (
        Spline(share * level * fit.dark.reshape(_KNOTS, -1), shape),
        zero + level * fit.offset,
    )
    lowest = float(np.median([each.lowest for each in sample]))
    pedestal = choose_pedestal(flat, offset + dark.at(*map(bin_centres, shape)), lowest)
    level = float(f"{offset + pedestal:.4g}")
    found = replace(found, numbers={**found.numbers, "dark_level": level})
    return Fields(Spline(log_flat, shape), dark, offset, pedestal, found)


def choose_pedestal(flat: Array, dark: Array, lowest: float) -> float:
    """Return the c that makes dark + c * flat most even, as a camera's is.

    Its mean then lies from 0 to a frame's `lowest` value, so that unsigned results are not clipped.
    """
    evenest = -np.mean((flat - flat.mean()) * dark) / flat.var()
    return float(np.clip(dark.mean() + evenest, min(lowest, 0), lowest) - dark.mean())


def estimate_offset(sample: Sequence[Binned], flat: Array) -> float:
    """Return the camera's offset under a known flat field, which is binned; 0 unless it is plain.

    A frame's mean level is the sum of that offset and of the slope with which it follows the flat field.
    """
    centred, offsets = flat - flat.mean(), []
    for means in (each.means for each in sample):
        if np.isfinite(means).all() and centred.std() > _NOTICEABLE:
            offsets.append(means.mean() - flat.mean() * np.mean(centred * means) / centred.var())
    if len(offsets) < 2 * _FOLDS or doubt(
        Variety.of(np.nan_to_num([each.means / flat for each in sample]))
    ):
        return 0.0
    low, middle, high = np.quantile(offsets, [0.25, 0.5, 0.75])
    error = (high - low) / np.sqrt(len(offsets))  # about that of a median
    lowest = float(np.median([each.lowest for each in sample]))
    return max(min(float(middle), lowest), 0.0) if middle > _SIGNIFICANT[1] * error else 0.0
