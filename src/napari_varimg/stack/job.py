"""What a method tells the frame loop."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

from ..core.jit import Array
from .piece import Piece, Survey


class Job:
    """A method with its parameters, ready to run on any frame. It wires the steps in `core`."""

    #: The input's units, black to white of the output type, or one boolean for each pixel.
    output: Literal["restored", "enhanced", "selected"] = "restored"
    amount = 1.0  #: the share of the result in a blend with the input
    #: The most planes along the first axis that a piece is responsible for, whatever the memory.
    window: int | None = None
    fills = False  #: whether missing values have a result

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

    def surveys(self) -> Sequence[Survey[Any, Any]]:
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

    def solve(self, piece: Piece) -> None:
        """Read the piece and write its result."""
        raise NotImplementedError
