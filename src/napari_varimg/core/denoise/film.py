"""Denoising a film: each shot along its motion, and a frame that is like no other by itself."""

import numpy as np
from scipy import ndimage

from ..jit import Array
from ..measure.motion import Motion
from ..measure.noise.blocks import Blocks
from ..measure.noise.model import NoiseModel
from ..run import Run
from . import denoiser, pattern, spots

#: The frames that are solved together, and how many to each side they need for their tracks.
WINDOW, MARGIN = 16, 4
_GUIDE = 0.9  # pixels; the blur that leaves a tenth of white noise
_PAIRS = 3  # of each window, on which the noise is measured
#: The noise between frames is believed if it is under this share of that measured within one frame.
_CLEARLY = 0.85


def motion_of(values: Array, variance: float, run: Run) -> Motion:
    """Measure (channels, frames, y, x), whose channels have noise of about this variance."""
    guide = ndimage.gaussian_filter(values.mean(axis=0), _GUIDE, axes=(1, 2))
    return Motion.of(guide, variance, run)


def differences(values: Array, variance: float, run: Run) -> Blocks | None:
    """Sample what some frames do not share with the next, which is their noise and no texture."""
    values, found = values[:, pattern.distinct(values)], []
    points = np.indices(values.shape[2:]).reshape(2, -1)
    for t in (
        np.unique(np.linspace(0, values.shape[1] - 2, _PAIRS).astype(int))
        if values.shape[1] > 1
        else ()
    ):
        if (motion := motion_of(values[:, t : t + 2], variance, run)).related[0]:
            moved = np.rint(motion.step(0, points, 1)).astype(np.intp)
            y, x = (
                np.clip(p, 0, n - 1).reshape(values.shape[2:])
                for p, n in zip(moved, values.shape[2:])
            )
            level = ndimage.uniform_filter(values[:, t], 9, axes=(1, 2))
            found.append(level + (values[:, t] - values[:, t + 1][:, y, x]) / np.float32(2**0.5))
    if not found:
        return None
    return Blocks.of(stack := np.stack(found, 1), None, (0, 0, 0), stack.shape[1:], run)


def strength(spatial: NoiseModel, temporal: NoiseModel | None) -> float:
    """Return the noise to remove. Texture adds to one frame's, and motion to that between two."""
    if temporal is None or not temporal.sigma:
        return spatial.sigma
    if any(channel.textured for channel in spatial.channels):  # it was discounted by a guess
        return min(
            temporal.sigma, spatial.sigma / min(channel.kept for channel in spatial.channels)
        )
    return temporal.sigma if temporal.sigma < _CLEARLY * spatial.sigma else spatial.sigma


def denoise(
    values: Array, noise: NoiseModel, run: Run, gain: Array | float, origin: tuple[int, ...]
) -> Array:
    """Return (channels, frames, y, x) without `gain` times its noise."""
    distinct = pattern.distinct(values)
    values, gains = (
        values[:, distinct],
        np.broadcast_to(gain, (len(distinct), *np.shape(gain)[1:]))[distinct],
    )
    gains = gains.reshape(-1, 1, 1) if gains.ndim == 1 else gains
    motion, result = (
        motion_of(values, (noise.sigma * float(gains.max())) ** 2, run),
        np.empty_like(values),
    )
    for shot in motion.shots():
        part = run.part(shot.start / len(gains), shot.stop / len(gains))
        if shot.stop - shot.start == 1:
            t = shot.start
            result[:, t] = denoiser.denoise(values[:, t], noise, part, gains[t], origin[1:])
            continue
        result[:, shot] = denoiser.denoise(
            values[:, shot], noise, part, gains[shot], origin, motion.during(shot)
        )
        for before, after, own in zip(values[:, shot], result[:, shot], noise.channels):
            spots.give_back(before, after, own, float(gains.max()), origin, motion.during(shot))
            # Each frame keeps its own light, under bleaching or a flickering lamp.
            after += (before - after).mean(axis=(1, 2), keepdims=True)
    return result[:, np.cumsum(distinct) - 1]
