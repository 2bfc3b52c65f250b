"""Fits `RULE` in core/smooth/adaptive.py, and searches for the non-local denoiser's constants."""

from unittest import mock

import numpy as np
from scipy import ndimage, optimize

import napari_varimg as vi
from napari_varimg.core.patches import denoiser
from napari_varimg.core.smooth import adaptive
from tests.oracles import psnr

from . import descend, images_from_arguments


def simulated(images):
    rng = np.random.default_rng(0)
    colour = [photo[100:356, 100:356] / 1.0 for photo in images.photographs[::4]]
    yield from ((photo, photo / 1.0) for photo in images.photographs[::4])
    for clean in [*(255 * grey for grey in list(images.grey.values())[::2]), *colour]:
        white = rng.normal(0, 1, clean.shape)
        yield from ((clean + sigma * white, clean) for sigma in (2, 6, 25, 60))
        yield clean + 40 * ndimage.gaussian_filter(white, 0.7, axes=(0, 1)), clean
        yield rng.poisson(clean / 100) * 100.0, clean


def best_factor(noisy, clean):
    """Return the rule's terms, and the best strength's logarithm over the noise's."""
    options = {"adaptive": True, "data_range": (0, 255), "dtype": "float32"}
    noise = vi.estimate_noise(noisy)
    sigma = noise._model.sigma * noise._scale.span / 255

    def loss(x):
        return -psnr(vi.denoise(noisy, strength=sigma * np.exp(x), **options) / 255, clean / 255)

    best = optimize.minimize_scalar(loss, bounds=(-2.5, 2), options={"xatol": 0.05}).x
    return adaptive.terms(noise._model), best


if __name__ == "__main__":
    images = images_from_arguments()
    real = [pair for pairs in images.noisy.values() for pair in pairs[::2]]
    terms, best = zip(*(best_factor(*case) for case in [*real, *simulated(images)]))
    weights = np.where(np.arange(len(best)) < len(real), 2.0, 1.0)
    rule = np.linalg.lstsq(np.array(terms) * weights[:, None], np.array(best) * weights)[0]
    print(
        "RULE =", rule.round(2), "residuals", (best - np.array(terms) @ rule).round(1), flush=True
    )

    def score(constants):
        with mock.patch.multiple(denoiser, **constants):
            results = (vi.denoise(n, method="nonlocal", dtype="float32") for n, _ in real)
            return np.mean([psnr(r / 255, mean / 255) for r, (_, mean) in zip(results, real)])

    names = "_THRESHOLD", "_LOADING", "_SMEARED", "_BLEND"
    print(descend(score, {name: getattr(denoiser, name) for name in names}, least_gain=0.02))
