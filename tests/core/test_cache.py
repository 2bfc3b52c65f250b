"""Machine code on disk never outlives its source."""

import os
import subprocess
import sys

KERNEL = """
from napari_varimg.core.jit import kernel

from .inner import helper


@kernel
def answer():
    return helper.twice(3)
"""
HELPER = """
from napari_varimg.core.jit import inline

from ..numbers import FACTOR


@inline
def twice(x):
    return FACTOR * x
"""
ASK = "from own.kernels import answer; print(answer(), sum(answer.stats.cache_hits.values()))"


def test_a_change_two_imports_away_compiles_anew_and_no_change_does_not(tmp_path):
    (tmp_path / "own/inner").mkdir(parents=True)
    files = {
        "kernels.py": KERNEL,
        "inner/helper.py": HELPER,
        "__init__.py": "",
        "inner/__init__.py": "",
    }
    for name, text in files.items():
        (tmp_path / "own" / name).write_text(text)

    def ask(factor):
        (path := tmp_path / "own/numbers.py").write_text(f"FACTOR = {factor}")
        os.utime(path, (0, 0))
        line = [sys.executable, "-B", "-c", ASK]
        return subprocess.run(
            line, cwd=tmp_path, capture_output=True, text=True, check=True
        ).stdout.split()

    assert [ask(2), ask(2), ask(5)] == [["6", "0"], ["6", "1"], ["15", "0"]]
