"""How often an automatic result is worse than its input without a warning, and the opposite."""

import itertools
import warnings
from functools import partial

import numpy as np
from PIL import Image
from scipy import ndimage
from skimage import data

import napari_varimg as vi
from tests.oracles import rmse

from . import recordings as r
from .measure import Row

SIDE = 256


def textured_crops(photo, count):
    """Return grey crops on 0..255, from the one whose quietest parts are busiest downwards."""
    grey = np.asarray(Image.fromarray(photo).convert("L"), float)
    busy = ndimage.uniform_filter(np.abs(ndimage.laplace(grey)), 9)
    corners = itertools.product(*(range(0, n - SIDE + 1, 64) for n in grey.shape))
    boxes = [np.s_[y : y + SIDE, x : x + SIDE] for y, x in corners]
    boxes.sort(key=lambda box: -np.quantile(busy[box][::4, ::4], 0.1))
    return [grey[boxes[i * len(boxes) // 3]] for i in range(count)]


def scenes(images, half):
    """Return the scenes that were used for tuning (0), or the others (1)."""
    found = [crop for photo in images.photographs[half::2] for crop in textured_crops(photo, 2)]
    found += [textured_crops(case[0], 1)[0] for case in images.scribbles[half:8:2]]
    if half:
        return [*found, data.gravel()[-SIDE:, -SIDE:] / 1, data.brick()[:SIDE, :SIDE] / 1]
    return [*found, data.grass()[:SIDE, :SIDE] / 1, data.gravel()[:SIDE, :SIDE] / 1]


def noisy_scenes(images, half):
    """Yield each scene clean, with white noise of 6 and with smeared noise of 10, and its truth."""
    rng = np.random.default_rng(half)
    for scene in scenes(images, half):
        white = rng.normal(size=scene.shape)
        smeared = ndimage.gaussian_filter(white, 0.7)
        for noise in (0, 6 * white, 10 * smeared / smeared.std()):
            yield np.rint(scene + noise).astype(np.float32), scene


def blurred_scenes(images, half):
    """Yield a recording, its truth and a PSF, which in two of five is too wide."""
    families = [
        (vi.psf.gaussian, 1.5),
        (vi.psf.disk, 3.5),
        (partial(vi.psf.motion, angle=30), 9),
        (vi.psf.gaussian, 1.0),
    ]
    for i, scene in enumerate(scenes(images, half)[:12]):
        for j, width in enumerate((1, 1, 0.8, 1.3, 1.8)):
            make, size = families[(i + j) % len(families)]
            blurred, truth = r.cropped(scene / 255, make(size))
            image = r.with_noise(blurred, (40, 30, 22)[(i + j) % 3])
            image = r.jpeg(image, 85) if j == 1 and i % 2 else image
            yield np.float32(255 * image), 255 * truth, make(size * width)


def outcome(function, image, truth, *more):
    """Tell whether a run did harm, and whether it warned."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = function(image, *more, dtype="float32")
    before = max(rmse(image / 255, truth / 255), 2.5)
    return rmse(result / 255, truth / 255) > before * 10 ** (1 / 20), bool(caught)


def _rows(name, function, cases):
    harmed, warned = np.transpose(
        [[outcome(function, *c) for c in own] for own in cases], (2, 0, 1)
    )
    silent, needless = (harmed & ~warned).sum(axis=1), (~harmed & warned).sum(axis=1)
    runs, good = harmed.shape[1], (~harmed).sum(axis=1)
    shown = " / ".join(f"{n} of {runs}" for n in silent)
    yield Row(f"{name}: harm with no warning", shown)
    shown = " / ".join(f"{n} of {total}" for n, total in zip(needless, good))
    yield Row("Its good results that warn", shown)


def rows(images):
    real = [pair for pairs in images.noisy.values() for pair in pairs]
    noisy = [[*noisy_scenes(images, half), *real[half::2]] for half in (0, 1)]
    for method in ("tv", "nonlocal"):
        yield from _rows(f"Denoise, `{method}`", partial(vi.denoise, method=method), noisy)
    blurred = [list(blurred_scenes(images, half)) for half in (0, 1)]
    yield from _rows("Deconvolve, `tv`", vi.deconvolve, blurred)
