"""The non-local denoiser: two steps of NL-Ridge, on decorrelated channels, coarse to fine."""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from ..jit import Array
from ..measure.motion import Motion, inverse, resampled
from ..measure.noise.blocks import SCALES
from ..measure.noise.model import Mixture, NoiseModel
from ..measure.noise.spectrum import Spectrum
from ..measure.noise.variance import relative_variance_map
from ..ops.patches import tracks
from ..ops.patches.filters import Grouping, by_dct, by_groups
from ..ops.patches.search import Window
from ..ops.pyramid import doubled, shrunk
from ..run import Run
from . import isotropic
from .effort import Effort, Light, effort_for

#: How far a pixel's influence is felt, along z, y and x.
REACH = (10, 96, 96)

_PLANE, _VOLUME = Window(0, 16), Window(2, 8)
_FIRST = 16  # patches in a group of the first step
_IN_VOLUMES = Grouping(48, 4, _VOLUME)
_SLAB = 8  # planes of a volume that are transformed together
_COARSEST = 1 << (SCALES - 1)  # pixels that are pooled at most, along y and x
# `python -m benchmarks.fit.denoise` searches for these again.
_THRESHOLD = 3.0  # sigmas, of the DCT that steadies the first step
_BLEND = 0.3  # its share in the pilot
_LOADING = 0.18
_SECOND_SHARE = 0.5  # of the two estimates of a volume
_SMEARED = 0.8  # the share of the measured noise that is removed at the coarser scales
_TRACK, _SEARCHED, _IN_FILMS = 8, 9, 32  # frames of the pilot and of the search, and a group's size
_ALONG_TRACKS = 2.8  # sigmas; the threshold of the pilot along the tracks
_FILM_STEP, _FILM_SHARE = 4, 0.5  # the second estimate's gap between groups, and its share
#: The steadied frames' share in the pilot; and by how much more of the noise's variance they may
#: differ from the recording than the tracks do, before that share is none.
_BANDS, _MISFIT = 0.75, 0.5
_COMPARED = 9  # pixels over which that difference is averaged
_COPIES = {2: 13, 3: 18}  # of a channel at the peak, in a plane and in a volume


class _Level(NamedTuple):
    """What is known at one size of the picture."""

    spectra: list[Spectrum]
    light: Light
    effort: Effort
    origin: tuple[int, int]  #: of a tile in its frame
    scale: int = 0  #: how often it has been halved

    def halved(self) -> "_Level":
        origin = self.origin[0] // 2, self.origin[1] // 2
        return self._replace(light=self.light.pooled(4), origin=origin, scale=self.scale + 1)

    def in_bands(self, count: int) -> "_Level":
        """Return it for so many bands of a DCT across planes, in place of each channel."""
        return self._replace(spectra=[each for each in self.spectra for _ in range(count)])

    def variance(self, relative: Array, run: Run, gain: float = 1.0) -> Array:
        gain *= _SMEARED if self.scale else 1
        energies = [gain * spectrum.of_patches(self.scale) for spectrum in self.spectra]
        scale = partial(np.multiply, np.array(energies, np.float32).reshape(-1, 1, 1, 1))
        run.by_rows(scale, relative, out := np.empty(relative.shape, np.float32))
        return out


def memory(shape: tuple[int, ...], channels: int) -> int:
    """Return the bytes that `denoise` needs."""
    padded = math.prod(shape[:-2]) * math.prod(n + 2 * _COARSEST for n in shape[-2:])
    return 4 * padded * (_COPIES[len(shape)] * channels + 4)


def _blend(share: float, estimate: Array, other: Array) -> None:
    estimate += share * (other - estimate)


def _two_steps(
    noisy: Array,
    relative_variance: Array,
    level: _Level,
    run: Run,
    blend_coarse_pilot: Callable[[Array], None] | None = None,
) -> Array:
    """Denoise each plane of (channels, z, y, x) by itself."""
    effort, origin = level.effort, level.origin
    first = Grouping(_FIRST, effort.first_step, _PLANE, _LOADING)
    more = level.variance(relative_variance, run, 1 / (1 - _LOADING))
    pilot = by_groups(noisy, noisy, more, first, run.part(0, 0.25), origin=origin)
    del more
    for c, spectrum in enumerate(level.spectra):
        blocks, part = spectrum.of_blocks(level.scale), run.part(0.25, 0.3)
        steady = by_dct(
            noisy[c], relative_variance[c], blocks, _THRESHOLD, effort.dct_step, part, origin
        )
        run.by_rows(partial(_blend, _BLEND), pilot[c], steady)
    if blend_coarse_pilot:
        blend_coarse_pilot(pilot)
    variance = level.variance(relative_variance, run)
    second = Grouping(effort.size, effort.second_step, _PLANE)
    return by_groups(noisy, pilot, variance, second, run.part(0.3, 1), origin=origin)


def _across_planes(
    noisy: Array,
    relative_variance: Array,
    level: _Level,
    run: Run,
    blend_coarse_pilot: Callable[[Array], None],
) -> Array:
    """Denoise slabs of planes with their DCT as channels, then with patches from planes nearby."""
    count, depth, *plane = noisy.shape

    def slabs(volume: Array) -> Array:
        whole = np.pad(volume, [(0, 0), (0, -depth % _SLAB), (0, 0), (0, 0)], "symmetric")
        return whole.reshape(count, -1, _SLAB, *plane).swapaxes(1, 2)

    bands = fft.dct(slabs(noisy), axis=1, norm="ortho").reshape(count * _SLAB, -1, *plane)
    means = slabs(relative_variance).mean(axis=1).repeat(_SLAB, axis=0)
    if ragged := depth % _SLAB:  # mirrored planes repeat their noise
        means[:, -1] *= _SLAB / ragged
    bands = _two_steps(np.ascontiguousarray(bands), means, level.in_bands(_SLAB), run.part(0, 0.55))
    first = fft.idct(
        bands.reshape(count, _SLAB, -1, *plane), axis=1, norm="ortho", overwrite_x=True
    )
    first = np.ascontiguousarray(first.swapaxes(1, 2).reshape(count, -1, *plane)[:, :depth])
    blend_coarse_pilot(first)
    variance = level.variance(relative_variance, run)
    second = by_groups(noisy, first, variance, _IN_VOLUMES, run.part(0.55, 1), origin=level.origin)
    return first + _SECOND_SHARE * (second - first)


def _add_bands(
    noisy: Array,
    relative_variance: Array,
    level: _Level,
    fields: Array,
    estimate: Array,
    run: Run,
) -> None:
    """Steady some frames, denoise them with their DCT as channels, and blend that into `estimate`."""
    count, depth, *plane = noisy.shape
    steady = np.stack(run.map(lambda t: resampled(noisy[:, t], fields[t]), range(depth)), axis=1)
    bands = fft.dct(steady, axis=1, norm="ortho").reshape(count * depth, 1, *plane)
    means = relative_variance[:, depth // 2, None].repeat(depth, axis=0)
    bands = _two_steps(bands, means, level.in_bands(depth), run)
    steady = fft.idct(bands.reshape(noisy.shape), axis=1, norm="ortho")

    def put_back(t: int) -> None:
        back, inside = inverse(fields[t])
        own = resampled(steady[:, t], back)
        worse = np.square(own[0] - noisy[0, t]) - np.square(estimate[0, t] - noisy[0, t])
        worse = ndimage.uniform_filter(worse, _COMPARED) / (
            relative_variance[0, t] * level.spectra[0].variance / 4**level.scale + 1e-20
        )
        estimate[:, t] += (
            _BANDS * inside * np.clip(1 - worse / _MISFIT, 0, 1) * (own - estimate[:, t])
        )

    run.map(put_back, range(depth))


def _along_tracks(
    noisy: Array,
    relative_variance: Array,
    level: _Level,
    run: Run,
    blend_coarse_pilot: Callable[[Array], None],
    motion: Motion,
) -> Array:
    """Make a pilot of patches along the motion and of steadied frames, then combine patches from near those tracks."""
    blocks = [spectrum.of_blocks(level.scale) for spectrum in level.spectra]
    first = tracks.by_dct(
        noisy, relative_variance, blocks, _ALONG_TRACKS, motion.tracks, _TRACK, run.part(0, 0.15)
    )
    depth = noisy.shape[1]
    ends = np.linspace(0, depth, round(depth / _SLAB) + 1 + (depth <= _SLAB // 2)).astype(int)
    for start, stop in itertools.pairwise(ends.tolist()):
        part, frames = (
            run.part(0.15 + 0.5 * start / depth, 0.15 + 0.5 * stop / depth),
            slice(start, stop),
        )
        fields = motion.fields((start + stop) // 2, noisy.shape[2:], range(start, stop))
        _add_bands(
            noisy[:, frames], relative_variance[:, frames], level, fields, first[:, frames], part
        )
    blend_coarse_pilot(first)
    variance, grouping = level.variance(relative_variance, run), (_SEARCHED, _IN_FILMS, _FILM_STEP)
    second = tracks.by_groups(noisy, first, variance, motion.tracks, *grouping, run.part(0.65, 1))
    return first + _FILM_SHARE * (second - first)


def _at_scale(
    noisy: Array,
    relative_variance: Array,
    level: _Level,
    run: Run,
    motion: Motion | None,
) -> Array:
    """Denoise (channels, z, y, x), with help from half the size if noise is smeared or light scarce."""
    height, width = noisy.shape[2:]
    missing = [(0, 0), (0, 0), *((0, max(_PLANE.least_side - n, n % 2)) for n in noisy.shape[2:])]
    if np.any(missing):
        noisy, relative_variance = (
            np.pad(array, missing, "symmetric") for array in (noisy, relative_variance)
        )
    smeared = any(spectrum.correlated for spectrum in level.spectra)
    share, coarse = level.light.pooled(min(noisy.shape[1], _SLAB)).coarse_share, []
    if level.scale + 1 < SCALES and (smeared or share):
        halves = run.map(shrunk, (noisy, relative_variance))
        smaller = level.halved(), run.part(0, 0.25), motion and motion.halved()
        coarse = list(_at_scale(halves[0], halves[1], *smaller))
        run = run.part(0.25, 1)

    def blend_coarse_pilot(pilot: Array) -> None:
        def blend(c: int) -> None:
            run.tick()
            _blend(share, pilot[c], doubled(coarse[c]))

        run.map(blend, range(len(coarse) if share else 0))

    def take_coarse_scales(c: int) -> None:
        run.tick()
        result[c] += doubled(coarse[c] - shrunk(result[c]))

    steps: Callable[..., Array] = _two_steps if noisy.shape[1] == 1 else _across_planes
    if motion is not None:
        steps = partial(_along_tracks, motion=motion)
    result = steps(noisy, relative_variance, level, run, blend_coarse_pilot)
    run.map(take_coarse_scales, range(len(coarse) if smeared else 0))
    return result[..., :height, :width]


def _mixed(matrix: Array, channels: Array, run: Run) -> Array:
    """Return combinations of the channels, rounded alike on any number of threads."""
    out = np.empty(channels.shape, np.float32)
    weights = matrix.astype(np.float32)

    def band(start: int, stop: int) -> None:
        for row, result in zip(weights, out[..., start:stop, :]):
            result[...] = sum(w * c for w, c in zip(row, channels[..., start:stop, :]))

    run.bands(band, channels.shape[-2], channels.size)
    return out


def _of_mixture(
    values: Array,
    noise: NoiseModel,
    mixture: Mixture,
    gain: Array,
    origin: Sequence[int],
    run: Run,
    motion: Motion | None,
) -> Array:
    noises = [noise.channels[c] for c in mixture.channels]
    sigmas = np.array([each.sigma for each in noises])
    relative_variance = np.array(
        [relative_variance_map(channel, each, run) for channel, each in zip(values, noises)]
    )
    relative_variance = _mixed(mixture.axes**2, relative_variance, run)
    relative_variance *= np.square(gain)
    means = values.mean(axis=tuple(range(1, values.ndim)), keepdims=True)
    noisy = _mixed(mixture.axes / sigmas, values - means, run)
    noisy, relative_variance = (
        a.reshape(len(a), -1, *a.shape[-2:]) for a in (noisy, relative_variance)
    )
    # A tile is padded to where the whole frame's slabs and coarsest pixels begin.
    lead = [start % n for start, n in zip(origin, (_SLAB, _COARSEST, _COARSEST))]
    light, corner = Light.of(noises), (origin[1] - lead[1], origin[2] - lead[2])
    level = _Level(mixture.spectra, light, effort_for(mixture.spectra, light), corner)
    if any(lead):
        border = [(0, 0), *((n, 0) for n in lead)]
        noisy, relative_variance = (
            np.pad(array, border, "symmetric") for array in (noisy, relative_variance)
        )
    result = _at_scale(noisy, relative_variance, level, run, motion)[
        :, lead[0] :, lead[1] :, lead[2] :
    ]
    return _mixed(mixture.axes.T * sigmas[:, None], result, run).reshape(values.shape) + means


def denoise(
    values: Array,
    noise: NoiseModel,
    run: Run,
    gain: Array | float = 1.0,
    origin: Sequence[int] = (0, 0),
    motion: Motion | None = None,
) -> Array:
    """Return (channels, *space) without `gain` times its noise. A tile gives its `origin`.

    With `motion`, the first axis of space is time.
    """
    run.tick()
    result, count = values.copy(), len(noise.mixtures)
    origin = (0, *origin)[-3:] if motion is None else (0, 0, 0)
    for i, mixture in enumerate(noise.mixtures):
        part, own = run.part(i / count, (i + 1) / count), mixture.channels
        result[own] = _of_mixture(
            values[own], noise, mixture, np.asarray(gain, np.float32), origin, part, motion
        )
    # Planes or frames beside it settle what one plane cannot.
    for c, each in enumerate(noise.channels if values.ndim == 3 else ()):
        if share := isotropic.share(each):
            variance = (
                relative_variance_map(values[c], each, run) * np.float32(each.sigma * gain) ** 2
            )
            result[c] += share * isotropic.correction(values[c], result[c], variance, run)
    return result
