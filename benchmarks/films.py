"""Denoising and filling along the motion, beside the same methods on single frames and on volumes."""

from functools import partial
from unittest import mock

import numpy as np
from scipy import ndimage

import napari_varimg as vi
from napari_varimg.core.denoise import transients
from tests.oracles import psnr

from .measure import Detail, Row, halves, race

single = partial(vi.denoise, method="nonlocal", channel_axis=None, dtype="float32")
film, volume = partial(single, time_axis=0), partial(single, spatial_axes=(0, 1, 2))


def recorded(clean, photons, seed=0):
    rng = np.random.default_rng(seed)
    return np.float32(rng.normal(rng.poisson(clean * photons), 1) / photons)


def gains(clean, *runs):
    """Return by how much a film beats each of the runs, on average over three levels of light."""
    noisy = [recorded(clean, photons) for photons in (12, 30, 100)]
    ours, *others = (np.mean([psnr(run(x), clean) for x in noisy]) for run in (film, *runs))
    return ours - np.array(others)


def _flashes(clean):
    """Return the shares of spots in single frames that are kept, and that leak into the next."""
    noisy, (y, x), found = recorded(clean, 30), np.indices(clean.shape[1:]), []
    places = [(2 + i % (len(clean) - 4), 36 + 40 * (i // 4), 36 + 40 * (i % 4)) for i in range(16)]
    shapes, flashed = (
        [np.exp(-((y - b) ** 2 + (x - c) ** 2) / 4.5) for _, b, c in places],
        noisy.copy(),
    )
    heights = [4 * np.sqrt(30 * clean[place] + 1) / 30 for place in places]
    for (t, _, _), spot, height in zip(places, shapes, heights):
        flashed[t] += height * spot
    change = film(flashed) - film(noisy)
    for (t, _, _), spot, height in zip(places, shapes, heights):
        shares = (change[t - 1 : t + 2] * spot).sum(axis=(1, 2)) / (height * (spot**2).sum())
        found.append((shares[1], shares[::2].mean()))
    return np.mean(found, axis=0)


def _false_spots(clean):
    """Count the places where noise was given back as a spot."""
    noisy = recorded(clean, 30)
    with mock.patch.object(transients, "restore"):
        without = film(noisy)
    changed = np.abs(film(noisy) - without) > 0.02
    return np.mean([ndimage.label(ndimage.maximum_filter(frame, 5))[1] for frame in changed])


def _fill_gain(clean):
    y, x = np.indices(clean.shape[1:])
    dust = np.hypot(y % 64 - 32, x % 64 - 32) < 4 + (y // 64 + x // 64) % 3 * 2
    ours, own = (vi.inpaint(clean * ~dust, dust, channel_axis=None, time_axis=t) for t in (0, None))
    return psnr(ours[:, dust], clean[:, dust]) - psnr(own[:, dust], clean[:, dust])


def _listed(names, values):
    return ", ".join(f"{name} {value:+.1f}" for name, value in zip(names, values)) + " dB"


def rows(images):
    names, clips = list(images.films), list(images.films.values())
    over_frames, over_volumes = np.transpose([gains(clean, single, volume) for clean in clips])
    yield Row(
        "Films with `time_axis`, gain over single frames", f"{halves(over_frames, '{:+.1f}')} dB"
    )
    yield Detail("Over the film as a volume", _listed(names, over_volumes))
    noisy = recorded(clips[-1], 30)
    slow, quick = race(partial(film, noisy), partial(single, noisy))
    yield Row("Its time, against single frames", f"{slow / quick:.1f} times")
    unrelated = np.array([clean[i % len(clean)] for i, clean in enumerate(clips)])
    yield Row("The same on unrelated frames", f"{gains(unrelated, single)[0]:+.1f} dB")
    kept, leaked = np.transpose([_flashes(clean) for clean in clips])
    yield Row(
        "A faint flash in one frame", f"{np.mean(kept):.0%} is kept, {np.mean(leaked):.0%} leaks"
    )
    still = np.repeat(images.mosaic(512, 512)[None, ..., 1] / 255 + 0.02, 8, axis=0)
    yield Detail("False spots in a frame of 512 x 512", f"{_false_spots(still):.1f}")
    lamp = (
        np.random.default_rng(0).uniform(0.8, 1.2, (len(noisy), 1, 1))
        * np.geomspace(1, 0.5, len(noisy))[:, None, None]
    )
    noisy = recorded(clips[-1] * lamp, 30)
    worst = np.abs(film(noisy).mean(axis=(1, 2)) / noisy.mean(axis=(1, 2)) - 1).max()
    yield Detail("A frame's mean under bleaching and flicker, at worst", f"{worst:.2%} off")
    yield Row(
        "Inpainting dust with `time_axis`, gain over single frames",
        _listed(names, map(_fill_gain, clips)),
    )
