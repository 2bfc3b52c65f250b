"""Scans with dust: drawn on photographs, and real film beside a restorer's work."""

import io

import numpy as np
from PIL import Image, ImageDraw
from scipy import ndimage

SIDE, SUPERSAMPLING = 320, 3


def _opacity(rng, coarse):
    """Return specks, curled hairs and nearly straight scratches; if `coarse`, blots and cracks too."""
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
    for radius in rng.uniform(2.5, 5.5, 6 * coarse):
        outline = radius * rng.uniform(0.5, 1.4, 9) * np.exp(2j * np.pi * np.arange(9) / 9)
        pen.polygon(points(somewhere() + outline), rng.uniform(0.6, 1))
    for length in rng.integers(6, 50, 2 * coarse):
        turns = rng.uniform(0, 2 * np.pi) + rng.normal(0, 0.15, length).cumsum()
        path = somewhere() + 3 * np.exp(1j * rng.normal(turns, 0.4)).cumsum()
        widths, shade = rng.uniform(5, 18) * rng.uniform(0.6, 1.3, length), rng.uniform(0.6, 1)
        for i, width in enumerate(widths[:-2]):
            pen.line(points(path[i : i + 3]), shade, int(width), "curve")
    return ndimage.gaussian_filter(np.asarray(canvas.reduce(SUPERSAMPLING)), rng.uniform(0.3, 0.9))


def _glinting(scene, rng):
    """Return a scene with the glints of polished things: rims along its edges, arcs and catch-lights."""
    slope = ndimage.gaussian_gradient_magnitude(scene.mean(axis=2), sigma := rng.uniform(1.5, 4))
    ridge = -ndimage.gaussian_laplace(slope, sigma / 2) * (slope > np.quantile(slope, 0.8))
    low, high = np.quantile(ridge, [0.98, 0.992])
    shine = np.clip((ridge - low) / (high - low + 1e-9), 0, 1)
    y, x = np.indices(slope.shape)
    for at in rng.choice(slope.size, 4, p=(slope**2).ravel() / np.sum(slope**2)):
        radius, turn = rng.choice([0, 15, 40, 300]), np.exp(2j * np.pi * rng.random())
        place = (x - at % SIDE + 1j * (y - at // SIDE)) * turn
        across = (np.abs(place - radius) - radius) / rng.uniform(0.8, 3)
        shine += rng.uniform(0.7, 2) * np.exp(
            -(across**2) - (np.abs(place) / rng.uniform(10, 40)) ** 2
        )
    return scene + shine.clip(0, 1)[..., None] * (rng.uniform(200, 255) - scene).clip(0)


def _stored(scan, crispening, quality):
    """Return 8 bits, after a scanner's unsharp mask and perhaps JPEG."""
    scan = scan + crispening * (scan - ndimage.gaussian_filter(scan, 1.2, axes=(0, 1)))
    picture = Image.fromarray(scan.round().clip(0, 255).astype(np.uint8))
    if quality:
        picture.save(file := io.BytesIO(), "JPEG", quality=quality)
        picture = Image.open(file)
    return np.asarray(picture)


def drawn(photographs, seed=0):
    """Yield a damaged scan, the clean one and the polarity. Lenses, films and scanners vary."""
    for number, photo in enumerate(photographs):
        rng = np.random.default_rng([seed, number])
        side = int(
            SIDE / rng.choice([1, 1, 1, 2, 3])
        )  # a fine scan resolves more than the lens did
        top, left = (rng.integers(n - side + 1) for n in photo.shape[:2])
        scene = Image.fromarray(photo[top : top + side, left : left + side])
        scene = np.asarray(scene.resize((SIDE, SIDE), Image.BICUBIC)) / 1.0
        scene = _glinting(scene, rng) if rng.random() < 0.4 else scene
        scene = ndimage.gaussian_filter(scene, rng.uniform(0.4, 1.1), axes=(0, 1))
        grain = rng.normal(size=(SIDE, SIDE, 1)) + 0.6 * rng.normal(size=scene.shape)
        if rng.random() < 0.4:  # black and white, or toned
            tone = np.array([0.7, 1, 1.6]) ** rng.choice([0, 0.5, 1])
            scene, grain = 255 * (scene.mean(2, keepdims=True) / 255) ** tone, grain[..., :1]
        grain = ndimage.gaussian_filter(
            grain, rng.uniform(0.4, 0.8 if side == SIDE else 1.3), axes=(0, 1)
        )
        grain /= grain.std()
        grain += rng.uniform(0, 0.12) * (grain**2 - 1)  # the gaps between grains print light
        clean = scene + rng.uniform(1.5, 5 if side == SIDE else 10) * grain
        polarity, level = ("dark", 15) if (number + seed) % 3 == 0 else ("light", 240)
        opacity = _opacity(rng, rng.random() < 0.4)[..., None]
        damaged = clean + opacity * (rng.normal(level, 6, 3) - clean)
        scanner = rng.choice([0, 0, 0.5, 1]), int(rng.choice([0, 0, 85, 95]))
        yield _stored(damaged, *scanner), _stored(clean, *scanner), polarity


def real(images):
    """Yield a film's scan, its retouched copy and the polarity."""
    folder = images.file("photos/film")
    for path in sorted(folder.glob("*_scan.*")) if folder else ():
        pair = path, path.with_name(path.name.replace("_scan", "_retouched"))
        yield *(np.asarray(Image.open(each).convert("RGB")) for each in pair), "light"
