"""The command line. It imports neither napari nor Qt."""

from ._commands import main

__all__ = ["main"]
