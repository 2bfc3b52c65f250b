"""Deconvolution of photon counts beside scikit-image's Richardson-Lucy."""

import bisect
import math
import time
from functools import partial

import numpy as np
import tifffile
from scipy import ndimage, signal
from skimage.restoration import richardson_lucy

import napari_varimg as vi
from napari_varimg.core.deconvolve.blur import padded_shape
from tests.oracles import psnr

from .measure import Detail, Row, duration, peak_memory, race, speed
from .recordings import cut_from_specimen, interior, mirrored, spots

_STEPS = np.unique(np.geomspace(2, 100, 30).astype(int)).tolist()
LUCY = {"method": "richardson_lucy", "dtype": "float32"}


def squared_error(result, truth):
    return np.mean((result - truth) ** 2)


def correlation(result, truth):
    return np.corrcoef(result.ravel(), truth.ravel())[0, 1]


def best_step(counts, psf, truth, error):
    """Return the step at which scikit-image's iteration is closest to the truth.

    It cannot be resumed, so the same iteration is run here.
    """
    padded = mirrored(counts, psf)
    u, errors = np.full_like(padded, 0.5), []
    while len(errors) < 3 or errors[-1] < errors[-3]:
        u *= signal.convolve(
            padded / (signal.convolve(u, psf, "same") + 1e-12), np.flip(psf), "same"
        )
        errors.append(error(interior(u, psf), truth))
    return int(np.argmin(errors)) + 1


def best_richardson_lucy(counts, psf, truth, error=squared_error):
    """Return a call of scikit-image that stops at its best step, and that step."""
    padded, steps = mirrored(counts, psf), best_step(counts, psf, truth, error)
    return lambda: interior(richardson_lucy(padded, psf, steps, clip=False), psf), steps


def _spots(name, shape, psf, count, light):
    counts, truth = spots(psf, shape, count, light, seed=7)
    light = np.maximum(counts - 100, 0)
    theirs, steps = best_richardson_lucy(light, psf, truth, lambda *pair: -correlation(*pair))
    run = partial(vi.deconvolve, counts, psf, background="auto", **LUCY)
    ours, peer = correlation(run(), truth), correlation(theirs(), truth)
    yield Row(
        f"Spots, {name}: correlation with the truth", f"{ours:.3f}", f"scikit-image: {peer:.3f}"
    )
    # Both are stopped as soon as they reach the quality that both can reach.
    scores = [correlation(run(iterations=n), truth) for n in _STEPS]
    goal = min(max(scores), peer)
    own = next(n for n, score in zip(_STEPS, scores) if score >= goal)

    def stopped(n):
        return interior(richardson_lucy(mirrored(light, psf), psf, n, clip=False), psf)

    steps = bisect.bisect(
        range(steps), False, lo=1, key=lambda n: correlation(stopped(n), truth) >= goal
    )
    times = race(partial(run, iterations=own), partial(stopped, steps))
    yield speed(f"Time to reach {goal:.3f}", times, "scikit-image")


def _nuclei(nuclei):
    psf, truth = vi.psf.gaussian((2, 1.5, 1.5)), ndimage.gaussian_filter(nuclei, 0.7)
    blurred, truth = signal.fftconvolve(truth, psf, "valid"), interior(truth, psf)
    blurred, truth = blurred / blurred.max(), truth / blurred.max()
    methods = "richardson_lucy", "hessian", "tv"
    gains = {method: [] for method in methods}
    for photons in (30, 120, 500):
        counts = np.random.default_rng(0).poisson(blurred * photons).astype(np.float32)
        run = partial(vi.deconvolve, counts, psf, noise="poisson")
        theirs, _ = best_richardson_lucy(counts, psf, truth * photons)
        peer = psnr(theirs() / photons, truth)
        for method, own in gains.items():
            own.append(psnr(run(method=method) / photons, truth) - peer)
    *times, slow = race(*(partial(run, method=method) for method in methods), theirs)
    for method, took in zip(methods, times):
        shown = "{:+.1f}, {:+.1f}, {:+.1f} dB; ".format(*gains[method])
        ours = f"{shown}{slow / took:.1f} times as fast"
        yield Row(
            f"Nuclei at 30, 120 and 500 photons, `{method}`",
            ours,
            f"scikit-image: {duration(slow)}",
        )
    copy = 4 * math.prod(padded_shape(counts.shape, psf))
    peaks = {m: peak_memory(partial(run, method=m, tol=0.02)) / copy for m in (*methods, "wavelet")}
    shown = ", ".join(f"`{method}` {peak:.0f}" for method, peak in peaks.items())
    case = "Memory, in float32 copies of a volume"
    yield Row(case, shown)


def _crowded():
    counts, truth, psf = cut_from_specimen((32, 256, 256), 100, 7)
    run = partial(vi.deconvolve, counts, psf, background="auto", workers=1, **LUCY)
    start = time.perf_counter()
    ours, took = psnr(run(), truth), time.perf_counter() - start
    best = max(ours, *(psnr(run(iterations=n), truth) for n in (55, 75, 87)))
    case = "A crowded widefield stack, 32 x 256 x 256: the automatic stop, under the best"
    yield Row(case, f"{best - ours:.1f} dB, in {duration(took)} on one core")


def _dapi(path):
    stack, voxel = tifffile.imread(path), (0.3, 0.13, 0.13)

    def run():
        psf = vi.psf.microscope(1.45, 461, voxel, index=1.512)
        return vi.deconvolve(stack, psf, background="auto", spacing=voxel, **LUCY)

    size = " x ".join(map(str, stack.shape))
    yield Detail(f"`dapi.tif`, {size}, from its optics", duration(race(run)[0]))


def rows(images):
    plane = vi.psf.microscope(1.4, 520, 0.065)
    volume = vi.psf.microscope(1.4, 520, (0.25, 0.1, 0.1), shape=(21, 41, 41))
    yield from _spots("512 x 512", (512, 512), plane, 400, 3000)
    yield from _spots("widefield, 32 x 128 x 128", (32, 128, 128), volume, 80, 40_000)
    yield from _crowded()
    yield from _nuclei(images.nuclei)
    if path := images.file("volumes/dapi.tif"):
        yield from _dapi(path)
