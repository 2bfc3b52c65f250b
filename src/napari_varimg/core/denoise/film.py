"""Denoising a film: each shot along its motion, and a frame that is like no other by itself."""

from itertools import pairwise

import numpy as np
from scipy import ndimage

from ..jit import Array
from ..measure.motion import Motion
from ..measure.noise.blocks import Blocks
from ..measure.noise.model import NoiseModel
from ..run import Run
from . import denoiser, sequences, transients

#: The frames that are solved together, and how many to each side they need for their tracks.
WINDOW, MARGIN = 16, 4
_GUIDE = 0.9  # pixels; the blur that leaves a tenth of white noise
_LEVEL = 9  # pixels over which the level of a difference is averaged
_PAIRS = 4  # of each window, on which the noise is measured
#: The noise between frames is believed if it is under this share of that measured within one frame.
_CLEARLY = 0.85


def motion_of(values: Array, variance: float, run: Run) -> Motion:
    """Measure (channels, frames, y, x), whose channels have noise of about this variance."""
    guide = ndimage.gaussian_filter(values.mean(axis=0), _GUIDE, axes=(1, 2))
    return Motion.of(guide, variance, run)


def differences(values: Array, noise: NoiseModel, run: Run) -> Blocks | None:
    """Sample what some frames do not share with the next, which is their noise and no texture."""
    pairs = sorted(
        p for own in sequences.independent(values, noise.channels) for p in pairwise(own)
    )
    points, found = np.indices(values.shape[2:]).reshape(2, -1), []
    for i in np.unique(np.linspace(0, len(pairs) - 1, _PAIRS).astype(int)) if pairs else ():
        both = values[:, pairs[i]]
        if (motion := motion_of(both, noise.sigma**2, run)).related[0]:
            moved = np.rint(motion.step(0, points, 1)).astype(np.intp)
            y, x = (
                np.clip(p, 0, n - 1).reshape(both.shape[2:]) for p, n in zip(moved, both.shape[2:])
            )
            level = ndimage.uniform_filter(both[:, 0], _LEVEL, axes=(1, 2))
            found.append(level + (both[:, 0] - both[:, 1][:, y, x]) / np.float32(2**0.5))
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


def _of_sequence(
    values: Array, noise: NoiseModel, run: Run, gains: Array, origin: tuple[int, ...]
) -> Array:
    motion = motion_of(values, (noise.sigma * float(gains.max())) ** 2, run)
    result = np.empty_like(values)
    for shot in motion.shots():
        part = run.part(shot.start / len(gains), shot.stop / len(gains))
        if shot.stop - shot.start == 1:
            t = shot.start
            result[:, t] = denoiser.denoise(values[:, t], noise, part, gains[t], origin[1:])
            continue
        flow = motion.during(shot)
        result[:, shot] = denoiser.denoise(values[:, shot], noise, part, gains[shot], origin, flow)
        for before, after, own in zip(values[:, shot], result[:, shot], noise.channels):
            transients.restore(before, after, own, float(gains.max()), origin, flow)
            # Each frame keeps its own light, under bleaching or a flickering lamp.
            after += (before - after).mean(axis=(1, 2), keepdims=True)
    return result


def denoise(
    values: Array, noise: NoiseModel, run: Run, gain: Array | float, origin: tuple[int, ...]
) -> Array:
    """Return (channels, frames, y, x) without `gain` times its noise."""
    gains = np.broadcast_to(gain, (values.shape[1], *np.shape(gain)[1:]))
    gains = gains.reshape(-1, 1, 1) if gains.ndim == 1 else gains
    result, found = np.empty_like(values), sequences.independent(values, noise.channels)
    ends = np.cumsum([0, *map(len, found)]) / sum(map(len, found))
    for frames, *share in zip(found, ends.tolist(), ends[1:].tolist()):
        part = run.part(*share)
        result[:, frames] = _of_sequence(values[:, frames], noise, part, gains[frames], origin)
    for t in np.flatnonzero(~sequences.distinct(values)):
        result[:, t] = result[:, t - 1]
    return result
