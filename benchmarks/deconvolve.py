"""Deconvolution beside scikit-image's Wiener filters."""

import itertools
from functools import partial

import numpy as np
from scipy import ndimage, signal
from skimage import restoration

import napari_varimg as vi
from tests.oracles import psnr

from .floors import calls
from .measure import Detail, Row, best_of, duration, race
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
        yield Detail(f"{case}, wavelet", f"{score:.2f} dB", f"paper: {paper}")
        if name == "uniform":
            wiener = psnr(restoration.unsupervised_wiener(blurred, psf, rng=0)[0], truth)
            score, peer = psnr(run(), truth), f"unsupervised Wiener: {wiener:.2f}"
            yield Detail(f"{case}, TV", f"{score:.2f} dB", peer)
            score = psnr(run(method="nonlocal"), truth)
            yield Detail(f"{case}, non-local", f"{score:.2f} dB")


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

    def shown(column):
        return "{:.2f} / {:.2f}".format(*(group[column].mean() for group in groups))

    case = f"{len(grey) * len(cases)} simulated blurs"
    yield Row(f"{case}, `tv`", f"{shown(0)} dB", f"Wiener filter: {shown(2)}")
    yield Row("The same, `nonlocal`", f"{shown(3)} dB")
    losses = [np.max(best - ours) for ours, best, *_ in groups]
    yield Row("Worst loss of `tv` to its own best strength", "{:.2f} / {:.2f} dB".format(*losses))


def _times(photo):
    runs, methods = calls(photo), ("hessian", "nonlocal", "wavelet")
    tv, *others = race(runs["deconvolve"], *(runs[f"deconvolve {method}"] for method in methods))
    ratios = ", ".join(f"`{method}` {took / tv:.1f}" for method, took in zip(methods, others))
    yield Row("Time for 768 x 512 RGB", f"`tv` {duration(tv)}; times that: {ratios}")


def rows(images):
    yield from _cameraman(images.grey["cameraman"])
    yield from _strengths(images.grey)
    yield from _times(images.mosaic(512, 768))
