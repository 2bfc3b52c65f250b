"""Estimating uneven light, beside BaSiC: on fields under a known shading, and on real mosaics."""

import itertools
from functools import partial

import numpy as np
from scipy import ndimage

import napari_varimg as vi

from . import apart
from .measure import Row, on_two_cores, race, speed

SIDE = 128
#: The number of fields, and the camera's unknown offset over the mean signal.
KINDS = {"40 fields": (40, 0), "8 fields": (8, 0), "40 fields with an unknown offset": (40, 0.5)}
#: BaSiC's smoothness, and whether it sorts the intensities. The best for each row is taken.
SETTINGS = list(itertools.product((None, 1, 4), (False, True)))


def ours(stack, knows_offset):
    found = vi.estimate_shading(stack, dark=0 if knows_offset else None, channel_axis=None)
    return found.flat, found.dark


def basic(smoothness, sorts, stack, knows_offset):
    settings = {"smoothness_flatfield": smoothness} if smoothness else {}
    return apart.call(
        apart.basic, stack, get_darkfield=not knows_offset, sort_intensity=sorts, **settings
    )


def cases(images, count, offset):
    """Yield fields under an off-centre cos^4 vignette with a beam's slow ripple, and their truth."""
    sources = list(images.folder("shading/fields").values()) or [images.nuclei[10:40] + 0.1]
    y, x = np.indices((SIDE, SIDE)) / SIDE - 0.5
    for seed, source in enumerate(sources):
        rng = np.random.default_rng([seed, count])
        fields = []
        for plane in rng.choice(source, count):
            top, left = (rng.integers(n - SIDE + 1) for n in plane.shape)
            fields.append(np.rot90(plane[top : top + SIDE, left : left + SIDE], rng.integers(4)))
        radius = np.hypot(y - rng.normal(0, 0.08), x - rng.normal(0, 0.08))
        ripple = ndimage.gaussian_filter(rng.normal(size=y.shape), 14)
        flat = np.cos(np.arctan(1.1 * radius)) ** 4 * np.exp(0.04 * ripple / ripple.std())
        light = rng.poisson(400 * flat * fields / np.mean(fields) / flat.mean())
        yield np.float32(light + 400 * offset), light / flat


def error(fit, images, count, offset):
    """Return the mean error in % of the signal, after one gain and offset and a slight blur."""
    errors = []
    for stack, truth in cases(images, count, offset):
        flat, dark = fit(stack, not offset)
        result = (stack - dark) / flat
        slope, shift = np.polyfit(truth.ravel(), result.ravel(), 1)
        wrong = ndimage.gaussian_filter((result - shift) / slope - truth, 1, axes=(1, 2))
        errors.append(100 * np.linalg.norm(wrong) / np.linalg.norm(truth))
    return np.mean(errors)


def _disagreement(tiles, corners):
    """Return the mean difference between smoothed tiles where they overlap."""
    tiles, parts = ndimage.uniform_filter(tiles, 5, axes=(1, 2)), []
    for i, j in itertools.combinations(range(len(tiles)), 2):
        step = np.rint(corners[j] - corners[i]).astype(int)
        if (np.abs(step) < np.subtract(tiles.shape[1:], 8)).all():
            here, there = (
                tuple(slice(max(s, 0) + 2, n + min(s, 0) - 2) for s, n in zip(way, tiles.shape[1:]))
                for way in (step, -step)
            )
            parts.append(np.abs(tiles[i][here] - tiles[j][there]).ravel())
    return np.concatenate(parts).mean()


def seams(fit, images):
    """Return how much real tiles disagree, over how much they did."""
    ratios = []
    for name, tiles in images.folder("shading/mosaics").items():
        tiles, corners = np.float32(tiles), np.loadtxt(images.file(f"shading/mosaics/{name}.txt"))
        flat, dark = fit(tiles, False)
        evened = (tiles - dark) * flat.mean() / flat
        ratios.append(_disagreement(evened, corners) / _disagreement(tiles, corners))
    return np.mean(ratios)


def _beside(score, form):
    if not apart.AVAILABLE:
        return ""
    return "BaSiCPy: " + form.format(np.nanmin([score(partial(basic, *s)) for s in SETTINGS]))


def rows(images):
    if images.folder("shading/mosaics"):
        score = partial(seams, images=images)
        yield Row("Seams left in real mosaics", f"{score(ours):.0%}", _beside(score, "{:.0%}"))
    for name, (count, offset) in KINDS.items():
        score = partial(error, images=images, count=count, offset=offset)
        yield Row(f"Error from {name}", f"{score(ours):.1f}%", _beside(score, "{:.1f}%"))
    stack = next(cases(images, 40, 0.5))[0]
    if apart.AVAILABLE:
        times = race(partial(ours, stack, False), partial(basic, None, False, stack, False))
        yield speed("Time to estimate", times, "BaSiCPy")
    large = np.uint16(stack[:12].repeat(16, 1).repeat(16, 2))
    yield on_two_cores("Even light", partial(vi.correct_shading, large))
