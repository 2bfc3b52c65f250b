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


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Run a command in an empty folder; return its status and what it printed."""
    monkeypatch.chdir(tmp_path)

    def command(*arguments):
        from napari_varimg.cli import main

        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        return stopped.value.code, printed.out + printed.err

    return command
