"""The jobs behind `denoise`."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np

from ...core.denoise import check, choose, denoiser, film, pattern, points, transients, tv
from ...core.denoise.solve import adaptive_tv
from ...core.destripe.choose import drifting_ripple
from ...core.findings import note
from ...core.jit import Array
from ...core.measure import mosaic
from ...core.measure.noise.blocks import Blocks
from ...core.measure.noise.model import NoiseModel
from ...stack.layout import Place
from ...stack.output import Output
from ...stack.piece import Piece, Survey, Surveys
from ...stack.setting import Setting
from ...wording import Refusal
from .noise import Measuring

T = TypeVar("T")
_USUAL, _STRONGEST = 0.06, 0.8  # bounds on an automatic strength of TV
_HEAVY = 10  # the weight that is allowed for where the weights cannot be read beforehand


@dataclass(frozen=True, kw_only=True)
class _Denoising(Measuring):
    """What the methods share: the noise model, the weights, and the pixels that stay."""

    strength: Setting | None
    adaptive: bool
    amount: float = 1.0

    def surveys(self) -> Surveys:
        if not self.corrects_defects:
            return self._surveys()
        on_colours = (
            replace(s, measure=partial(self._on_colours, s.measure)) for s in self._surveys()
        )
        return [self._mosaic, *on_colours]

    def _surveys(self) -> Surveys:
        return self._flaw_surveys + [self.noise] * (self.adaptive or self.strength is None)

    @property
    def _mosaic(self) -> Survey[Array, bool]:
        return Survey("mosaic", _alternation, _summed, mosaic.is_mosaic)

    def _colours(self, piece: Piece) -> Piece:
        """Return a Bayer mosaic as four channels of half the size, and any other piece as it is."""
        if not self.corrects_defects or not piece[self._mosaic]:
            return piece
        raw = mosaic.split(piece.raw[0], piece.origin)
        origin = (*piece.origin[:-2], *(start // 2 for start in piece.origin[-2:]))
        region = tuple(slice(start, start + n) for start, n in zip(origin, raw.shape[1:]))
        return replace(
            piece,
            raw=raw,
            stored=raw,
            overlays={
                k: mosaic.split(v, piece.origin).mean(axis=0) for k, v in piece.overlays.items()
            },
            place=Place(piece.place.frame, region, region),
            whole=(*piece.whole[:-2], *(-(-n // 2) for n in piece.whole[-2:])),
            range=piece.scale,
            _memo={},
        )

    def _is_colour(self, piece: Piece) -> bool:
        return self.colour or piece[self._mosaic]

    def _on_colours(self, measure: Callable[[Piece], T], piece: Piece) -> T:
        return measure(self._colours(piece))

    def inspect(self, overlays: Mapping[str, Array]) -> None:
        weights = overlays.get("weights")
        if weights is not None and not (weights.min() >= 0 and weights.max() <= 1e6):
            raise Refusal("{weights} must be from 0 to 1e6; replace negative values and NaN.")

    def solve(self, piece: Piece, out: Output) -> None:
        self.inspect(piece.overlays)
        part, weights = self._colours(piece), piece.overlays.get("weights")
        frame, found = part.remember(self._read), out.report.findings
        strength = out.strength(self.strength, lambda: self._choose(part))
        result = None
        if strength:
            self._need_margin(piece, strength * (1 if weights is None else float(weights.max())))
            result = self._solve(part, out, strength, part.overlays.get("weights"))
        if self.adaptive or self.strength is None:
            found += part[self.noise].findings(part.scale.span)
        if self.strength is None and result is not None:
            found += drifting_ripple(frame.values[0], part.run) if frame.values.ndim > 3 else []
            found += check.removed(frame.values, result, part[self.noise], strength, part.run)
        if result is None and not (frame.changed and (strength or self.strength is None)):
            out.keep()
            return
        found += self._flaw_findings(part, self.colour)
        result, changed = frame.values if result is None else result, frame.known
        if part is not piece:
            found.append(note("mosaic", "flaws"))
            join = partial(mosaic.joined, origin=piece.origin, shape=piece.raw.shape[1:])
            result, changed = join(result)[None], None if changed is None else join(changed)[None]
        if weights is not None and not weights.all():
            changed = (weights != 0) & (True if changed is None else changed)
        out.write(result, changed)

    def _need_margin(self, piece: Piece, radius: float) -> None:
        """Refuse a tile whose margin is too narrow for the largest strength."""

    def _choose(self, piece: Piece) -> float:
        raise NotImplementedError

    def _solve(
        self, piece: Piece, out: Output, strength: float, weights: Array | None
    ) -> Array | None:
        """Return the result, unless it is the input."""
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class DenoiseTv(_Denoising):
    """Weighted vectorial total variation."""

    smoother: tv.Smoother
    heaviest: float | None  #: the largest weight, if it is known

    @property
    def noise(self) -> Survey[Blocks, NoiseModel]:
        return replace(super().noise, finish=partial(NoiseModel.of, mixed=False))

    def _margin(self, automatic: float, unknown_weight: float) -> tuple[int, ...]:
        strength = automatic if self.strength is None else self.strength.largest
        return tv.reach(strength * (self.heaviest or unknown_weight), self.smoother.spacing)

    @property
    def margin(self) -> tuple[int, ...]:
        return self._margin(_USUAL, 1)

    @property
    def safe_margin(self) -> tuple[int, ...]:
        return self._margin(_STRONGEST, _HEAVY)

    def memory(self, shape: tuple[int, ...], channels: int) -> int:
        return (
            self.smoother.memory(shape, channels) + 4 * math.prod(shape) * channels * self.adaptive
        )

    def _need_margin(self, piece: Piece, radius: float) -> None:
        piece.need_margin(tv.reach(radius, self.smoother.spacing), "This much smoothing")

    def _choose(self, piece: Piece) -> float:
        return choose.tv_strength(piece[self.noise], self.smoother.spacing)

    def _solve(
        self, piece: Piece, out: Output, strength: float, weights: Array | None
    ) -> Array | None:
        frame, run = piece.remember(self._read), piece.run
        radius: Array | float = strength
        if weights is not None:
            radius = np.multiply(weights, strength, dtype=np.float32, order="C")
        if not self.adaptive:
            return self.smoother.smooth(frame.values, frame.known, radius, run)
        if not (noise := piece[self.noise]).sigma:
            return None
        return adaptive_tv(
            self.smoother, frame.values, frame.known, radius, noise, choose.groups(noise), run
        )


@dataclass(frozen=True, kw_only=True)
class DenoiseNonlocal(_Denoising):
    """Each patch as a combination of similar ones."""

    ndim: int

    @property
    def margin(self) -> tuple[int, ...]:
        return denoiser.REACH[-self.ndim :]

    def memory(self, shape: tuple[int, ...], channels: int) -> int:
        return denoiser.memory(shape, channels)

    @property
    def _white(self) -> Survey[Blocks, NoiseModel]:
        return Survey("white noise", self._sample, Blocks.merge, partial(NoiseModel.white, 1))

    def _surveys(self) -> Surveys:
        return super()._surveys() + [self._white] * (not self.adaptive)

    def _choose(self, piece: Piece) -> float:
        return piece[self.noise].sigma

    def _solve(
        self, piece: Piece, out: Output, strength: float, weights: Array | None
    ) -> Array | None:
        if not np.ptp(values := piece.remember(self._read).values):
            return None
        follows = self.adaptive and piece[self.noise].sigma
        noise = piece[self.noise if follows else self._white]
        gain: Array | float = (
            strength / noise.sigma * (1 if weights is None else weights.astype(np.float32))
        )
        if self.ndim == 2:
            result = denoiser.denoise(values, noise, piece.run, gain, piece.origin)
            if follows:
                points.restore(values, result, noise, piece.run)
            return result
        if (
            follows
            and self.corrects_defects
            and (share := pattern.remove(values := values.copy(), noise, piece.run))
        ):
            out.report.findings.append(note("fixed_pattern", "flaws", percent=100 * share))
            gain = gain * min(math.sqrt(1 - share) * noise.sigma / strength, 1)
        return self._across(values, noise, gain, piece)

    def _across(self, values: Array, noise: NoiseModel, gain: Array | float, piece: Piece) -> Array:
        result = denoiser.denoise(values, noise, piece.run, gain, piece.origin)
        for before, after, own in zip(values, result, noise.channels):
            transients.restore(before, after, own, float(np.max(gain)), piece.origin)
        return result


@dataclass(frozen=True, kw_only=True)
class DenoiseFilm(DenoiseNonlocal):
    """The same, with patches from neighbouring frames, along the motion."""

    window = film.WINDOW

    @property
    def margin(self) -> tuple[int, ...]:
        return film.MARGIN, *denoiser.REACH[1:]

    @property
    def _temporal(self) -> Survey[Blocks | None, NoiseModel | None]:
        return Survey("temporal noise", self._differences, _pooled, _model)

    def _surveys(self) -> Surveys:
        return super()._surveys() + [self._temporal] * (self.strength is None)

    def _differences(self, piece: Piece) -> Blocks | None:
        return film.differences(piece.remember(self._read).values, piece[self.noise], piece.run)

    def _choose(self, piece: Piece) -> float:
        return film.strength(piece[self.noise], piece[self._temporal])

    def _across(self, values: Array, noise: NoiseModel, gain: Array | float, piece: Piece) -> Array:
        return film.denoise(values, noise, piece.run, gain, piece.origin)


def _alternation(piece: Piece) -> Array:
    return mosaic.alternation(piece.raw[0]) if len(piece.raw) == 1 else np.zeros((2, 2))


def _summed(parts: list[Array]) -> Array:
    return np.sum(parts, axis=0)


def _pooled(parts: list[Blocks | None]) -> Blocks | None:
    found = [part for part in parts if part is not None]
    return Blocks.merge(found) if found else None


def _model(blocks: Blocks | None) -> NoiseModel | None:
    return None if blocks is None else NoiseModel.of(blocks)
