"""Compares Richardson-Lucy's automatic stop with its best step, for `holdout` and `choose`."""

import time

import numpy as np
from scipy import ndimage, signal

import napari_varimg as vi
from napari_varimg.methods._declare import method_of
from napari_varimg.stack.results import compute

from ..recordings import cut_from_specimen, spots

LUCY = {"method": "richardson_lucy", "background": "auto", "dtype": "float32", "workers": 1}
STEPS = 6, 10, 15, 22, 33, 50, 75, 100


def cases():
    """Yield a name, counts, the truth and the PSF."""
    for seed, light in enumerate((30, 300, 3000)):
        yield f"crowded, {light} photons", *cut_from_specimen((32, 96, 96), light, seed)
    plane = vi.psf.microscope(1.4, 520, 0.065)
    volume = vi.psf.microscope(1.4, 520, (0.25, 0.1, 0.1), shape=(21, 41, 41))
    for light in (1000, 10_000):
        yield f"spots in a plane, {light}", *spots(plane, (256, 256), 100, light), plane
        yield f"spots in a volume, {light}", *spots(volume, (32, 64, 64), 20, 13 * light), volume
    cells = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(256, 256)), 3).clip(0)
    cells *= 300 / cells.max()
    blurred = signal.fftconvolve(cells, plane, "same").clip(0)
    yield "cells in a plane", np.random.default_rng(0).poisson(blurred + 100) * 1.0, cells, plane


def score(result, truth):
    return -10 * np.log10(np.mean((result - truth) ** 2) / truth.var())


if __name__ == "__main__":
    for name, counts, truth, psf in cases():
        start, plan = time.process_time(), method_of(vi.deconvolve).plan(counts, psf, **LUCY)
        ours, took = score(compute(plan), truth), time.process_time() - start
        chosen = LUCY | plan.summary.chosen
        scores = [
            score(vi.deconvolve(counts, psf, **chosen | {"iterations": n}), truth) for n in STEPS
        ]
        print(
            f"{name}: {chosen['iterations']} steps in {took:.1f} s, {max(scores) - ours:.2f} dB under "
            f"the best, {STEPS[np.argmax(scores)]}; {np.round(scores, 1)}",
            flush=True,
        )
