"""Deconvolution beside scikit-image's Wiener filters."""

import itertools
from functools import partial

import numpy as np
from scipy import ndimage, signal
from skimage import restoration

import napari_varimg as vi
from tests.oracles import psnr

from .measure import Row, best_of
from .recordings import BLURS, interior, with_noise

FITTED = ("cameraman", "mitosis", "set12-03")  # among the images that the strength rule has seen


def automatic(image, psf, **options):
    """Return the result, and the strength that was chosen."""
    heard = []
    result = vi.deconvolve(image, psf, progress=heard.append, **options)
    return result, next(p.strength for p in heard if p.strength is not None)


def _cameraman(truth):
    for name, psf, paper in (
        ("uniform", vi.psf.box(9), 26.95),
        ("Gaussian", vi.psf.gaussian(9, 9), 27.01),
    ):
        blurred = with_noise(ndimage.convolve(truth, psf, mode="wrap"), 40)
        run = partial(vi.deconvolve, blurred, psf, boundary="periodic")
        score = psnr(run(method="wavelet", tol=2e-5, max_iter=20_000), truth)
        case = f"Cameraman, periodic 9 x 9 {name} blur, BSNR 40"
        yield Row(f"{case}, wavelet", f"{score:.2f} dB", f"paper: {paper}", "27.5", score >= 27.5)
        if name == "uniform":
            wiener = psnr(restoration.unsupervised_wiener(blurred, psf, rng=0)[0], truth)
            score, peer = psnr(run(), truth), f"unsupervised Wiener: {wiener:.2f}"
            yield Row(f"{case}, TV", f"{score:.2f} dB", peer, "29.0", score >= 29)
            score = psnr(run(method="nonlocal"), truth)
            yield Row(f"{case}, non-local", f"{score:.2f} dB", "", "30.5", score >= 30.5)


def strength_case(truth, psf, bsnr):
    """Return the PSNR of the automatic strength, the best one, the best Wiener filter, and non-local."""
    inner = interior(truth, psf)
    cropped = with_noise(signal.fftconvolve(truth, psf, "valid"), bsnr)
    result, chosen = automatic(cropped, psf)
    best = best_of(lambda s: psnr(vi.deconvolve(cropped, psf, strength=s), inner), chosen, 5)
    wrapped = with_noise(ndimage.convolve(inner, psf, mode="wrap"), bsnr)
    wiener = best_of(lambda b: psnr(restoration.wiener(wrapped, psf, b), inner), 1e-2, 1e4)
    patches = psnr(vi.deconvolve(cropped, psf, method="nonlocal"), inner)
    return psnr(result, inner), max(best, psnr(result, inner)), wiener, patches


def _strengths(grey):
    cases = list(itertools.product(BLURS.values(), (20, 30, 40)))
    scores = {name: [strength_case(grey[name], *case) for case in cases] for name in grey}
    groups = [
        np.concatenate([scores[name] for name in grey if (name in FITTED) == fitted]).T
        for fitted in (True, False)
    ]
    losses = [np.max(best - ours) for ours, best, *_ in groups]
    gains = [np.mean(ours - wiener) for ours, _, wiener, _ in groups]
    yield Row(
        f"Automatic strength, worst loss to the best strength in {len(grey) * len(cases)} cases",
        "{:.2f} / {:.2f} dB".format(*losses),
        target="0.5 dB",
        met=max(losses) <= 0.5,
    )
    yield Row(
        "Its mean gain over the peer",
        "{:+.2f} / {:+.2f} dB".format(*gains),
        "Wiener, on periodic blur, tuned against the truth",
        "1.3 dB",
        gains[1] >= 1.3,
    )
    gains = [np.mean(patches - ours) for ours, *_, patches in groups]
    shown = "{:+.2f} / {:+.2f} dB".format(*gains)
    yield Row("Non-local in those cases", shown, "TV", "+0.7 dB", gains[1] >= 0.7)


def rows(images):
    yield from _cameraman(images.grey["cameraman"])
    yield from _strengths(images.grey)
