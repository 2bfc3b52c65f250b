"""Step 4: what casts doubt on a deconvolution."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ..findings import Finding, suspicion, warning
from ..jit import Array
from ..measure.frame import Frame
from ..measure.spectrum import SignalNoiseSpectra
from ..ops import srgb
from ..ops.transforms import from_spectrum, to_spectrum
from ..run import Run
from . import solver
from .blur import BULK, Blur, extent, padded_shape, visible_part
from .choose import strength
from .measure import Facts
from .solve import Solver, least_light
from .variational import PRIORS, Shape, Variational

_SIDE = 80  # pixels along y and x of the part that is examined
_TRIAL = Variational(PRIORS["tv"], Shape((1.0, 1.0)), tol=1e-3, max_iter=40)
#: The trial uses this multiple of the usual strength. With less, ringing could hide a wrong PSF.
_FIRM = 4
_PASSED, _STOPPED = 0.5, 0.1  # |H|^2 of the frequencies that a PSF lets through, and holds back
# The limits of `high_to_low_power` and `holdout_error_ratio`. `python -m benchmarks.fit.checks` finds them again.
_HIGH_TO_LOW, _BEATEN = 1.5, 0.8
#: The slopes of thin bright fibres gain power towards fine scales under the right PSF too. So a volume,
#: or a plane of photon counts whose detail is this skewed, is judged by the power itself. Of that, points
#: keep all at fine scales, and lines the ratio of the two bands' frequencies, about a fifth.
_THIN, _AS_POINTS = 0.35, 0.2
_SPOTS, _SURELY = 7, 20  # how many are looked at, and the sigmas that give their light to 5%
_TIGHTER = 0.1  # twice that error
#: The share of a photograph that may lie on its floor. With a true PSF it is under half of this.
_RIPPLED = 0.08
_ON_FLOOR, _VISIBLE = 1.1, 0.005  # times the floor; and the least light in which a ripple shows
_UNDER = 0.1  # of the range; noise alone leaves the mean far nearer to the background
_NEAR, _FAR = 1, 3  # pixels from a peak, within which its light is summed
_APART = 5  # pixels; a nearer peak is taken for the same spot


def _steepest_part(values: Array, usable: Array | None, side: int) -> tuple[int | slice, ...]:
    """Return the part of a plane that has the steepest slopes, and so says most about the blur."""
    cell = side // 2
    rows, columns = (max(n // cell, 1) for n in values.shape[-2:])
    sparse = (..., slice(0, rows * cell, 2), slice(0, columns * cell))
    slopes = np.abs(np.diff(values[sparse], append=values[sparse][..., -1:]))
    slopes = slopes if usable is None else slopes * usable[sparse]
    slopes = np.add.reduceat(slopes**2, np.arange(rows) * (cell // 2), -2)
    slopes = np.add.reduceat(slopes, np.arange(columns) * cell, -1)
    *plane, y, x = np.unravel_index(slopes.argmax(), slopes.shape)
    starts = (
        min(max(int(i) * cell - cell // 2, 0), max(n - side, 0))
        for i, n in zip((y, x), values.shape[-2:])
    )
    return (*map(int, plane), *(slice(start, start + side) for start in starts))


def high_to_low_power(split: SignalNoiseSpectra) -> float:
    """Return the detail that a PSF implies where it passes little, over that where it passes most.

    No scene's slopes gain power towards fine scales. They seem to if the PSF is too wide.
    """
    weights = split.size * split.gain
    fine, coarse = (
        weights * band for band in (split.response < _STOPPED, split.response > _PASSED)
    )
    if not fine.sum() or not coarse @ split.detail:
        return 0.0
    return float(np.average(split.detail, weights=fine) / np.average(split.detail, weights=coarse))


def skew(plane: Array) -> float:
    """Return the skewness of a plane's detail: about 0 for edges, and more for thin bright things."""
    part = plane[_steepest_part(plane, None, 3 * _SIDE)].astype(float)
    detail = ndimage.gaussian_filter(part, 1) - ndimage.gaussian_filter(part, 4)
    return float(np.mean(detail**3) / (np.mean(detail**2) ** 1.5 + 1e-300))


def holdout_error_ratio(
    values: Array, usable: Array | None, psf: Array, usual: float, run: Run
) -> float:
    """Hide one pixel in nine, and return the error in predicting them with no blur, over this PSF's."""
    part = _steepest_part(values, usable, _SIDE)
    plane = values[part]
    usable = np.ones(plane.shape, bool) if usable is None else usable[part]
    psf = visible_part(psf, plane.shape)
    hidden = np.zeros(plane.shape, bool)
    hidden[1::3, 1::3] = True
    if (
        not (scored := hidden & usable).any()
        or not (spread := float(np.ptp(plane)))
        or max(extent(psf, BULK)) < 1
    ):
        return 1.0
    plane = (plane - plane.mean()) / np.float32(spread)
    start = np.where(hidden, (9 * ndimage.uniform_filter(plane, 3) - plane) / 8, plane)
    recording = solver.Recording(start, (usable & ~hidden).astype(np.float32), False, 0.0)
    grid = padded_shape(plane.shape, psf)

    def error(each: Array) -> float:
        alone = Run(1, run.listener, run.stop, run.stop).quiet()
        blur = Blur.of(each, grid, alone)
        [sharp] = _TRIAL.minimise([recording], blur, _FIRM * usual / spread, 1.0, False, alone)
        predicted = from_spectrum(
            np.multiply(to_spectrum(sharp, alone), blur.transfer), grid, alone, plane.shape
        )
        return float(np.square(predicted - plane)[scored].mean())

    own, unblurred = run.map(error, [psf, np.ones((1, 1), np.float32)])
    return unblurred / own if own else 1.0


def _encircled(image: Array, peak: Sequence[int]) -> tuple[float, float]:
    """Return the light near a peak, and further around it."""
    near, far = (
        image[tuple(slice(max(i - r, 0), i + r + 1) for i in peak)].sum() for r in (_NEAR, _FAR)
    )
    return float(near), float(far)


def encircled_energy_excess(values: Array, psf: Array, facts: Facts) -> float:
    """Return by how much the brightest spots gather a larger share of their light than a point can."""
    *plane, rows, columns = _steepest_part(values, None, 3 * _SIDE)
    light = values[..., rows, columns] - np.float32(facts.background)
    search, shares = light[tuple(plane)].copy(), []
    for _ in range(_SPOTS):
        y, x = map(int, np.unravel_index(search.argmax(), search.shape))
        search[max(y - _APART, 0) : y + _APART + 1, max(x - _APART, 0) : x + _APART + 1] = -np.inf
        peak = (int(light[:, y, x].argmax()), y, x) if plane else (y, x)
        near, far = _encircled(light, peak)
        inside = all(_FAR <= i < n - _FAR for i, n in zip(peak, light.shape))
        noise = facts.noise.sigma_at(facts.background) * (2 * _FAR + 1) ** (len(peak) / 2)
        if inside and far > _SURELY * noise:
            shares.append(near / far)
    near, far = _encircled(psf, np.unravel_index(psf.argmax(), psf.shape))  # type: ignore[arg-type]
    return float(np.median(shares)) - near / far if shares else -1.0


def psf(frame: Frame, psf: Array, facts: Facts, assumed: Solver, run: Run) -> list[Finding]:
    """Warn if a frame of one channel is sharper than this PSF allows."""
    if facts.split is None:
        return []
    values, left_out = frame.values[0], frame.flaws[0].inexact
    # If most of the light passed for faults, they were the picture.
    wrong = facts.dark_field and frame.taken > abs(
        values.sum(dtype=float) - facts.background * values.size
    )
    # The slopes of points do gain power towards fine scales, so points have a test of their own.
    few = facts.dark_field or psf.ndim == 3
    if few and (tighter := encircled_energy_excess(values, psf, facts)) > -_TIGHTER:
        wrong = wrong or tighter > _TIGHTER
    elif not facts.dark_field:
        wrong = high_to_low_power(split := facts.split) > _HIGH_TO_LOW
        if wrong and (psf.ndim == 3 or (assumed.counts_photons and skew(values) > _THIN)):
            wrong = (
                high_to_low_power(split._replace(detail=split.detail / split.laplacian))
                > _AS_POINTS
            )
            wrong = (
                wrong or encircled_energy_excess(values, psf, facts) > -_TIGHTER
            )  # fibres as tight as points
    if psf.ndim == 2 and (assumed.encoded or not wrong):
        usable, usual = None if left_out is None else ~left_out, strength(facts, "tv", False)
        if assumed.encoded:
            blown = ndimage.maximum_filter(values >= srgb.BLOWN, psf.shape)
            usable = ~blown if usable is None else usable & ~blown
            values, usual = srgb.to_linear(values), usual * float(srgb.slope(values).mean())
        # The curve and the lamps of a photograph mislead the other tests, so this must agree.
        wrong = holdout_error_ratio(values, usable, psf, usual, run) < (1 if wrong else _BEATEN)
    return [suspicion("psf_too_wide", "psf")] * bool(wrong)


def ripples(values: Array, result: Array, reach: int) -> list[Finding]:
    """Warn if much of a photograph's channel is held up only by its floor."""
    light = srgb.to_linear(values)
    held = (srgb.to_linear(result) <= _ON_FLOOR * least_light(light, reach)) & (light > _VISIBLE)
    return [suspicion("ripples", "encoding")] * bool(held.mean() > _RIPPLED)


def counts(values: Array, background: float) -> list[Finding]:
    """Warn if photon counts mostly lie under their background."""
    under = np.ptp(values) > 0 and values.mean() < max(background, 0) - _UNDER * np.ptp(values)
    remedy = {"suggested": 0.0} if background > 0 else {}
    return [warning("under_background", "background", **remedy)] if under else []
