"""An argument that may differ between frames and channels, as chosen values in a record do."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .layout import Layout
from .workpiece import Workpiece


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or np.ndim(value) > 0


@dataclass(frozen=True)
class Setting:
    """A number for each frame and channel. A row or column that is alone serves all."""

    rows: tuple[tuple[float, ...], ...]
    stack_shape: tuple[int, ...]

    @classmethod
    def of(
        cls, name: str, value: Any, layout: Layout, channels: int, check: Callable[[Any], float]
    ) -> "Setting":
        """Read one number, one for each of `channels`, or either of those for each frame."""
        rows = [value]
        if _is_list(value) and (any(map(_is_list, value)) or len(value) != channels):
            rows = list(value)
        rows = [list(row) if _is_list(row) else [row] for row in rows]
        if len(rows) not in (1, layout.frames) or any(len(r) not in (1, channels) for r in rows):
            each = f"one for each of the {channels} channels, " * (channels > 1)
            raise ValueError(
                f"{name} has {len(value)} values; give one, {each}or one for each frame "
                f"({layout.frames})."
            )
        return cls(tuple(tuple(map(check, row)) for row in rows), layout.stack_shape)

    @property
    def largest(self) -> float:
        """The largest of all."""
        return max(map(max, self.rows))

    def at(self, piece: Workpiece) -> float:
        """Return the number for a piece's frame and channel."""
        many = len(self.rows) > 1
        row = self.rows[np.ravel_multi_index(piece.place.frame, self.stack_shape) if many else 0]
        return row[piece.channel if len(row) > 1 else 0]
