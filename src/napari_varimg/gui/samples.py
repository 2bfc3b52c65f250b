"""Sample data for each widget, made from the images that scikit-image ships."""

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage, signal
from skimage import data

from .. import psf
from ..core.jit import Array
from ..core.ops import srgb
from .colours import MARKERS, MASK, STROKES, stroke_look

Layers = list[tuple[Array, dict[str, object], str]]


def _bytes(values: Array) -> Array:
    return np.clip(np.rint(values), 0, 255).astype(np.uint8)


def _image(values: Array, name: str) -> tuple[Array, dict[str, object], str]:
    return _bytes(values), {"name": name, "contrast_limits": (0, 255)}, "image"


def enhance() -> Layers:
    """Return an underexposed photograph with a colour cast."""
    dull = (data.chelsea() / 255) ** 1.5 * (110, 135, 170) + (22, 30, 42)
    values, keywords, kind = _image(dull, "dull")
    return [(values, keywords | {"metadata": {"varimg_look": "cast"}}, kind)]


def inpaint() -> Layers:
    """Return a photograph with scratches and print on it, and their mask."""
    photo = data.coffee()
    damage = Image.new("L", photo.shape[1::-1])
    pen = ImageDraw.Draw(damage)
    pen.line([(30, 60), (210, 150), (390, 170), (580, 300)], 255, 4, "curve")
    pen.line([(470, 20), (400, 200), (380, 390)], 255, 3, "curve")
    for y in (230, 275, 320):
        pen.text((30, y), "Do not copy  12.03.1998", 255, ImageFont.load_default(30))
    cover = np.asarray(damage)[..., None] / 255
    mask = (cover[..., 0] > 0).astype(np.uint8)
    damaged = photo * (1 - cover) + 245 * cover
    return [_image(damaged, "scratched"), _mask(mask, "anisotropic")]


def _mask(values: Array, method: str) -> tuple[Array, dict[str, object], str]:
    metadata = {STROKES: {"purpose": "inpaint mask", "method": method}}
    return values, {"name": "mask", "metadata": metadata, **stroke_look(MASK)}, "labels"


def remove_object() -> Layers:
    """Return a photograph of a launch pad, and a mask over one of its masts."""
    photo = data.rocket()
    mask = Image.new("L", photo.shape[1::-1])
    ImageDraw.Draw(mask).polygon([(438, 117), (455, 117), (466, 230), (486, 427), (435, 427)], 1)
    return [_image(photo, "launch pad"), _mask(np.array(mask), "texture")]


def shake() -> Layers:
    """Return a true crop of a photograph that was shaken along a curve."""
    t = np.linspace(0, 1, 500) ** 0.8
    path = np.histogram2d(9 * np.sin(3.6 * t), 15 * t, np.arange(-5.5, 17))[0]
    blur = ndimage.gaussian_filter(path / len(t), 0.5)[..., None]
    return [_image(_photographed(data.astronaut(), blur), "shaken")]


def _photographed(scene: Array, blur: Array) -> Array:
    """Blur a photograph's light, as a lens does, and add a little noise."""
    light = signal.fftconvolve(srgb.to_linear(scene / np.float32(255)), blur, "valid", axes=(0, 1))
    shown = 255 * srgb.to_encoded(light.clip(0).astype(np.float32))
    return shown + np.random.default_rng(0).normal(size=shown.shape)


def sharpen() -> Layers:
    """Return a photograph that is slightly out of focus."""
    return [_image(_photographed(data.astronaut(), psf.gaussian(1.2)[..., None]), "soft")]


def even_light() -> Layers:
    """Return fields of view of a tissue section, all under one lamp that is off centre."""
    rng, tissue = np.random.default_rng(0), 255 - data.immunohistochemistry().mean(axis=2)
    y, x = np.indices((192, 192)) / 192
    light = np.exp(-2.2 * ((y - 0.42) ** 2 + (x - 0.58) ** 2))
    corners = rng.integers(0, len(tissue) - 192, (24, 2))
    fields = [np.rot90(tissue[i : i + 192, j : j + 192], k) for k, (i, j) in enumerate(corners)]
    counts = (100 + rng.poisson(8 * (np.array(fields) + 60) * light)).astype(np.uint16)
    return [(counts, {"name": "fields", "contrast_limits": (0, 2400)}, "image")]


def remove_stripes() -> Layers:
    """Return a cell behind the shadows of a light sheet."""
    rng, cell = np.random.default_rng(0), data.cell()[130:580] + 25.0
    shadows = ndimage.gaussian_filter(rng.normal(size=cell.shape), (1, 150))
    striped = cell * np.exp(0.18 * shadows / shadows.std())
    return [_image(rng.normal(0.75 * striped, 1.5), "striped")]


def dust() -> Layers:
    """Return a grainy print with specks and hairs on it."""
    rng, scene = np.random.default_rng(0), data.camera()
    marks = Image.new("L", scene.shape)
    pen = ImageDraw.Draw(marks)
    for centre, radius in zip(rng.uniform(0, 512, (160, 2)), rng.uniform(0.8, 2.4, 160)):
        pen.circle(tuple(centre), radius, 255)
    for start in rng.uniform(0, 512, (8, 2)):
        way = start + np.cumsum(np.cumsum(rng.normal(0, 1.2, (12, 2)), axis=0), axis=0)
        pen.line(list(map(tuple, way)), 255, 2, "curve")
    cover = ndimage.gaussian_filter(np.asarray(marks) / 255, 0.5)
    print_ = rng.normal(25 + 0.7 * ndimage.gaussian_filter(scene / 1.0, 1), 2)
    return [_image(print_ * (1 - cover) + 250 * cover, "old print")]


def deconvolve() -> Layers:
    """Return a true crop of a photograph that is out of focus, and its PSF."""
    blur = psf.disk(4)
    blurred = signal.fftconvolve(data.camera().astype(float), blur, "valid")
    noisy = np.random.default_rng(0).normal(blurred, 0.7)
    return [_image(noisy, "blurred"), (blur, {"name": "PSF", "visible": False}, "image")]


def selective_filter() -> Layers:
    """Return a portrait with strokes on the person and on the background."""
    photo = data.astronaut()
    strokes = Image.new("L", photo.shape[1::-1])
    pen = ImageDraw.Draw(strokes)
    person = [
        (180, 100),
        (195, 45),
        (255, 40),
        (275, 90),
        (225, 130),
        (225, 235),
        (110, 275),
        (55, 400),
    ]
    for line in (
        person,
        [
            (225, 235),
            (320, 280),
            (330, 335),
            (200, 380),
            (130, 470),
            (330, 480),
            (420, 400),
            (480, 450),
        ],
    ):
        pen.line(line, 1, 7, "curve")
    pen.line(
        [(10, 260), (30, 200), (120, 195), (120, 60), (60, 110), (15, 30), (130, 8), (320, 10)],
        2,
        7,
        "curve",
    )
    pen.line(
        [
            (320, 10),
            (320, 190),
            (390, 240),
            (420, 60),
            (495, 30),
            (470, 180),
            (495, 300),
            (420, 300),
        ],
        2,
        7,
        "curve",
    )
    metadata = {STROKES: {"purpose": "selective_filter markers"}}
    markers = (
        np.array(strokes),
        {"name": "markers", "metadata": metadata, **stroke_look(MARKERS)},
        "labels",
    )
    return [_image(photo, "portrait"), markers]


def denoise() -> Layers:
    """Return a noisy time-lapse of a drifting cell."""
    cell = data.cell()
    frames = [cell[220 + 5 * t : 520 + 5 * t, 250 - 6 * t : 550 - 6 * t] for t in range(8)]
    values, keywords, kind = _image(
        np.random.default_rng(0).normal(np.array(frames) * 0.7 + 30, 14), "noisy"
    )
    return [(values, keywords | {"axis_labels": ("T", "Y", "X")}, kind)]


def film() -> Layers:
    """Return a dim, hand-held film with dust on the sensor, and a mask over the dust."""
    rng, scene = np.random.default_rng(0), data.camera() / 255
    way = np.cumsum(rng.normal((1, 2), 0.7, (12, 2)), axis=0)
    frames = np.array(
        [ndimage.shift(scene, -shift, mode="mirror")[40:340, 110:410] for shift in way]
    )
    y, x = np.indices(frames.shape[1:])
    dust = np.minimum(np.hypot(y - 105, x - 125), np.hypot(y - 215, x - 190))
    counts = rng.poisson(50 * frames.clip(0) * (dust > 6))
    values, keywords, kind = _image(4 * counts, "film")
    mask = _mask((dust <= 7).astype(np.uint8), "anisotropic")
    return [(values, keywords | {"axis_labels": ("T", "Y", "X")}, kind), mask]
