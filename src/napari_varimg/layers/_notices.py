"""Warnings about files, brought to where the user is looking."""

import warnings
from collections.abc import Iterable

import napari
from napari.utils.notifications import notification_manager, show_warning

from ..core.findings import Finding
from ..wording import PYTHON


def tell(findings: Iterable[Finding], about: str = "") -> None:
    """Warn. In a window, also show what napari would not, as its save dialog swallows warnings."""
    unheard = warnings.showwarning != notification_manager.receive_warning
    for message in PYTHON.findings(findings):
        warnings.warn(about + message, stacklevel=3)
        if unheard and napari.current_viewer():
            show_warning(about + message)
