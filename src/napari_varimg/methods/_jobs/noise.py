"""The job behind `estimate_noise`, which the jobs that restore build on."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ...core.deconvolve.blur import visible_part
from ...core.jit import Array
from ...core.measure import removed
from ...core.measure.areas import gaps
from ...core.measure.frame import Frame
from ...core.measure.noise.blocks import Blocks
from ...core.measure.noise.model import NoiseModel
from ...core.ops.masks import union
from ...core.run import Run
from ...stack.job import Job, Removed
from ...stack.piece import Piece, Survey, Surveys


@dataclass(frozen=True)
class Measuring(Job):
    """Reads pieces without their flaws, and measures their noise. By itself it solves nothing."""

    mends: bool = True  #: whether to look for flaws, or take every finite pixel for data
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

    def surveys(self) -> Surveys:
        return [self.noise]

    def ignored(self, piece: Piece) -> Array | None:
        return union(*gaps(piece.raw, self.colour)) if self.mends else None

    def removed(
        self, values: Array, valid: Array, result: Array, psfs: Sequence[Array], run: Run
    ) -> Removed:
        frame = Frame.plain(values, valid)
        if self.mends:
            frame = Frame.mended(values, valid, run, psfs[0] if psfs else None, self.colour)
        for channel, psf, recorded in zip(result, psfs, frame.values):
            channel[...] = removed.reblurred(channel, visible_part(psf, channel.shape), recorded)
        return Removed(removed.in_sigmas(frame, result, run), removed.labels(frame))

    def _read(self, piece: Piece) -> Frame:
        if not self.mends:
            return Frame.plain(*piece.read())
        return Frame.mended(*piece.read(), piece.run, colour=self.colour)

    def _sample(self, piece: Piece) -> Blocks:
        return piece.remember(self._read).blocks(piece.origin, piece.whole, piece.run)
