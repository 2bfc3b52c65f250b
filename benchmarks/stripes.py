"""Removing stripes, beside VSNR and the wavelet-FFT filter. Both peers are told the angle."""

import itertools
from functools import partial

import numpy as np
from scipy import ndimage

import napari_varimg as vi

from . import apart
from .measure import Detail, Row, duration, on_two_cores, race, speed

SIDE = 256
KINDS = "shadows", "oblique shadows", "curtains", "scan lines"
#: Each peer's settings, of which the best for each kind of stripes is taken.
VSNR = list(itertools.product((1, 3, 10, 30), (0.1, 1, 2.5), (15, 30, 100, 1000)))
WAVELET_FFT = list(itertools.product((2, 3, 4, 5), (1, 3, 8)))


def _pattern(rng, shape, angle, length):
    """Return sparse streaks of three widths and about this length, with a spread of 1."""
    side = int(1.5 * max(shape))
    total = np.zeros((side, side))
    for width in (0.7, 1.5, 3.0):
        starts = rng.laplace(size=total.shape) * (rng.random(total.shape) < 0.3 / length / width)
        runs = ndimage.uniform_filter1d(starts, length, axis=1)
        total += width * ndimage.gaussian_filter(runs, (width, 2))
    total = ndimage.rotate(total - ndimage.gaussian_filter(total, 12), angle, reshape=False)
    top, left = ((side - n) // 2 for n in shape)
    return total[top : top + shape[0], left : left + shape[1]] / total.std()


def striped(scene, kind, seed=0):
    """Return a picture with stripes, the truth with the same noise, and the angle."""
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    angle = {"oblique shadows": rng.uniform(15, 75), "curtains": 90}.get(kind, 0)
    if kind == "scan lines":
        gain, offset = rng.normal(size=(2, len(scene), 1))
        image = scene * (1 + 0.03 * gain) + 0.02 * offset
    elif kind == "curtains":
        image = scene + 0.05 * _pattern(rng, scene.shape, angle, 150)
    else:
        image = scene * np.exp(0.15 * _pattern(rng, scene.shape, angle, 300))
    noise = rng.normal(0.05, 0.01, scene.shape)
    return np.float32(image + noise), np.float32(scene + noise), angle


def scenes(images):
    """Return scenes on about 0..1 that have no long straight lines."""
    found = list(images.folder("stripes/scenes").values()) or [
        images.grey["cell"],
        images.nuclei[len(images.nuclei) // 2],
    ]
    return [each[:SIDE, :SIDE] / np.percentile(each, 99.5) for each in found]


def gain(result, image, truth):
    """Return the decibels gained, after the gain and offset that no method can know."""

    def error(each):
        slope, offset = np.polyfit(truth.ravel(), each.ravel(), 1)
        return np.mean(((each - offset) / slope - truth) ** 2)

    return 10 * np.log10(error(image) / error(result))


def _vsnr(image, angle, *settings):
    return apart.call(apart.vsnr, image, angle, *settings)


def _wavelet_fft(image, angle, *settings):
    turns = int(angle == 0)
    return np.rot90(apart.call(apart.wavelet_fft, np.rot90(image, turns), *settings), -turns)


def _best(peer, grid, cases):
    return max(np.mean([gain(peer(i, a, *each), i, t) for i, t, a in cases]) for each in grid)


def rows(images):
    clean = scenes(images)
    for kind in KINDS:
        cases = [striped(scene, kind, seed) for seed, scene in enumerate(clean)]
        ours, peers = np.mean([gain(vi.destripe(i), i, t) for i, t, _ in cases]), []
        if apart.AVAILABLE:
            peers.append(f"pyvsnr: {_best(_vsnr, VSNR, cases):+.1f}")
            if kind != "oblique shadows":
                peers.append(f"algotom: {_best(_wavelet_fft, WAVELET_FFT, cases):+.1f}")
        yield Row(f"Removing {kind}", f"{ours:+.1f} dB", "; ".join(peers))
    for name, pictures, kind in (
        ("scenes", clean, Row),
        ("photographs", images.photographs, Detail),
    ):
        same = sum(np.array_equal(vi.destripe(each), each) for each in pictures)
        yield kind(f"Clean {name} that are unchanged", f"{same} of {len(pictures)}")
    for side, kind in ((256, Detail), (1024, Row)):
        image = striped(images.mosaic(side, side)[..., 1] / 255, "shadows")[0]
        ours = partial(vi.destripe, image, workers=1)
        if apart.AVAILABLE:
            times = race(ours, partial(_vsnr, image, 0, 3, 1, 100))
            yield speed(f"Time for {side} x {side}, on one core", times, "pyvsnr", kind)
        else:
            yield kind(f"Time for {side} x {side}, on one core", duration(race(ours)[0]))
    yield on_two_cores("Remove stripes", partial(vi.destripe, image))
