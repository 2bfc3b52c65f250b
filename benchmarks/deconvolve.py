"""Deconvolution beside scikit-image's Wiener filter and Richardson-Lucy."""

import itertools
import math
from functools import partial

import numpy as np
from scipy import ndimage, signal
from skimage import restoration

import napari_varimg as vi
from napari_varimg.core.deconvolve.blur import padded_shape
from tests.oracles import psnr

from .measure import Row, best_of, peak_memory, race, speed
from .recordings import BLURS, interior, mirrored, with_noise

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


def strength_case(truth, psf, bsnr):
    """Return the PSNR of the automatic strength, of the best one, and of the best Wiener filter."""
    inner = interior(truth, psf)
    cropped = with_noise(signal.fftconvolve(truth, psf, "valid"), bsnr)
    result, chosen = automatic(cropped, psf)
    best = best_of(lambda s: psnr(vi.deconvolve(cropped, psf, strength=s), inner), chosen, 5)
    wrapped = with_noise(ndimage.convolve(inner, psf, mode="wrap"), bsnr)
    wiener = best_of(lambda b: psnr(restoration.wiener(wrapped, psf, b), inner), 1e-2, 1e4)
    return psnr(result, inner), max(best, psnr(result, inner)), wiener


def _strengths(grey):
    cases = list(itertools.product(BLURS.values(), (20, 30, 40)))
    scores = {name: [strength_case(grey[name], *case) for case in cases] for name in grey}
    groups = [
        np.concatenate([scores[name] for name in grey if (name in FITTED) == fitted]).T
        for fitted in (True, False)
    ]
    losses = [np.max(best - ours) for ours, best, _ in groups]
    gains = [np.mean(ours - wiener) for ours, _, wiener in groups]
    gain = np.average(gains, weights=[group.shape[1] for group in groups])
    yield Row(
        f"Automatic strength, worst loss to the best strength in {len(grey) * len(cases)} cases",
        "{:.2f} / {:.2f} dB".format(*losses),
        target="0.5 dB",
        met=max(losses) <= 0.5,
    )
    yield Row(
        "Its mean gain over the peer",
        "{:+.2f} dB ({:+.2f} / {:+.2f})".format(gain, *gains),
        "Wiener, on periodic blur, tuned against the truth",
        "1.3 dB",
        gain >= 1.3,
    )


def best_richardson_lucy(counts, psf, truth):
    """Return scikit-image's result at the step that is closest to the truth."""
    padded = mirrored(counts, psf)
    # It cannot be resumed, so the same iteration finds the step first.
    u, errors = np.full_like(padded, 0.5), []
    while len(errors) < 3 or errors[-1] < errors[-3]:
        u *= signal.convolve(
            padded / (signal.convolve(u, psf, "same") + 1e-12), np.flip(psf), "same"
        )
        errors.append(np.mean((interior(u, psf) - truth) ** 2))
    steps = int(np.argmin(errors)) + 1
    return interior(restoration.richardson_lucy(padded, psf, steps, clip=False), psf)


def _volume(nuclei):
    psf = vi.psf.gaussian((2, 1.5, 1.5))
    truth = ndimage.gaussian_filter(nuclei, 0.7)
    blurred, truth = signal.fftconvolve(truth, psf, "valid"), interior(truth, psf)
    blurred, truth = blurred / blurred.max(), truth / blurred.max()
    for photons in (30, 120, 500):
        counts = np.random.default_rng(0).poisson(blurred * photons).astype(np.float32)
        results = {
            method: automatic(counts, psf, noise="poisson", method=method)
            for method in ("tv", "hessian")
        }
        peer = psnr(best_richardson_lucy(counts, psf, truth * photons) / photons, truth)
        for method, (result, _) in results.items():
            score = psnr(result / photons, truth)
            yield Row(
                f"Nuclei, {photons} photons at the peak, `{method}`",
                f"{score:.2f} dB, {score - peer:+.2f}",
                f"Richardson-Lucy at its best step: {peer:.2f}",
                "-0.2 dB",
                score >= peer - 0.2,
            )
    peer = partial(restoration.richardson_lucy, mirrored(counts, psf), psf, 30, clip=False)
    for method, (_, strength) in results.items():
        ours = partial(
            vi.deconvolve, counts, psf, noise="poisson", method=method, strength=strength
        )
        case = f"That volume to convergence, `{method}`"
        yield speed(case, race(ours, peer, rounds=2), "30 Richardson-Lucy steps", 2)
    copy = 4 * math.prod(padded_shape(counts.shape, psf))
    tv, hessian, wavelet = (
        peak_memory(partial(vi.deconvolve, counts, psf, noise="poisson", method=m, tol=0.02)) / copy
        for m in ("tv", "hessian", "wavelet")
    )
    yield Row(
        "Peak memory, in float32 copies of the padded volume",
        f"`tv` {tv:.1f}, `hessian` {hessian:.1f}, `wavelet` {wavelet:.1f}",
        target="`tv` 24",
        met=tv <= 24,
    )


def rows(images):
    yield from _cameraman(images.grey["cameraman"])
    yield from _strengths(images.grey)
    yield from _volume(images.nuclei)
