"""Fits `RULE` in core/denoise/choose.py, and searches for the non-local denoiser's constants."""

from functools import partial
from unittest import mock

import numpy as np
from scipy import ndimage

import napari_varimg as vi
from napari_varimg.core.denoise import choose, denoiser, effort, isotropic
from tests.oracles import psnr

from . import OFFSETS, descend, fit_rule, images_from_arguments


def simulated(images):
    rng = np.random.default_rng(0)
    colour = [photo[100:356, 100:356] / 1.0 for photo in images.photographs[::4]]
    yield from ((photo, photo / 1.0) for photo in images.photographs[::4])
    for clean in [*(255 * grey for grey in list(images.grey.values())[::2]), *colour]:
        white = rng.normal(0, 1, clean.shape)
        yield from ((clean + sigma * white, clean) for sigma in (2, 6, 25, 60))
        yield clean + 40 * ndimage.gaussian_filter(white, 0.7, axes=(0, 1)), clean
        yield rng.poisson(clean / 100) * 100.0, clean


def scores(noisy, clean):
    """Return the rule's terms, and the scores around the present rule's strength."""
    options = {"adaptive": True, "data_range": (0, 255), "dtype": "float32"}
    noise = vi.estimate_noise(noisy)
    chosen = choose.tv_strength(noise._model, (1, 1)) * noise._scale.span / 255
    results = (vi.denoise(noisy, strength=chosen * np.exp(x), **options) for x in OFFSETS)
    # Beyond 45 dB nobody sees a change, and a clean photograph would pull the strength to 0.
    return choose.terms(noise._model.channels), [
        min(psnr(r / 255, clean / 255), 45) for r in results
    ]


if __name__ == "__main__":
    images = images_from_arguments()
    real = [pair for pairs in images.noisy.values() for pair in pairs[::2]]
    cases = [scores(*case) for case in real] * 3 + [scores(*case) for case in simulated(images)]
    print(*fit_rule(cases, choose.RULE), flush=True)

    def score(constants, module=denoiser):
        with mock.patch.multiple(module, **constants):
            results = (vi.denoise(n, method="nonlocal", dtype="float32") for n, _ in real)
            return np.mean([psnr(r / 255, mean / 255) for r, (_, mean) in zip(results, real)])

    names = "_THRESHOLD", "_LOADING", "_SMEARED", "_BLEND"
    print(descend(score, {name: getattr(denoiser, name) for name in names}, least_gain=0.02))
    rng, scenes = np.random.default_rng(0), (images.grey["cameraman"], images.grey["mitosis"])
    real += [(255 * rng.poisson(n * x) / n, 255 * x) for x in scenes for n in (0.3, 1.2, 4, 12, 40)]
    start = {name: getattr(effort, name) for name in ("_FAINT", "_FAINTEST", "_FEW")}
    print(descend(partial(score, module=effort), start, least_gain=0.02))
    real = [
        (rng.normal(255 * ndimage.gaussian_filter(x, 2), 100), 255 * ndimage.gaussian_filter(x, 2))
        for x in scenes
    ]
    start = {name: getattr(isotropic, name) for name in ("_CREDIBLE", "_LOCAL", "_LOST")}
    print(descend(partial(score, module=isotropic), start, least_gain=0.02))
    colour = [photo[:384, :384] / 1.0 for photo in images.photographs[::4]]
    kinds = {name: pairs[::2] for name, pairs in images.noisy.items()}
    for name, clean in (("grey", [255 * scene for scene in scenes]), ("colour", colour)):
        kinds[f"{name}, white"] = [(rng.normal(x, sigma), x) for x in clean for sigma in (10, 25)]
    for name, real in kinds.items():  # noqa: B007
        levels = effort.QUICK, effort.MIDDLE, effort.THOROUGH
        print(name, *(f"{score({'effort_for': mock.Mock(return_value=e)}):.2f}" for e in levels))
