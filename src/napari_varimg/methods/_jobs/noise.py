"""The job behind `estimate_noise`, which the jobs that restore build on."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ...core.deconvolve.blur import visible_part
from ...core.findings import Finding
from ...core.jit import Array
from ...core.measure import removed
from ...core.measure.areas import gaps
from ...core.measure.calibration import Calibration, Samples, calibrate
from ...core.measure.frame import Census, Frame
from ...core.measure.noise.blocks import Blocks
from ...core.measure.noise.model import NoiseModel
from ...core.ops.masks import union
from ...core.run import Run
from ...stack.job import Job, Removed
from ...stack.piece import Piece, Survey, Surveys
from ...stack.values import Scale


@dataclass(frozen=True)
class Measuring(Job):
    """Reads pieces without their flaws, and measures their noise. By itself it solves nothing."""

    corrects_defects: bool = True  #: whether to look for flaws, or take every finite pixel for data
    colour: bool = False  #: whether the channels are a photograph's
    is_fine = True

    @property
    def margin(self) -> tuple[int, ...] | int | None:
        return 0

    def memory(self, shape: tuple[int, ...], channels: int) -> int:
        return math.prod(shape) * (12 * channels + 16)

    @property
    def noise(self) -> Survey[Blocks, NoiseModel]:
        """The survey of the noise."""
        return Survey("noise", self._sample, Blocks.merge, NoiseModel.of)

    @property
    def _calibration(self) -> Survey[Samples, list[Calibration]]:
        return Survey("calibration", self._calibrating, Samples.merge, calibrate, reach="frame")

    @property
    def _census(self) -> Survey[Census, Census]:
        return Survey("flaws", self._count, Census.merge, reach="frame")

    def surveys(self) -> Surveys:
        return [*[self._calibration] * self.corrects_defects, self.noise]

    @property
    def _flaw_surveys(self) -> Surveys:
        """Those that `_read` and `_flaw_findings` need."""
        return [self._calibration, self._census] if self.corrects_defects else []

    def _flaw_findings(self, piece: Piece, photograph: bool) -> list[Finding]:
        return piece[self._census].findings(photograph) if self.corrects_defects else []

    def ignored(self, piece: Piece) -> Array | None:
        return union(*gaps(piece.raw, self.colour, piece.run)) if self.corrects_defects else None

    def removed(
        self, values: Array, valid: Array, result: Array, psfs: Sequence[Array], run: Run
    ) -> Removed:
        frame = Frame.plain(values, valid)
        if self.corrects_defects:
            frame = Frame.mended(values, valid, run, psfs[0] if psfs else None, self.colour)
        for channel, psf, recorded in zip(result, psfs, frame.values):
            channel[...] = removed.reblurred(channel, visible_part(psf, channel.shape), recorded)
        return Removed(removed.in_sigmas(frame, result, run), removed.labels(frame))

    def _read(self, piece: Piece) -> Frame:
        if not self.corrects_defects:
            return Frame.plain(*piece.read(self._scale(piece)))
        calibrations, psf = piece[self._calibration], self._fault_psf(piece)
        frame = piece.remember(self._without_gaps)
        return frame.corrected(calibrations, piece.origin, piece.run, psf, self._is_colour(piece))

    def _is_colour(self, piece: Piece) -> bool:
        return self.colour

    def _scale(self, piece: Piece) -> Scale:
        return piece.scale

    def _fault_psf(self, piece: Piece) -> Array | None:
        """Return the PSF that nothing in the scene can be sharper than, if one is known."""
        return None

    def _without_gaps(self, piece: Piece) -> Frame:
        return Frame.without_gaps(*piece.read(self._scale(piece)), piece.run, self.colour)

    def _calibrating(self, piece: Piece) -> Samples:
        values = piece.remember(self._without_gaps).values
        return Samples.of(values, piece.origin, piece.whole, piece.run)

    def _count(self, piece: Piece) -> Census:
        return Census.of(piece.remember(self._read))

    def _sample(self, piece: Piece) -> Blocks:
        return piece.remember(self._read).blocks(piece.origin, piece.whole, piece.run)
