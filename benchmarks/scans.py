"""Scans with dust: drawn on photographs, and real film beside a restorer's work."""

import numpy as np
from PIL import Image, ImageDraw
from scipy import ndimage

SIDE, SUPERSAMPLING = 320, 3


def _opacity(rng):
    """Return specks of many sizes, curled hairs and nearly straight scratches."""
    canvas = Image.new("F", (SIDE * SUPERSAMPLING,) * 2)
    pen = ImageDraw.Draw(canvas)

    def points(path):
        return [(SUPERSAMPLING * z.real, SUPERSAMPLING * z.imag) for z in path]

    def somewhere():
        return complex(*rng.uniform(0, SIDE, 2))

    for radius in np.minimum(0.7 + rng.exponential(0.9, 35), 4.5):
        outline = radius * rng.uniform(0.5, 1.4, 7) * np.exp(2j * np.pi * np.arange(7) / 7)
        pen.polygon(points(somewhere() + outline), rng.uniform(0.3, 1))
    for length, bend, strongest in [(50, 0.1, 1)] * 2 + [(200, 0.002, 0.6)]:
        curvature = bend * ndimage.gaussian_filter1d(rng.normal(0, 4, length), 8)
        path = np.exp(1j * (rng.uniform(0, 2 * np.pi) + curvature.cumsum())).cumsum()
        shade, width = strongest * rng.uniform(0.35, 1), int(rng.integers(2, 6))
        pen.line(points(somewhere() + path - path.mean()), shade, width)
    return ndimage.gaussian_filter(np.asarray(canvas.reduce(SUPERSAMPLING)), rng.uniform(0.3, 0.9))


def drawn(photographs, seed=0):
    """Yield a damaged scan, the clean one and the polarity. Lenses and grain vary."""
    for number, photo in enumerate(photographs):
        rng = np.random.default_rng([seed, number])
        top, left = (rng.integers(n - SIDE + 1) for n in photo.shape[:2])
        scene = photo[top : top + SIDE, left : left + SIDE] / 1.0
        scene = ndimage.gaussian_filter(scene, rng.uniform(0.5, 1.1), axes=(0, 1))
        grain = rng.normal(size=(SIDE, SIDE, 1)) + 0.6 * rng.normal(size=scene.shape)
        grain = ndimage.gaussian_filter(grain, rng.uniform(0.4, 0.8), axes=(0, 1))
        clean = scene + rng.uniform(1.5, 5) * grain / grain.std()
        polarity, level = ("dark", 15) if (number + seed) % 3 == 0 else ("light", 240)
        damaged = clean + _opacity(rng)[..., None] * (rng.normal(level, 6, 3) - clean)
        yield *(each.round().clip(0, 255).astype(np.uint8) for each in (damaged, clean)), polarity


def real(images):
    """Yield a film's scan, its retouched copy and the polarity."""
    folder = images.file("photos/film")
    for path in sorted(folder.glob("*_scan.*")) if folder else ():
        pair = path, path.with_name(path.name.replace("_scan", "_retouched"))
        yield *(np.asarray(Image.open(each).convert("RGB")) for each in pair), "light"
