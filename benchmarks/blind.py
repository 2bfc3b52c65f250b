"""Deconvolution with an estimated PSF, beside the same with the true one."""

from functools import partial

import numpy as np
from scipy import signal
from skimage import color

import napari_varimg as vi
from tests.oracles import psnr

from .measure import Detail, Row, best_of, duration, race
from .recordings import aligned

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
    kept = [
        psnr(vi.deconvolve(p, vi.psf.estimate(p)) / 255, p / 255) for p in images.photographs[1::2]
    ]
    yield Row("The sharp photograph that an estimated PSF changes most", f"{min(kept):.1f} dB")
