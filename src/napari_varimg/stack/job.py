"""What a method tells the frame loop."""

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np

from ..core.jit import Array
from ..core.run import Run
from .output import Output
from .piece import Piece, Surveys

#: The input's units, black to white of the output type, or one value for each pixel.
Result = Literal["restored", "enhanced", "selected"]


class Removed(NamedTuple):
    """What a job took from a block."""

    values: Array  #: (channels, *space), in units of the noise, or else of its own spread
    left_out: Array | None = None  #: labels of the pixels that were not taken for data


class Job:
    """A method with its parameters, ready to run on any frame. It wires the steps in `core`."""

    output: Result = "restored"
    amount = 1.0  #: the share of the result in a blend with the input
    #: The most planes along the first axis that a piece is responsible for, whatever the memory.
    window: int | None = None
    fills = False  #: whether missing values have a result
    is_fine = False  #: whether its effect shows only pixel for pixel, and not in a reduced picture

    @property
    def by_channel(self) -> bool:
        """Whether each channel is surveyed and solved alone."""
        return False

    @property
    def margin(self) -> int | tuple[int, ...] | None:
        """How many pixels a tile needs around it, or None if the frame cannot be tiled."""
        return None

    @property
    def safe_margin(self) -> int | tuple[int, ...] | None:
        """A margin that suffices whatever is chosen from the data. It is used if it is cheap."""
        return self.margin

    def memory(self, shape: tuple[int, ...], channels: int) -> int:
        """Return the bytes of working memory for a piece of this shape."""
        raise NotImplementedError

    def surveys(self) -> Surveys:
        """Return the statistics that `solve` asks its piece for, each after those it uses."""
        return []

    def ignored(self, piece: Piece) -> Array | None:
        """Return the pixels that must not count towards the data's range."""
        return None

    def inspect(self, overlays: Mapping[str, Array]) -> None:
        """Refuse the overlays of a whole frame if they cannot be used."""

    def borrows(self, overlays: Mapping[str, Array]) -> bool:
        """Tell whether a whole frame with these overlays uses the job's surveys at all."""
        return True

    def solve(self, piece: Piece, out: Output) -> None:
        """Read the piece and write its result."""
        raise NotImplementedError

    def removed(
        self, values: Array, valid: Array, result: Array, psfs: Sequence[Array], run: Run
    ) -> Removed:
        """Compare a block with its result, both on one 0..1 scale. `psfs` are those that were used."""
        difference = np.where(valid, np.nan_to_num(values - result), np.float32(0))
        return Removed(difference / (np.sqrt(np.mean(difference**2)) or 1))
