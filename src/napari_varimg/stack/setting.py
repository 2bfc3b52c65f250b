"""An argument that may differ between frames and channels, as chosen values in a record do."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..wording import Keyword, Refusal
from .layout import Layout


def _is_list(value: ArrayLike) -> bool:
    return isinstance(value, list | tuple) or np.ndim(value) > 0


@dataclass(frozen=True)
class Setting:
    """A number for each frame and channel. A row or column that is alone serves all."""

    rows: tuple[tuple[float, ...], ...]
    stack_shape: tuple[int, ...]

    @classmethod
    def of(cls, name: str, value: Any, layout: Layout, channels: int) -> "Setting | None":
        """Read one number, one for each of `channels`, or either of those for each frame."""
        if value is None:
            return None
        rows = [value]
        if _is_list(value) and (any(map(_is_list, value)) or len(value) != channels):
            rows = list(value)
        rows = [list(row) if _is_list(row) else [row] for row in rows]
        if len(rows) not in (1, layout.frames) or any(len(r) not in (1, channels) for r in rows):
            each = f", or one for each of the {channels} channels" * (channels > 1)
            what = "film" if layout.is_film else "frame"
            each += f", or one for each {what} ({layout.frames})" * (layout.frames > 1)
            raise Refusal(
                "{name} has {n} values; give one{each}.",
                name=Keyword(name),
                n=len(value),
                each=each,
            )
        return cls(tuple(tuple(np.array(row).tolist()) for row in rows), layout.stack_shape)

    @property
    def largest(self) -> float:
        """The largest of all."""
        return max(map(max, self.rows))

    def at(self, frame: tuple[int, ...], channel: int) -> float:
        """Return the number for one frame and channel."""
        row = self.rows[np.ravel_multi_index(frame, self.stack_shape) if len(self.rows) > 1 else 0]
        return row[channel if len(row) > 1 else 0]
