"""Microscopes' own formats, through libraries that the extra `vendors` installs."""

from importlib import import_module
from typing import Any


def library(name: str, format: str) -> Any:
    """Import a format's library, or say how to get it."""
    try:
        return import_module(name)
    except ImportError as error:
        package = name.partition(".")[0]
        raise ValueError(
            f'{format} needs the package {package}; run: pip install "napari-varimg[vendors]"'
        ) from error
