"""The job behind `deconvolve`."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from statistics import median_low
from typing import TypeVar

import numpy as np

from ...core.deconvolve import check, choose, holdout
from ...core.deconvolve.blur import Blur, Layers
from ...core.deconvolve.measure import Evidence, Facts
from ...core.deconvolve.solve import Parameters, Solver
from ...core.findings import Finding, note
from ...core.jit import Array
from ...core.measure import excerpt
from ...core.measure.excerpt import Excerpt
from ...core.measure.frame import Frame
from ...core.measure.noise.model import NoiseModel
from ...core.ops.gather import Gathered
from ...core.run import Run
from ...psf import prepare
from ...psf._blind import EstimateBlur, found_or_refused
from ...stack.output import Output
from ...stack.piece import Piece, Survey, Surveys
from ...stack.setting import Setting
from ...stack.values import Scale
from .noise import Measuring

T = TypeVar("T")
_WHITES = 1.0, 255.0, 65535.0


def _joined(parts: list[list[T]]) -> list[T]:
    return list(chain(*parts))


def _pooled(parts: list[list[Evidence]]) -> list[Evidence]:
    return [Evidence.merge(list(channel)) for channel in zip(*parts)]


def _facts_of(channels: list[Evidence]) -> list[Facts]:
    return list(map(Facts.of, channels))


def _is_first(piece: Piece) -> bool:
    """Tell the one tile that does the work on its frame's excerpt."""
    return not any(piece.origin)


@dataclass(frozen=True, kw_only=True)
class Deconvolve(Measuring):
    """Restores each channel with its PSF. A photograph's colours come in one piece."""

    psfs: list[Array]
    solver: Solver
    extent: Setting | None  #: the strength, or the steps of Richardson-Lucy
    background: Setting | None
    adaptive: bool
    spacing: tuple[float, ...]
    together: bool = False  #: whether the channels are colours that share a strength
    layers: list[Layers | None] | None = None  #: for each channel, if its PSF changes along z
    blind: EstimateBlur | None = None  #: finds the PSF, of which `psfs` then give only the size
    #: For each channel, the share of its PSF's light that can join two planes of a frame.
    visible: list[float] | None = None
    _blurs: dict[int, Blur] = field(default_factory=dict)  #: the last one made of each PSF

    def __getstate__(self) -> dict[str, object]:
        return {**vars(self), "_blurs": {}}

    @property
    def by_channel(self) -> bool:
        return not self.together

    @property
    def _distinct(self) -> list[Array]:
        return list({id(psf): psf for psf in self.psfs}.values())

    @cached_property
    def margin(self) -> tuple[int, ...] | None:
        if self.solver.periodic:
            return None
        return tuple(
            np.max([self.solver.reach(p, self.spacing) for p in self._distinct], 0).tolist()
        )

    def memory(self, shape: tuple[int, ...], channels: int) -> int:
        extra = [psf for each in self.layers or () if each for psf in each.psfs]
        abreast = len(self.psfs) if self.together else 1
        return abreast * self.solver.memory(shape, self._distinct + extra)

    # Measuring

    @property
    def _overview(self) -> Survey[Gathered, Array]:
        return Survey("overview", self._reduce, Gathered.merge, Gathered.array, reach="frame")

    @property
    def _excerpt(self) -> Survey[Excerpt, Frame]:
        return Survey("excerpt", self._cut, Excerpt.merge, Excerpt.frame, reach="frame")

    @property
    def _facts(self) -> Survey[list[Evidence], list[Facts]]:
        return Survey("facts", self._measure, _pooled, _facts_of)

    @property
    def _doubts(self) -> Survey[list[Finding], list[Finding]]:
        return Survey("doubts", self._check_psf, _joined, reach="frame")

    @property
    def _steps(self) -> Survey[list[int], int]:
        return Survey("steps", self._try_steps, _joined, median_low)

    def surveys(self) -> Surveys:
        found = [*(self.blind.surveys() if self.blind else []), *self._flaw_surveys]
        if self.adaptive or self.extent is None or self.background is None:
            found += [self._overview, self._excerpt, self._facts]
        if self.extent is None:
            found += [self._doubts, *[self._steps] * (self.solver.variational is None)]
        return found

    def _scale(self, piece: Piece) -> Scale:
        low, span = piece.scale
        if self.solver.encoded and low:  # floats in units of their own, whose black is still 0
            return Scale(0.0, min((w for w in _WHITES if low + span <= 2 * w), default=low + span))
        return piece.scale.from_zero if self.solver.counts_photons else piece.scale

    def _psf(self, piece: Piece) -> Array:
        if self.blind is None:
            return self.psfs[piece.channel]
        return prepare(found_or_refused(piece[self.blind.result]).psf)

    def _fault_psf(self, piece: Piece) -> Array:
        return self._psf(piece)

    def _reduce(self, piece: Piece) -> Gathered:
        cell = excerpt.overview_cell(piece.whole)
        return Gathered.means(piece.remember(self._read).values, piece.origin, piece.whole, cell)

    def _cut(self, piece: Piece) -> Excerpt:
        part = excerpt.typical_part(piece[self._overview].mean(axis=0), piece.whole)
        return Excerpt.of(piece.remember(self._read), piece.origin, part)

    def _each_channel(self, piece: Piece, function: Callable[[int, Run], T]) -> list[T]:
        return piece.run.share(function, range(count := len(piece.raw)), count)

    def _measure(self, piece: Piece) -> list[Evidence]:
        frame, psf = piece.remember(self._read), self._psf(piece)
        part, overview = piece[self._excerpt], piece[self._overview]

        def measure(c: int, run: Run) -> Evidence:
            found = Evidence.of_tile(frame.channel(c), piece.origin, piece.whole, run)
            if not _is_first(piece):
                return found
            return found.with_blur(
                part.channel(c), overview[c], piece.whole, psf, self.spacing, run
            )

        return self._each_channel(piece, measure)

    def _check_psf(self, piece: Piece) -> list[Finding]:
        if self.blind or not _is_first(piece):
            return []
        part, facts, psf = piece[self._excerpt], piece[self._facts], self._psf(piece)
        if self.corrects_defects:  # the excerpt's part of the light that went with the faults
            census = piece[self._census]
            part = part._replace(taken=census.taken * part.values[0].size / census.pixels)

        c = len(facts) // 2  # of three colours green, which has the most light and detail
        return check.psf(part.channel(c), psf, facts[c], self.solver, piece.run)

    def _try_steps(self, piece: Piece) -> list[int]:
        if not _is_first(piece):
            return []
        part, facts = piece[self._excerpt], piece[self._facts][0]
        if self.layers or piece[self._doubts]:  # a wrong PSF predicts ever better with more steps
            return [choose.steps(facts)]
        least, limit = choose.least_steps(facts), choose.most_steps(facts)
        if least >= limit:
            return [limit]
        parameters = self._parameters(piece, 0, 0, self._background(piece, 0))
        observed = self.solver.observed(part.values[0], part.flaws[0], parameters)
        quiet = piece.run.part(0, 0)
        best = holdout.best_step(observed, self._psf(piece), limit, facts.dark_field, quiet)
        return [max(best, least)]

    # Choosing

    def _background(self, piece: Piece, c: int) -> float:
        """Return it in the data's units."""
        if self.background is not None:
            return self.background.at(piece.place.frame, piece.channel + c)
        facts = piece[self._facts][c]
        if (found := choose.background(facts)) is None or not facts.moments[0]:
            return 0.0
        level = self._scale(piece).value(found)
        return max(level, 0.0) if self.solver.counts_photons else level

    def _parameters(self, piece: Piece, c: int, amount: float, background: float) -> Parameters:
        floor = choose.floor(piece[self._facts][c]) if self.adaptive else None
        return Parameters(amount, self._scale(piece).unit(background), floor)

    def _choose(self, piece: Piece, out: Output, c: int) -> tuple[Parameters, float]:
        """Return a channel's parameters, and its background in the data's units."""
        solver = self.solver

        def strength() -> float:
            facts = piece[self._facts]
            found = choose.shared_strength(facts, solver.method, solver.counts_photons)
            return (
                max(found, choose.least_strength(facts)) if self.blind and solver.encoded else found
            )

        if solver.variational is None:
            amount = out.amount(self.extent, "iterations", lambda: piece[self._steps])
        else:
            amount = out.strength(self.extent, strength)
        background = out.amount(self.background, "background", lambda: self._background(piece, c))
        parameters = self._parameters(piece, c, amount, background)
        if self.adaptive and not solver.counts_photons:
            values = piece.remember(self._read).values[c]
            weights = choose.weights(piece[self._facts][c], values, piece.run)
            parameters = parameters._replace(weights=weights)
        return parameters, background

    # Solving

    def _blur(self, piece: Piece) -> Blur:
        psf = self._psf(piece)
        grid, key = self.solver.grid(piece.raw.shape[1:], psf), id(psf)
        if self.layers and (layers := self.layers[piece.channel]):
            planes = range(piece.origin[0], piece.origin[0] + piece.raw.shape[1])
            return Blur.layered(layers, planes, grid, piece.run)
        if self.blind:
            return Blur.of(psf, grid, piece.run)
        if (blur := self._blurs.get(key)) is None or blur.shape != grid:
            blur = self._blurs[key] = Blur.of(psf, grid, piece.run)
        return blur

    def _write(self, out: Output, result: Array, unknown: Array | None, background: float) -> None:
        piece, photons = out.piece, self.solver.counts_photons
        low, span = self._scale(piece)
        low = max(low - background, 0) if photons else low - background
        if self.visible:
            span /= self.visible[piece.channel]
        if (
            self._is_photograph
            and out.array.dtype == piece.raw.dtype
            and out.array.dtype.kind == "u"
        ):
            # A highlight that overshoots white is routine, and not worth a warning.
            result = result.clip(-low / span, (Scale.full(out.array.dtype).span - low) / span)
        out.write(result[None], None if unknown is None else ~unknown, Scale(low, span))

    @property
    def _is_photograph(self) -> bool:
        return self.solver.encoded or (self.together and not self.solver.counts_photons)

    def solve(self, piece: Piece, out: Output) -> None:
        frame, photons = piece.remember(self._read), self.solver.counts_photons
        outs = [_channel_of(out, c) for c in range(len(piece.raw))]
        chosen = [self._choose(piece, own, c) for c, own in enumerate(outs)]
        parameters, backgrounds = map(list, zip(*chosen))
        piece.run.tick()
        is_blank = not np.ptp(frame.values) and not frame.changed
        is_blank = is_blank and (not photons or frame.values.min() >= 0)
        is_sharp = self.blind is not None and self._psf(piece).size == 1
        if (is_blank or is_sharp) and not any(backgrounds):
            out.keep()
        else:
            blur, green = self._blur(piece), len(outs) // 2
            results = self.solver.solve(frame, blur, parameters, piece.run)
            if self.solver.encoded and not photons and self.extent is None:
                out.report.findings += check.ripples(
                    frame.values[green], results[green], blur.reach
                )
            for own, result, flaws, background in zip(outs, results, frame.flaws, backgrounds):
                self._write(own, result, flaws.unknown, background)
        out.report.findings += self._estimate_findings(piece, out)
        if not is_sharp:
            out.report.findings += self._findings(piece, frame, parameters)

    # Reporting

    def _estimate_findings(self, piece: Piece, out: Output) -> list[Finding]:
        if self.blind is None or piece.channel:
            return []
        rows, columns = np.shape(out.choose("estimated_psf", self._psf(piece).tolist()))
        found = found_or_refused(piece[self.blind.result]).findings
        return found + [note("blur_found", rows=rows, columns=columns)] * (rows * columns > 1)

    def _findings(self, piece: Piece, frame: Frame, parameters: list[Parameters]) -> list[Finding]:
        found = []
        if self.background is None and not all(facts.has_dark for facts in piece[self._facts]):
            found.append(note("no_dark", "background"))
        if self.extent is None:
            noises = [facts.noise for facts in piece[self._facts]]
            found += NoiseModel(noises, []).findings(piece.scale.span) + piece[self._doubts]
            if self.solver.variational is None and parameters[0].amount == choose.MOST_STEPS:
                found.append(note("most_steps", "iterations", steps=choose.MOST_STEPS))
        found += self._flaw_findings(piece, self._is_photograph)
        for values, own in zip(frame.values, parameters if self.solver.counts_photons else ()):
            found += check.counts(values, own.background)
        return found


def _channel_of(out: Output, c: int) -> Output:
    """Return the output of one of a piece's channels. It adds to the same report."""
    if len(out.array) == 1:
        return out
    piece = out.piece.single(c, out.piece.known, out.piece.run)
    return replace(out, piece=piece, array=out.array[c : c + 1])
