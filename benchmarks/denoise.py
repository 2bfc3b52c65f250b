"""Automatic denoising beside TV that is tuned against the truth, and beside non-local means."""

from functools import partial

import numpy as np
from skimage import color
from skimage.restoration import denoise_nl_means

import napari_varimg as vi
from tests.oracles import psnr

from .measure import Row, best_of, duration, halves, peak_memory, race, speed

GAINS = {"microscope": 0.0, "camera": 0.7, "camera-jpeg": 0.4}
nonlocal_ = partial(vi.denoise, method="nonlocal", dtype="float32")


def _scores(noisy, mean):
    def score(**options):
        return psnr(vi.denoise(noisy, dtype="float32", **options) / 255, mean / 255)

    tuned = best_of(lambda strength: score(strength=strength), 0.05, 20)
    return psnr(noisy / 255, mean / 255), tuned, score(), score(method="nonlocal")


def _real(images):
    for name, pairs in images.noisy.items():
        given, tuned, tv, patches = np.transpose([_scores(*pair) for pair in pairs])
        peer = f"input: {halves(given)}; tuned TV: {halves(tuned)}"
        for method, scores, least in (("tv", tv, -0.8), ("nonlocal", patches, GAINS[name])):
            ours = f"{halves(scores)} dB, {halves(scores - tuned, '{:+.2f}')}"
            met = np.mean((scores - tuned)[1::2]) >= least
            yield Row(f"`{name}`, `{method}`", ours, peer, f"{least:+.1f} dB", met)


def _white(images):
    rng, gains = np.random.default_rng(0), []
    peer = partial(denoise_nl_means, patch_size=7, patch_distance=11, h=15 / 255, sigma=25 / 255)
    for photo in images.photographs:
        clean = color.rgb2gray(photo)[:512, :512]
        noisy = rng.normal(clean, 25 / 255).astype(np.float32)
        gains.append(psnr(nonlocal_(noisy), clean) - psnr(peer(noisy), clean))
    case, name = "Grey, white noise of 25/255, `nonlocal`", "`denoise_nl_means`"
    met = np.mean(gains[1::2]) >= 1.35
    yield Row(case, f"{halves(gains, '{:+.2f}')} dB", name, "+1.35 dB", met)
    yield speed(
        "Its time, 512 x 512", race(partial(nonlocal_, noisy), partial(peer, noisy)), name, 1
    )


def rows(images):
    yield from _real(images)
    yield from _white(images)
    truth = 30 * images.nuclei[10:50, :192, :192]
    counts = np.random.default_rng(0).poisson(truth).astype(np.float32)
    planes, volume = (psnr(nonlocal_(counts, spatial_axes=a), truth) for a in (None, (0, 1, 2)))
    case, gain = "Nuclei with 30 photons at the peak, as a volume", volume - planes
    yield Row(case, f"{gain:+.2f} dB", "plane by plane", "+1 dB", gain >= 1)
    kept = [
        [
            psnr(vi.denoise(photo, method=m, dtype="float32") / 255, photo / 255)
            for photo in images.photographs
        ]
        for m in ("tv", "nonlocal")
    ]
    ours = "`tv` {:.1f} dB, `nonlocal` {:.1f} dB".format(*np.min(kept, axis=1))
    yield Row("Clean photographs, the one that changes most", ours, "", "40 dB", np.min(kept) >= 40)
    large = np.random.default_rng(0).normal(images.mosaic(3000, 4000), 10).clip(0, 255).astype("u1")
    runs = [partial(vi.denoise, part, method="nonlocal") for part in (large[:949, :1265], large)]
    short, long = race(*runs)
    ours = f"{duration(long)}, {long / short:.1f} times that of a tenth; {peak_memory(runs[1]) / 1e9:.1f} GB"
    yield Row("12 megapixels RGB, `nonlocal`", ours, "", "linear", long / short < 11)
