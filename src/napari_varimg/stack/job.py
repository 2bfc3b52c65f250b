"""What a method tells the frame loop."""

from collections.abc import Mapping, Sequence
from typing import Any, Generic, Literal, TypeVar

from ..core.jit import Array
from .workpiece import Survey, Workpiece

Value = TypeVar("Value")


class Job:
    """A method with its parameters, ready to run on any frame."""

    #: The input's units, black to white of the output type, or one boolean for each pixel.
    output: Literal["restored", "enhanced", "selected"] = "restored"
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

    def ignored(self, overlays: Mapping[str, Array]) -> Array | None:
        """Return the pixels that must not count towards the data's range."""
        return None

    def inspect(self, overlays: Mapping[str, Array]) -> None:
        """Raise FrameError if the overlays of a whole frame cannot be used."""

    def borrows(self, overlays: Mapping[str, Array]) -> bool:
        """Tell whether a whole frame with these overlays uses the job's surveys at all."""
        return True

    def corrected(self, piece: Workpiece) -> bool:
        """Tell whether the piece comes out otherwise than in version 0.1, for resuming its runs."""
        return False

    def solve(self, piece: Workpiece) -> None:
        """Read the piece and write its result."""
        raise NotImplementedError


class Measurement(Job, Generic[Value]):
    """A job whose result is no image, but the value of a survey over all of the data."""

    @property
    def result(self) -> Survey[Any, Value]:
        """The survey to return."""
        raise NotImplementedError

    def surveys(self) -> Sequence[Survey[Any, Any]]:
        return [self.result]
