"""The job behind `deconvolve`."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ...core.deconvolve import check, choose
from ...core.deconvolve.blur import Blur, Layers
from ...core.deconvolve.measure import Evidence, Facts
from ...core.deconvolve.solve import Parameters, Solver
from ...core.findings import note
from ...core.jit import Array
from ...core.measure.frame import Frame
from ...psf import prepare
from ...psf._blind import EstimateBlur, found_or_refused
from ...stack.output import Output
from ...stack.piece import Piece, Survey, Surveys
from ...stack.setting import Setting
from ...stack.values import Scale
from .noise import Measuring


@dataclass(frozen=True, kw_only=True)
class Deconvolve(Measuring):
    """Restores each channel with its PSF."""

    psfs: list[Array]
    solver: Solver
    extent: Setting | None  #: the strength, or the steps of Richardson-Lucy
    background: Setting | None
    adaptive: bool
    spacing: tuple[float, ...]
    layers: list[Layers | None] | None = None  #: for each channel, if its PSF changes along z
    blind: EstimateBlur | None = None  #: finds the PSF, of which `psfs` then give only the size
    _blurs: dict[int, Blur] = field(default_factory=dict)  #: the last one made of each PSF

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_blurs": {}}

    @property
    def by_channel(self) -> bool:
        return True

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
        return self.solver.memory(shape, self._distinct + extra)

    @property
    def _facts(self) -> Survey[Evidence, Facts]:
        return Survey("facts", self._measure, Evidence.merge, Facts.of)

    def surveys(self) -> Surveys:
        automatic = self.adaptive or self.extent is None or self.background is None
        return [*(self.blind.surveys() if self.blind else []), *[self._facts] * automatic]

    def _scale(self, piece: Piece) -> Scale:
        return piece.scale.from_zero if self.solver.counts_photons else piece.scale

    def _read(self, piece: Piece) -> Frame:
        values, valid = piece.read(self._scale(piece))
        if not self.mends:
            return Frame.plain(values, valid)
        return Frame.mended(values, valid, piece.run, self._psf(piece))

    def _psf(self, piece: Piece) -> Array:
        if self.blind is None:
            return self.psfs[piece.channel]
        return prepare(found_or_refused(piece[self.blind.result]).psf)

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

    def _measure(self, piece: Piece) -> Evidence:
        frame, psf = piece.remember(self._read), self._psf(piece)
        return Evidence.of(frame, psf, self.spacing, piece.origin, piece.whole, piece.run)

    def _choose(self, piece: Piece, out: Output, values: Array) -> tuple[Parameters, float]:
        """Return the parameters, and the background in the data's units."""
        solver, scale, facts = self.solver, self._scale(piece), self._facts
        photons = solver.counts_photons

        def dark() -> float:
            if (found := choose.background(piece[facts])) is None:
                out.report.findings.append(note("no_dark", "background"))
                return 0.0
            level = scale.value(found) if piece[facts].moments[0] else 0.0
            return max(level, 0.0) if photons else level

        if solver.variational is None:
            amount = out.amount(self.extent, "iterations", lambda: choose.steps(piece[facts]))
        else:
            amount = out.strength(
                self.extent, lambda: choose.strength(piece[facts], solver.method, photons)
            )
        background = out.amount(self.background, "background", dark)
        parameters = Parameters(amount, scale.unit(background))
        if self.adaptive:
            weights = None if photons else choose.weights(piece[facts], values, piece.run)
            parameters = parameters._replace(floor=choose.floor(piece[facts]), weights=weights)
        return parameters, background

    def _check(self, piece: Piece, out: Output, frame: Frame, parameters: Parameters) -> None:
        found = out.report.findings
        if self.extent is None:
            found += piece[self._facts].noise.findings(piece.scale.span)
            if self.solver.variational is None and parameters.amount == choose.MOST_STEPS:
                found.append(note("most_steps", "iterations", steps=choose.MOST_STEPS))
            if not self.blind:
                facts, photons = piece[self._facts], self.solver.counts_photons
                found += check.psf(frame, self._psf(piece), facts, photons, piece.run)
        if self.blind and not piece.channel:
            psf = np.array(out.choose("estimated_psf", self._psf(piece).tolist()))
            found += found_or_refused(piece[self.blind.result]).doubts
            found.append(note("blur_found", rows=psf.shape[0], columns=psf.shape[1]))
        found += frame.findings()
        if self.solver.counts_photons:
            found += check.counts(frame.values, parameters.background)

    def solve(self, piece: Piece, out: Output) -> None:
        frame, scale = piece.remember(self._read), self._scale(piece)
        values, flaws, photons = frame.values[0], frame.flaws[0], self.solver.counts_photons
        parameters, background = self._choose(piece, out, values)
        piece.run.tick()
        lit = not photons or values.min() >= 0
        if not np.ptp(frame.values) and not background and lit and not frame.changed:
            out.keep()
        else:
            result = self.solver.solve(values, flaws, self._blur(piece), parameters, piece.run)
            kept, low = flaws.unknown, scale.low - background
            scale = Scale(max(low, 0) if photons else low, scale.span)
            out.write(result[None], None if kept is None else ~kept, scale)
        self._check(piece, out, frame, parameters)
