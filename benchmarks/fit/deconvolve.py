"""Fits the rules in core/deconvolve/choose.py, and searches for the solvers' constants."""

import itertools
import warnings
from unittest import mock

import numpy as np
from scipy import ndimage

import napari_varimg as vi
from napari_varimg.core.deconvolve import choose, patches, variational
from napari_varimg.core.deconvolve.variational import PRIORS
from tests.oracles import psnr

from .. import recordings as r
from ..deconvolve import FITTED, automatic
from . import OFFSETS, descend, fit_rule, images_from_arguments


def cases(images):
    """Yield a recording, its truth, its PSF and its kind of noise."""
    scenes = [images.grey[name][:200, :200] for name in FITTED]
    scenes += [photo[150:350, 150:350, 1] / 255 for photo in images.photographs[:6:2]]
    blurs = [*r.BLURS.values(), vi.psf.gaussian(1.1)]
    for i, (scene, psf) in enumerate(itertools.product(scenes, blurs)):
        blurred, truth = r.cropped(scene, psf)
        yield from (
            (r.with_noise(blurred, bsnr), truth, psf, "gaussian") for bsnr in (20 + i % 3 * 4, 38)
        )
        if i % 3 == 0:
            yield r.photons(blurred, 40 * (1 + i % 5) ** 2), truth, psf, "poisson"
        elif i % 3 == 1:
            yield (
                r.shifted(r.with_noise(blurred, 20 + i % 2 * 8)),
                r.shifted(truth),
                psf,
                "gaussian",
            )
        else:
            yield r.jpeg(r.with_noise(blurred, 30), 70 + i), truth, psf, "gaussian"
    psf = vi.psf.gaussian((2, 1.5, 1.5))
    blurred, truth = r.cropped(ndimage.gaussian_filter(images.nuclei, 0.7), psf)
    yield from ((r.photons(blurred, peak), truth, psf, "poisson") for peak in (30, 120, 500))
    yield r.with_noise(blurred, 20), truth, psf, "gaussian"
    for i, (sigma, count, light) in enumerate(itertools.product((1.1, 2), (6, 90), (1e3, 3e4))):
        psf = vi.psf.gaussian(sigma)
        counts, truth = r.spots(psf, (160, 160), count, light, 20 * (i % 3), size=0.8 + i % 2)
        yield counts, truth + 20 * (i % 3), psf, "gaussian" if i % 4 else "poisson"
    lit = [images.nuclei[30], images.grey["mitosis"][:256, :256]]
    for i, (scene, psf) in enumerate(itertools.product(lit, blurs)):  # objects on a dark field
        blurred, truth = r.cropped(np.maximum(scene - np.quantile(scene, 0.75), 0), psf)
        yield r.with_noise(blurred, 20 + i % 3 * 9), truth, psf, "gaussian"
    for sharp, blurred, psf in images.shakes[:8]:
        yield (
            blurred,
            r.aligned(sharp, vi.deconvolve(blurred, psf, strength=0.001)),
            psf,
            "gaussian",
        )


def scores(method, image, truth, psf, noise):
    """Return a case's terms, and its scores around the present rule's strength."""
    options = {"method": method, "noise": noise, "tol": 1e-3 * PRIORS[method].patience ** 0.5}
    with mock.patch.object(choose, "terms", side_effect=choose.terms) as spy:
        chosen = automatic(image, psf, **options)[1]
    terms = choose.terms(*spy.call_args.args)[1]

    results = (
        vi.deconvolve(image, psf, strength=chosen * np.exp(x), adaptive=True, **options)
        for x in OFFSETS
    )
    return terms, [psnr(result, truth) for result in results]


def steps_taken(method, threshold, chosen):
    with mock.patch.dict(PRIORS, {method: PRIORS[method]._replace(threshold=threshold)}):
        heard = []
        for image, _, psf, noise in chosen:
            vi.deconvolve(image, psf, method=method, noise=noise, progress=heard.append)
    return sum(progress.residual is not None for progress in heard)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    every = list(cases(images_from_arguments()))
    for method, own in (("tv", every), ("hessian", every), ("wavelet", every[:72:2])):
        print(
            method,
            *fit_rule([scores(method, *case) for case in own], choose.RULES[method]),
            flush=True,
        )

    def score(constants):
        with mock.patch.multiple(patches, **constants):
            return np.mean(
                [psnr(vi.deconvolve(c[0], c[2], method="nonlocal"), c[1]) for c in every[:72:5]]
            )

    names = "_FIRST", "_LAST", "_POWER", "_PENALTY"
    print(descend(score, {name: getattr(patches, name) for name in names}, least_gain=0.02))

    def haste(constants):
        with mock.patch.multiple(variational, **constants):
            return -steps_taken("tv", PRIORS["tv"].threshold, every[::7])

    names = [name for name in vars(variational) if name.startswith(("_DATA_", "_SIGN_"))]
    print(descend(haste, {name: getattr(variational, name) for name in names}, least_gain=10))
    for method in ("tv", "hessian", "wavelet"):
        trials = PRIORS[method].threshold * np.array([0.5, 1, 2])
        print(
            method,
            "steps by threshold",
            {t: steps_taken(method, t, every[:72:7]) for t in trials.tolist()},
        )
