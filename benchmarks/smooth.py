"""Weighted TV beside scikit-image's, and the selective filter beside GrabCut."""

import bisect
from functools import partial

import numpy as np
from skimage import color
from skimage.restoration import denoise_tv_chambolle

import napari_varimg as vi
from tests.oracles import rmse

from .images import at_standard_size
from .measure import Detail, race, speed
from .select import grabcut

CONVERGED = {"tol": 2e-5, "max_iter": 100_000}


def _chambolle(noisy, steps):
    return denoise_tv_chambolle(noisy, 0.1, eps=0, max_num_iter=steps)


def _denoising(photo):
    noisy = np.random.default_rng(0).normal(color.rgb2gray(photo), 0.1).astype(np.float32)
    ours = partial(vi.denoise, noisy, strength=0.1, data_range=(0, 1))
    minimiser = ours(**CONVERGED)
    error = rmse(ours(), minimiser)
    steps = bisect.bisect(
        range(512), False, lo=16, key=lambda n: rmse(_chambolle(noisy, n), minimiser) <= error
    )
    return error, *race(ours, partial(_chambolle, noisy, steps)), steps


def _filtering(image, markers):
    image, markers = at_standard_size(image, markers)
    ours = partial(vi.selective_filter, image, markers)
    minimiser = ours(dtype="float32", **CONVERGED | {"tol": 2e-4})
    error = rmse(ours(dtype="float32") / 255, minimiser / 255)
    return error, *race(ours, partial(grabcut, image, markers))


def rows(images):
    errors, *times, _ = np.transpose(list(map(_denoising, images.photographs[:6])))
    case = "Denoising 768 x 512 grey, noise 0.1, `strength=0.1`"
    error = errors.max()
    yield Detail(f"{case}: worst RMSE to the minimiser", f"{error:.2f}")
    peer = "`denoise_tv_chambolle` to the same accuracy"
    yield speed("TV smoothing alone, 768 x 512 grey", np.mean(times, axis=1), peer)

    errors, *times = np.transpose([_filtering(*case[:2]) for case in images.scribbles[::3]])
    case, error = "Selective filter, 768 x 512 RGB", errors.max()
    yield Detail(f"{case}: worst RMSE to the minimiser", f"{error:.2f}")
    yield speed("Selecting and smoothing, 768 x 512 RGB", np.mean(times, axis=1), "GrabCut alone")
