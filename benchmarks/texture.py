"""Removing objects, beside PatchMatch as the package pypatchmatch does it."""

from functools import partial

import numpy as np
from scipy import ndimage
from skimage import color, draw

import napari_varimg as vi
from tests.oracles import psnr

from .measure import Detail, Row, duration, halves, race, speed

ours = partial(vi.inpaint, method="texture")


def patchmatch(image, mask, size):
    from patchmatch import patch_match

    return patch_match.inpaint(image, mask.view(np.uint8), patch_size=size)


def cases(photographs):
    """Yield each photograph, with six elliptical holes of radii 20 to 50."""
    for seed, photo in enumerate(photographs):
        rng, mask = np.random.default_rng(seed), np.zeros(photo.shape[:2], bool)
        for _ in range(6):
            middle = rng.integers(60, np.subtract(mask.shape, 60))
            mask[draw.ellipse(*middle, *rng.integers(20, 51, 2), mask.shape, rng.uniform(0, 3))] = (
                True
            )
        yield photo, mask


def _grain(image):
    slope = np.hypot(*np.gradient(255 * color.rgb2gray(image)))
    return np.log1p(ndimage.gaussian_filter(slope, 3))


def scores(fill, photo, mask):
    """Return the grain error and the PSNR in the holes."""
    result = fill(photo * ~mask[..., None], mask)
    return np.abs(_grain(result) - _grain(photo))[mask].mean(), psnr(
        result[mask] / 255, photo[mask] / 255
    )


def rows(images):
    every = list(cases(images.photographs))
    peers = {size: partial(patchmatch, size=size) for size in (2, 3, 5)}
    found = {size: np.transpose([scores(f, *case) for case in every]) for size, f in peers.items()}
    grain, score = np.transpose([scores(ours, *case) for case in every])
    truest = min(found, key=lambda size: found[size][0].mean())
    closest = max(found, key=lambda size: found[size][1].mean())
    yield Row(
        "Objects, `texture`", f"{halves(score)} dB", f"pypatchmatch: {halves(found[closest][1])}"
    )
    yield Row("Its error in grain", halves(grain), f"pypatchmatch: {halves(found[truest][0])}")
    times = race(partial(ours, *every[1]), partial(peers[truest], *every[1]))
    yield speed("Its time", times, "pypatchmatch")
    large, hole = images.mosaic(4000, 6000), np.zeros((4000, 6000), bool)
    hole[draw.disk((2000, 3000), 150)] = True
    crop = np.s_[1400:2600, 2167:3833]
    whole, part, copy = race(
        partial(ours, large, hole), partial(ours, large[crop].copy(), hole[crop].copy()), large.copy
    )
    ratio = (whole - copy) / part
    text = f"{duration(whole)}; less a copy, {ratio:.1f} times that in a 2-megapixel crop"
    yield Detail("A hole of 300 pixels in 24 megapixels", text)
