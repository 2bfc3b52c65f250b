"""Settings that all tests share."""

import os

import pytest

# What a pip install gets on macOS. It aborts if two threads enter numba's parallel regions.
os.environ.setdefault("NUMBA_THREADING_LAYER", "workqueue")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Keep the windows in one process, so that they never take the focus from each other."""
    for item in items:
        if "gui" in item.path.parts:
            item.add_marker(pytest.mark.xdist_group("gui"))
