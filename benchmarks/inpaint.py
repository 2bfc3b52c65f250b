"""Inpainting beside scikit-image's and OpenCV's."""

import time
from functools import partial

import cv2
import numpy as np
from PIL import Image, ImageDraw, ImageFont
from skimage.restoration import inpaint_biharmonic

import napari_varimg as vi
from tests.oracles import psnr

from .measure import Detail, Row, duration, halves, peak_memory, race, speed


def text(shape, rng):
    page = Image.new("L", shape[::-1])
    pen, font = ImageDraw.Draw(page), ImageFont.load_default(26)
    for y in range(0, shape[0], 29):
        line = "".join(rng.choice(list("abcdefghijklmnopqrstuvwxyz    "), 90))
        pen.text((0, y), line, 255, font, stroke_width=0.3)
    return np.asarray(page) > 100


def blocks(shape, rng):
    return np.kron(rng.random((shape[0] // 16, shape[1] // 16)) < 0.1, np.ones((16, 16), bool))


def _opencv(flag, image, mask, radius):
    return cv2.inpaint(image, mask.view(np.uint8), radius, flag)


FILLS = {
    "default": vi.inpaint,
    "tv": partial(vi.inpaint, method="tv"),
    "biharmonic": lambda image, mask: 255 * inpaint_biharmonic(image, mask, channel_axis=-1),
}
OPENCV = {"Telea": cv2.INPAINT_TELEA, "Navier-Stokes": cv2.INPAINT_NS}


def _damage(images, draw):
    rng, scores, times, shares = np.random.default_rng(0), [], 0, []
    for photo in images.photographs:
        mask = draw(photo.shape[:2], rng)
        damaged = photo * ~mask[..., None]
        runs = [partial(fill, damaged, mask) for fill in FILLS.values()]
        radii = [[_opencv(f, damaged, mask, r) for r in (1, 2, 3, 5, 8)] for f in OPENCV.values()]
        results = [*([run()] for run in runs), *radii]
        scores.append([max(psnr(x[mask] / 255, photo[mask] / 255) for x in own) for own in results])
        times += race(*runs[:3]) / len(images.photographs)
        shares.append(mask.mean())
    name = f"{draw.__name__.title()} over {np.mean(shares):.0%} of a photograph"
    ours, tv, *peers = map(halves, np.transpose(scores))
    named = (f"{peer}: {score}" for peer, score in zip(("biharmonic", *OPENCV), peers))
    yield Row(name, f"{ours} dB; `tv` {tv}", "; ".join(named))
    yield speed("Its time", times[[0, 2]], "biharmonic")
    yield speed("Its time with `tv`", times[[1, 2]], "biharmonic", Detail)


def rows(images):
    yield from _damage(images, text)
    yield from _damage(images, blocks)

    large = images.mosaic(4000, 6000)
    scratch = cv2.line(np.zeros(large.shape[:2], np.uint8), (1000, 1000), (3000, 2200), 1, 4) > 0
    ours, copy = race(partial(vi.inpaint, large, scratch), large.copy, burst=0.4)
    yield Detail(
        "A scratch of 2,300 x 5 pixels on 24 megapixels RGB",
        f"{duration(ours)}, {ours / copy:.1f} copies",
        f"a copy: {duration(copy)}",
    )

    needs = []
    for side in (1000, 2000):
        hole = np.zeros(large.shape[:2], bool)
        hole[1000 : 1000 + side, 2000 : 2000 + side] = True
        start = time.perf_counter()
        needs.append((peak_memory(partial(vi.inpaint, large, hole)) - large.nbytes) / side**2)
        took = time.perf_counter() - start
    yield Detail(
        "A hole of 2,000 x 2,000 in it",
        f"{duration(took)}; {needs[1]:.0f} bytes a pixel, and {needs[0]:.0f} at 1,000 x 1,000",
    )
