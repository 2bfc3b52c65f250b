"""Deconvolution with an estimated PSF, beside the same with the true one."""

import itertools
import warnings
from functools import partial

import numpy as np
from scipy import signal
from skimage import color

import napari_varimg as vi
from tests.oracles import psnr

from .measure import Detail, Row, best_of, duration, halves, race
from .recordings import BLURS, aligned, photographed

INNER = np.s_[15:-15, 15:-15]


def score(result, sharp):
    return psnr(aligned(result, sharp)[INNER], sharp[INNER])


def scores(sharp, blurred, psf):
    """Return the PSNR of the input, and of the results with the true and with the estimated PSF."""
    results = (vi.deconvolve(blurred, each) for each in (psf, vi.psf.estimate(blurred, size=31)))
    return [score(image, sharp) for image in (blurred, *results)]


def _both(values, count, form="{:.2f}"):
    return " / ".join(form.format(np.mean(part)) for part in np.split(values, [count]))


def shaken(sharp, psf, sigma, rng):
    """Return a case like a real shake, simulated with noise of this size."""
    blurred = rng.normal(signal.fftconvolve(sharp, psf, "same"), sigma)
    return sharp[INNER], blurred[INNER], psf


def _simulated(images):
    """Yield the other photographs, under the same real shakes, with 1% noise."""
    rng = np.random.default_rng(0)
    for photo, (_, _, psf) in zip(images.photographs[1::2] * 2, images.shakes[:8] * 2):
        yield shaken(color.rgb2gray(photo), psf, 0.01, rng)


def _best_strength(sharp, blurred, psf):
    truth = aligned(sharp, vi.deconvolve(blurred, psf))[INNER]

    def at(strength):
        return psnr(vi.deconvolve(blurred, psf, strength=strength)[INNER], truth)

    return best_of(at, 1e-3, 30) - at(None)


def rows(images):
    if images.shakes:
        loss = np.array([_best_strength(*case) for case in images.shakes])
        case = "Real shakes with the true PSF, `tv`: loss to the best strength"
        yield Detail(case, f"{_both(loss, 8)} dB")
        count, cases = len(images.shakes), [*images.shakes, *_simulated(images)]
        given, true, ours = np.transpose([scores(*case) for case in cases])
        peer = f"the true PSF: {_both(true, count)}; input: {_both(given, count)}"
        yield Row("Camera shake, with the estimated PSF", f"{_both(ours, count)} dB", peer)
        good = 10 ** ((true - ours) / 10) < 2
        shares = _both(good, count, "{:.0%}")
        yield Detail("Error ratio under 2", shares)
        yield Row("Those that got worse", f"{np.sum(ours < given)} of {len(ours)}")
        _, blurred, psf = images.shakes[-1]
        took, tv = race(
            partial(vi.psf.estimate, blurred, size=31), partial(vi.deconvolve, blurred, psf)
        )
        yield Detail("Time for the estimate", f"{duration(took)}, {took / tv:.0f} deconvolutions")
    yield from _photographs(images)


def _shaken_in_light(images):
    gains = []
    for photo, (_, _, psf) in zip(images.photographs, images.shakes):
        image, truth = photographed(photo[:480, :480], psf / psf.sum(), 1.5)
        result = vi.deconvolve(image, {"model": "estimate"}, encoding="srgb")
        after, before = (score(*map(color.rgb2gray, (x, truth))) for x in (result, image))
        gains.append(after - before)
    return Row("Under real shakes, estimated PSF", f"{halves(gains, '{:+.1f}')} dB")


def _photographs(images):
    gains = []
    for photo, psf in zip(images.photographs, itertools.cycle(BLURS.values())):
        image, truth = photographed(photo[:384, :384], psf)
        results = (vi.deconvolve(image, psf, encoding=each) for each in ("srgb", "linear"))
        gains.append([psnr(x / 255, truth / 255) - psnr(image / 255, truth / 255) for x in results])
    in_light, curved = (halves(each, "{:+.1f}") for each in np.transpose(gains))
    yield Row("Photographs blurred in light, true PSF", f"{in_light} dB", f"as linear: {curved}")
    if images.shakes:
        yield _shaken_in_light(images)
    changed = 0
    for photo in images.photographs:
        with warnings.catch_warnings(record=True, action="always") as caught:
            result = vi.deconvolve(photo, {"model": "estimate"}, encoding="srgb")
        changed += not caught and np.std(result - photo.astype(float)) > 3.6
    case = "Sharp photographs that an estimated PSF changes in silence"
    yield Row(case, f"{changed} of {len(images.photographs)}")
