"""Between napari layers and arrays: geometry, masks and provenance. No Qt."""

from ._apply import apply
from ._history import describe, replay

__all__ = ["apply", "describe", "replay"]
