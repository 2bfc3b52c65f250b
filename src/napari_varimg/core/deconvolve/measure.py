"""Step 1: a recording's noise, its spectrum and its dark level."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..jit import Array
from ..measure import excerpt, spectrum
from ..measure.frame import Frame
from ..measure.noise.blocks import Blocks
from ..measure.noise.model import ChannelNoise, NoiseModel
from ..measure.noise.spectrum import Spectrum
from ..ops.gather import Gathered
from ..ops.histogram import Histogram, contrast, lattice
from ..ops.pyramid import pooled
from ..run import Run
from .blur import Blur, padded_shape
from .richardson_lucy import REACHING_MASS, predict
from .variational import Observed

_BOX = 5  # pixels over which the dark level is averaged, along y and x
_DARK_FIELD = 0.5  # the share of the pixels that are next to dark, in an image of spots
_DARKEST = 0.05  # the share of the frame in which the haze is measured
#: Were levels spread evenly, a tenth of the frame would lie in the darkest tenth of their range.
#: Fluorescence has more than this share there, and transmitted light far less.
_SOME_DARK = 0.15
_COARSE_STEPS = 20
_UNEVEN = 4.0  # the ratio of variances from which the data term follows them
_TIED = 1e-5  # of the range; float32's rounding may part equal levels by less
#: The quantiles that count as black and white, and the sigmas from a Gaussian's 1% to its 99%.
_BLACK, _WHITE, _NOISE_SPAN = 0.01, 0.999, 4.6
_NEXT_TO_DARK, _DARK_PART = 0.01, 0.1  # of the range
_CLEAR_SPOTS = 10  # sigmas of one pixel, by which the brightest must stand over a dark field
_UNEXPLAINED = 1.15  # the ratio of two measured variances that is taken for more than their error
_LEAST_SHARE = 1e-3  # of the frame or of its variance; keeps a ratio finite


def _haze(cells: Array, cell: int, psf: Array, run: Run) -> Array:
    """Return what the PSF scatters into the darkest cells, summed, and their number.

    If their level is all taken for background, a coarse deconvolution predicts that much too much.
    """
    border = [((cell // 2 - n // 2) % cell,) * 2 for n in psf.shape[-2:]]
    spread = pooled(np.pad(psf, [(0, 0)] * (psf.ndim - 2) + border), np.add, cell)
    if np.sort(spread, None)[-9:].sum() > 1 - _DARKEST:  # it has no haze to speak of
        return np.array([0.0, 1.0])
    light = cells - np.quantile(cells, _DARKEST / 2)
    quiet = run.part(0, 0).quiet()
    blur = Blur.of(spread, padded_shape(light.shape, spread, REACHING_MASS), quiet)
    predicted = predict(Observed(np.maximum(light, 0)), blur, _COARSE_STEPS, quiet)
    darkest = light <= np.quantile(light, _DARKEST) + _TIED * np.ptp(light)
    return np.array([(predicted - np.maximum(light, 0))[darkest].sum(dtype=float), darkest.sum()])


def _noisy_pixels(frame: Frame) -> Array | None:
    return None if (silent := frame.flaws[0].silent) is None else ~silent


class Evidence(NamedTuple):
    """Measurements of one channel that tiles and frames can pool."""

    recorded: spectrum.Recorded
    blocks: Blocks
    levels: Histogram  #: of local means
    moments: Array  #: the number of pixels, and the sums of their values and of their squares
    top: float
    haze: Array  #: the sum of the haze over the darkest cells, and their number

    @classmethod
    def of_tile(
        cls, tile: Frame, origin: tuple[int, ...], whole: tuple[int, ...], run: Run
    ) -> "Evidence":
        """Measure the noise and the levels of one channel, which starts at `origin` in a `whole` frame."""
        values, valid = tile.values[0], _noisy_pixels(tile)
        index = lattice(whole, origin)
        levels = ndimage.uniform_filter(values[index[:-2]], _BOX, axes=(-2, -1))[..., *index[-2:]]
        if valid is not None:
            levels = levels[
                ndimage.minimum_filter(valid[index[:-2]], _BOX, axes=(-2, -1))[..., *index[-2:]]
            ]
        run.tick()
        counted = (values if valid is None else values[valid]).reshape(-1)
        moments = [counted.size, counted.sum(dtype=float), np.square(counted).sum(dtype=float)]
        blocks, recorded = tile.blocks(origin, whole, run), spectrum.Recorded.empty(values.ndim)
        run.tick()
        if values.shape == whole and not (counted.size and np.ptp(counted)):
            # A blank frame says nothing about the others.
            return cls(
                recorded, blocks, Histogram.of(levels[:0]), np.zeros(3), -math.inf, np.zeros(2)
            )
        top = float(values.max())
        return cls(recorded, blocks, Histogram.of(levels), np.array(moments), top, np.zeros(2))

    def with_blur(
        self,
        part: Frame,
        overview: Array,
        whole: tuple[int, ...],
        psf: Array,
        spacing: tuple[float, ...],
        run: Run,
    ) -> "Evidence":
        """Add what is measured once for a frame: the spectrum of its excerpt, and its haze."""
        valid = _noisy_pixels(part)
        if not (spread := contrast(part.values, None if valid is None else valid[None])):
            return self
        recorded = spectrum.measure(part.values[0], valid, psf, spacing, spread, run)
        haze = _haze(overview, excerpt.overview_cell(whole)[-1], psf, run)
        return self._replace(recorded=recorded, haze=haze)

    @classmethod
    def of_frame(cls, frame: Frame, psf: Array, run: Run) -> "Evidence":
        """Measure all of a whole frame of one channel, with square pixels."""
        shape, origin = frame.values.shape[1:], (0,) * psf.ndim
        overview = Gathered.means(
            frame.values, origin, shape, excerpt.overview_cell(shape)
        ).array()[0]
        part = excerpt.Excerpt.of(frame, origin, excerpt.typical_part(overview, shape)).frame()
        found = cls.of_tile(frame, origin, shape, run)
        return found.with_blur(part, overview, shape, psf, (1.0,) * psf.ndim, run)

    @classmethod
    def merge(cls, parts: list["Evidence"]) -> "Evidence":
        """Pool measurements."""
        recorded, blocks, levels, moments, tops, hazes = map(list, zip(*parts))
        merged = spectrum.Recorded.merge(recorded), Blocks.merge(blocks), Histogram.merge(levels)
        return cls(*merged, np.sum(moments, axis=0), max(tops), np.sum(hazes, axis=0))


def _with_photons(noise: ChannelNoise, variance: float, dark: float, mean: float) -> ChannelNoise:
    """Give a dark field's spots the part of the whole frame's variance that the field lacks.

    Where spots are few, the noise model has seen none of them.
    """
    own = noise.sigma**2 * float(noise.relative_variance_at(np.array(dark)))
    if variance < _UNEXPLAINED * own or mean <= dark:
        return noise
    shares = np.array([max(own / variance, _LEAST_SHARE), 1])
    return ChannelNoise(np.array([dark, mean]), shares, Spectrum.white(variance), noise.detail)


class Facts(NamedTuple):
    """What follows from the evidence, in the same units."""

    noise: ChannelNoise
    split: spectrum.SignalNoiseSpectra | None
    background: float  #: the level of the darkest parts
    dark_field: bool  #: whether most of the frame is at that level
    uneven: bool  #: whether the noise grows much with the light
    moments: Array
    filled: float = 1.0  #: the share of the frame that its light would fill, were it even
    haze: float = 0.0  #: how much of that level is light from elsewhere
    has_dark: bool = True  #: whether any sizeable part of the frame has no light of its own

    @classmethod
    def of(cls, evidence: Evidence) -> "Facts":
        """Derive the noise, the background and the spectra."""
        noise, levels = NoiseModel.of(evidence.blocks).channels[0], evidence.levels
        if not len(levels.values):
            return cls(noise, None, 0.0, False, False, evidence.moments)
        low = levels.quantile(_BLACK)
        # If the darkest means differ only by noise, the truth lies in their middle.
        scatter = (
            math.sqrt(noise.relative_variance_at(np.array(low)) * noise.spectrum.power[3]) / _BOX
        )
        dark, near = levels.cumulative(
            np.array([low, low + _NEXT_TO_DARK * (evidence.top - low)]) + _NOISE_SPAN * scatter
        )
        background = levels.quantile(float(dark) / 2)
        dark_field = near > _DARK_FIELD and evidence.top - low > _CLEAR_SPOTS * _BOX * scatter
        count, total, squares = evidence.moments
        light = total - count * low
        filled = light**2 / max(count * (squares - low * (total + light)), 1e-300)
        fit = partial(spectrum.split, evidence.recorded)
        filled = min(max(filled, _LEAST_SHARE), 1)

        def grows(noise: ChannelNoise) -> bool:
            dim, bright = noise.relative_variance_at(np.array([low, evidence.top]))
            return bool(bright > _UNEVEN * dim and (dark_field or not noise.spectrum.correlated))

        if dark_field and (split := fit(noise, filled)):
            variance = np.average(split.noise / split.laplacian, weights=split.size)
            if not grows(noise) or variance > _UNEVEN * noise.sigma**2:
                noise = _with_photons(noise, variance, background, total / count)
        uneven = grows(noise)
        split = fit(noise, filled if uneven else 1)
        tenth = max(_DARK_PART * (levels.quantile(_WHITE) - low), _NOISE_SPAN * scatter)
        has_dark = bool(levels.cumulative(np.array(low + tenth)) > _SOME_DARK)
        # A level that is too low leaves a pedestal, while the solver corrects one that is too high.
        # So the higher is taken.
        haze = max(evidence.haze[0] / max(evidence.haze[1], 1) - 2 * scatter, 0)
        fields = bool(dark_field), bool(uneven), evidence.moments, filled, float(haze), has_dark
        return cls(noise, split, background, *fields)
