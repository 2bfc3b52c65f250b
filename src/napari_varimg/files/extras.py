"""The libraries that only an extra installs."""

from importlib import import_module
from typing import Any


def library(name: str, format: str, extra: str) -> Any:
    """Import a format's library, or say how to get it."""
    try:
        return import_module(name)
    except ImportError as error:
        package = name.partition(".")[0]
        raise ValueError(
            f'{format} needs the package {package}; run: pip install "napari-varimg[{extra}]"'
        ) from error
