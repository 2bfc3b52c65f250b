"""Scenes with a known truth, and a way to read what a run has to say."""

import numpy as np
from scipy import ndimage, signal, special

from napari_varimg.methods._declare import method_of
from napari_varimg.stack.results import compute
from napari_varimg.wording import PYTHON

rng = np.random.default_rng


def recorded(function, *args, **kwargs):
    """Return a result, and its findings and warnings as one text."""
    plan = method_of(function).plan(*args, **kwargs)
    result = compute(plan)
    return result, " ".join(PYTHON.findings([*plan.summary.findings, *plan.summary.warnings]))


def nuclei(side=160, seed=0):
    """Return mottled patches of about 1 on a field of 0."""
    coarse, fine = (
        ndimage.gaussian_filter(rng(seed + i).normal(size=(side, side)), size)
        for i, size in enumerate((7, 1.8))
    )
    return ndimage.gaussian_filter(
        (coarse > 0.5 * coarse.std()) * (1 + 0.15 * fine / fine.std()), 1
    )


def points(shape, places, sigma):
    """Return Gaussian spots of unit light, each summed over the pixels' areas."""
    image = np.zeros(shape)
    for place in places:
        image += np.outer(
            *(
                np.diff(special.ndtr((np.arange(n + 1) - 0.5 - c) / sigma))
                for n, c in zip(shape, place)
            )
        )
    return image


def blurred(truth, psf):
    wide = np.pad(truth, [(n // 2, n // 2) for n in psf.shape], "reflect")
    return signal.fftconvolve(wide, psf.astype(float), "valid").clip(0)


def gain(result, image, truth, where=...):
    """Return by how many decibels the result is closer to the truth than the image."""
    before, after = (np.mean((each - truth)[where] ** 2) for each in (image, result))
    return 10 * np.log10(before / after)


def stripes(shape, angle, seed=0):
    """Return fine stripes of standard deviation 1, at an angle anticlockwise from horizontal."""
    (y, x), turn = np.indices(shape), np.radians(angle)
    profile = ndimage.gaussian_filter1d(rng(seed).normal(size=8192), 1, mode="wrap")
    profile -= ndimage.gaussian_filter1d(profile, 6, mode="wrap")
    across = y * np.cos(turn) + x * np.sin(turn)
    return ndimage.map_coordinates(profile / profile.std(), [across], mode="grid-wrap")
