"""Sharpening photographs that were blurred in light, beside an unsharp mask."""

import itertools
from functools import partial

import numpy as np
from scipy import ndimage

import napari_varimg as vi
from napari_varimg.core.ops import srgb

from .measure import Detail, Row, duration, halves, on_two_cores, race

UNSHARP = list(itertools.product((0.8, 1.2, 1.8), (0.3, 0.6, 1.0, 1.5)))
RADII = np.linspace(0.5, 4, 8)


def defocused(photo, radius):
    """Blur a photograph's light by discs whose radius varies from pixel to pixel."""
    light, distance = srgb.to_linear(np.float32(photo / 255)), np.hypot(*np.mgrid[-5:6, -5:6])
    total = np.zeros_like(light)
    for each, knot in zip(RADII, np.eye(len(RADII))):
        if (share := np.interp(radius, RADII, knot)).any():
            disc = np.clip(each + 0.5 - distance, 0, 1)
            total += share * ndimage.convolve(light, disc / disc.sum())
    return 255 * srgb.to_encoded(total)


def cases(photographs, kind):
    """Yield a grey recording and its truth. In a "portrait" the truth has the blur too."""
    for seed, photo in enumerate(photographs):
        truth, rng = photo[..., 1] / 1.0, np.random.default_rng(seed)
        y, x = np.meshgrid(*(np.linspace(-1, 1, n) for n in truth.shape), indexing="ij")
        if kind == "portrait":
            truth = defocused(truth, np.where(np.hypot(x, y - 0.3) < 0.6, 0, 2 + seed % 3))
        radius = [np.full_like(y, 1.8), 1 + x**2 + y**2, 1.8 + x][seed // 2 % 3]
        seen = defocused(truth, radius) if kind == "soft" else truth
        yield rng.normal(seen, 1 + seed % 3).round().clip(0, 255).astype(np.uint8), truth


def gains(sharpen, every):
    return [20 * np.log10(np.std(i - t) / np.std(sharpen(i) - t)) for i, t in every]


def unsharp(sigma, amount, image):
    return np.clip(image + amount * (image - ndimage.gaussian_filter(image / 1.0, sigma)), 0, 255)


def rows(images):
    soft = list(cases(images.photographs, "soft"))
    peer = max((gains(partial(unsharp, *each), soft) for each in UNSHARP), key=np.mean)
    found, peer = (halves(each, "{:+.1f}") for each in (gains(vi.sharpen, soft), peer))
    yield Row("Sharpen, on soft photographs", f"{found} dB", f"unsharp mask: {peer}")
    others = [case for kind in ("sharp", "portrait") for case in cases(images.photographs, kind)]
    same = sum(np.array_equal(vi.sharpen(image), image) for image, _ in others)
    yield Row("Sharp ones and portraits that it leaves alone", f"{same} of {len(others)}")
    photo = ndimage.gaussian_filter(images.mosaic(1024, 1536), 1, axes=(0, 1))
    own, other = race(partial(vi.sharpen, photo), partial(vi.deconvolve, photo, vi.psf.gaussian(1)))
    yield Detail("Time for 1.6 megapixels", duration(own), f"TV deconvolution: {duration(other)}")
    yield on_two_cores("Sharpen", partial(vi.sharpen, np.tile(photo, (2, 2, 1))))
