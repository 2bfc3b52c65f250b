"""The job behind `destripe`."""

import math
from dataclasses import dataclass, field

import numpy as np

from ...core.destripe import choose, measure, solve
from ...core.destripe.measure import Evidence
from ...core.ops.excerpt import Excerpt
from ...core.ops.masks import fill_from_nearest
from ...stack.job import Job
from ...stack.output import Output
from ...stack.piece import Piece, Survey, Surveys
from ...stack.setting import Setting
from ...stack.values import Scale, to_unit


@dataclass(frozen=True)
class Destripe(Job):
    """Finds each channel's stripes, in each frame or in all together, and removes them."""

    amount: float = field()
    angle: Setting | None
    strength: Setting | None
    is_fine = True

    @property
    def by_channel(self) -> bool:
        return True

    @property
    def margin(self) -> int:
        return solve.BLOCK

    def memory(self, shape: tuple[int, ...], channels: int) -> int:
        pixels = math.prod(shape)
        return 16 * pixels + solve.BLOCK_BYTES * min(pixels, solve.BLOCK**2) // solve.BLOCK**2

    @property
    def _excerpt(self) -> Survey[Excerpt, Excerpt]:
        return Survey("excerpt", self._cut, Excerpt.merge, reach="frame")

    @property
    def _evidence(self) -> Survey[Evidence, Evidence]:
        return Survey("evidence", self._measure, Evidence.merge)

    def surveys(self) -> Surveys:
        return [self._excerpt, self._evidence]

    def _scale(self, piece: Piece) -> Scale:
        """Shadows multiply the light over black: the data's own zero, or its least value if lower."""
        return piece.scale.from_zero if piece.scale.low > 0 else piece.scale

    def _cut(self, piece: Piece) -> Excerpt:
        raw = Excerpt.of(piece.raw, piece.origin, piece.whole, measure.BLOCK, measure.MOST_BLOCKS)
        values = to_unit(raw.values, self._scale(piece), piece.run)
        return raw._replace(values=np.where(np.isfinite(values), values, np.float32(np.nan)))

    def _measure(self, piece: Piece) -> Evidence:
        """Return the frame's evidence from its first tile only, so that each frame counts once."""
        return (
            Evidence.none()
            if any(piece.origin)
            else measure.measure(piece[self._excerpt], piece.run)
        )

    def solve(self, piece: Piece, out: Output) -> None:
        evidence = piece[self._evidence]
        typed = self.angle.at(piece.place.frame, piece.channel) if self.angle else None
        diagnosis = choose.diagnose(evidence, typed)
        angle = out.amount(self.angle, "angle", lambda: diagnosis.angle)
        strength = out.strength(self.strength, lambda: choose.strength(diagnosis, bool(self.angle)))
        pedestal = choose.pedestal(evidence.samples, angle) if strength else None
        parameters = solve.Parameters(angle, strength, pedestal, choose.binning(evidence, angle))
        out.report.findings.append(choose.check(parameters))
        if not strength:
            out.keep()
            return
        (plane,), valid = piece.read(scale := self._scale(piece))
        known = np.ones(plane.shape, bool) if valid is None else valid[0]
        fill_from_nearest(plane, ~known)
        result = solve.solve(plane, known, piece.origin, piece.whole, parameters, piece.run)
        out.write(result[None], valid, scale)
