"""Automatic denoising beside other methods, each tuned against the truth."""

from functools import partial
from importlib.util import find_spec

import cv2
import numpy as np
from scipy import ndimage
from skimage.feature import structure_tensor, structure_tensor_eigenvalues
from skimage.filters import difference_of_gaussians
from skimage.restoration import denoise_nl_means, denoise_tv_chambolle

import napari_varimg as vi
from tests.oracles import psnr

from .measure import Detail, Row, best_of, duration, halves, peak_memory, race, speed

nonlocal_ = partial(vi.denoise, method="nonlocal", dtype="float32")
KINDS = {
    "microscope": "Microscopes",
    "camera": "Cameras at high ISO",
    "camera-jpeg": "Camera JPEGs",
}


def opencv(image, h):
    if image.ndim == 2:
        return cv2.fastNlMeansDenoising(image, None, h, 7, 21)
    return cv2.fastNlMeansDenoisingColored(image[..., ::-1].copy(), None, *h, 7, 21)[..., ::-1]


def _scores(noisy, mean):
    def score(result):
        return psnr(result / 255, mean / 255)

    def chambolle(weight):
        axis = -1 if noisy.ndim == 3 else None
        return score(255 * denoise_tv_chambolle(noisy, weight, channel_axis=axis))

    if noisy.ndim == 2:
        means = best_of(lambda h: score(opencv(noisy, h)), 8, 5)
    else:  # the colours' strength as a multiple of the brightness's
        means = max(best_of(lambda h, k=k: score(opencv(noisy, (h, k * h))), 4, 4) for k in (1, 2))
    ours = (score(vi.denoise(noisy, method=m, dtype="float32")) for m in ("nonlocal", "tv"))
    return *ours, score(noisy), means, best_of(chambolle, 0.05, 10)


def _real(images):
    for name, pairs in images.noisy.items():
        patches, tv, given, means, chambolle = map(
            halves, np.transpose([_scores(*p) for p in pairs])
        )
        peer = f"input: {given}; OpenCV: {means}; scikit-image's TV: {chambolle}"
        yield Row(f"{KINDS[name]}, {len(pairs)} images", f"{patches} dB; `tv` {tv}", peer)


def coherence(image):
    """Return how much the fine structure looks like fibres: 0 for dots, 1 for parallel lines."""
    fine = difference_of_gaussians(np.asarray(image, float), 0.7, 4, mode="reflect")
    most, least = structure_tensor_eigenvalues(structure_tensor(fine, 3, "reflect", order="rc"))
    return np.median((most - least) / (most + least + 1e-12))


def _dim(noisy, mean):
    """Return the gain over the best Gaussian, and the coherence over the truth's."""

    def score(result):  # each file was stretched by itself
        return psnr(np.polyval(np.polyfit(result.ravel(), mean.ravel(), 1), result), mean)

    ours = nonlocal_(noisy).astype(float)
    gaussian = best_of(lambda sigma: score(ndimage.gaussian_filter(noisy / 1.0, sigma)), 2, 3)
    return score(ours) - gaussian, coherence(ours) - coherence(mean)


def _white(images):
    rng, sigma, scores = np.random.default_rng(0), 25 / 255, []
    for clean in (x for name, x in images.grey.items() if name.startswith(("camera", "set12"))):
        noisy = rng.normal(clean, sigma).astype(np.float32)
        means = partial(denoise_nl_means, noisy, 7, 11, sigma=sigma)
        best = best_of(lambda h, run=means, truth=clean: psnr(run(h=h), truth), 0.6 * sigma, 2)
        scores.append([psnr(nonlocal_(noisy), clean), best])
        if find_spec("bm3d"):  # which is not free for every use, and is installed apart
            from bm3d import bm3d

            scores[-1].append(psnr(bm3d(noisy, sigma), clean))
    ours, *peers = map(halves, np.transpose(scores))
    named = (
        f"{name}: {score}" for name, score in zip(("scikit-image's non-local means", "BM3D"), peers)
    )
    yield Row(f"White noise of 25/255, {len(scores)} images", f"{ours} dB", "; ".join(named))


def _times(images):
    white = np.random.default_rng(0).normal(images.mosaic(3000, 4000), 10).clip(0, 255).astype("u1")
    photos = {"white noise, 768 x 512 RGB": white[:512, :768].copy()}
    if crops := [noisy for noisy, _ in images.noisy.get("camera", ())]:
        photos["a camera's noise, 768 x 512 RGB"] = np.hstack(crops[1::2])[:, :768].copy()
        photos["a camera's noise, 12 megapixels"] = np.tile(np.hstack(crops), (6, 1, 1))[
            :3000, :4000
        ].copy()
    for name, photo in photos.items():
        run = partial(vi.denoise, photo)
        runs = partial(run, method="nonlocal"), partial(opencv, photo, (5, 5))
        yield speed(f"Time for {name}", race(*runs), "OpenCV", Row if "camera" in name else Detail)
        heard = []
        run(progress=heard.append)
        chosen = next(each.strength for each in heard if each.strength is not None)
        automatic, *typed = race(run, partial(run, strength=0.1), partial(run, strength=chosen))
        beside = "typed as 0.1: {}; as chosen: {}".format(*map(duration, typed))
        yield Detail("The same with `tv`", duration(automatic), beside)
    peak = peak_memory(partial(vi.denoise, white, method="nonlocal"))
    yield Row("Memory for 12 megapixels", f"{peak / 1e9:.1f} GB")


def rows(images):
    yield from _real(images)
    if pairs := images.captures("widefield"):
        gain, excess = (halves(x, "{:+.2f}") for x in np.transpose([_dim(*p) for p in pairs]))
        case = "Very dim frames: gain over the best Gaussian; likeness to fibres over the truth's"
        yield Row(case, f"{gain} dB; {excess}")
    yield from _white(images)
    kept = [psnr(nonlocal_(photo) / 255, photo / 255) for photo in images.photographs]
    yield Row("The clean photograph that changes most", f"{min(kept):.1f} dB")
    yield from _times(images)
    truth = 30 * images.nuclei[10:50, :192, :192]
    counts = np.random.default_rng(0).poisson(truth).astype(np.float32)
    planes, volume = (psnr(nonlocal_(counts, spatial_axes=a), truth) for a in (None, (0, 1, 2)))
    yield Row("Dim nuclei as a volume, gain over single planes", f"{volume - planes:+.1f} dB")
