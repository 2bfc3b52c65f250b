"""Between napari layers and arrays: geometry, masks and provenance. No Qt."""

from ._apply import apply

__all__ = ["apply"]
