"""Runs every kernel with numba's bounds checks on, over tiny and odd shapes."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = """
import sys, warnings
import numpy as np, napari_varimg as vi
from tests.cases import call
warnings.simplefilter("ignore")
rng, checked = np.random.default_rng(0), 0
name, variants = sys.argv[1], eval(sys.argv[2])
for shape in [(1, 2), (2, 1), (1, 37), (37, 1), (2, 2), (3, 5), (17, 19), (67, 131)]:
    for options in variants:
        assert np.isfinite(call(name, rng.random((2, *shape)), shape, channel_axis=0, **options)).all()
        checked += 1
print(checked)
"""
VARIANTS = {
    "ace": [{}, {"method": "levels"}, {"weight": "gaussian", "sigma": 9, "dtype": "uint8"}],
    "inpaint": [{}, {"method": "tv"}, {"method": "tv", "strength": 0.1}, {"strength": 0.1}],
    "deconvolve": [
        {"method": "hessian", "noise": "poisson"},
        {"method": "wavelet", "boundary": "periodic"},
    ],
    "selective_filter": [{}, {"method": "nearest", "solver": "uzawa", "max_iter": 9}],
}


@pytest.mark.parametrize("name", VARIANTS)
def test_no_kernel_leaves_its_arrays(name, tmp_path):
    settings = {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_OPT": "0"}
    command = [sys.executable, "-c", SCRIPT, name, repr(VARIANTS[name])]
    done = subprocess.run(
        command,
        env=os.environ | settings,
        cwd=Path(__file__).parents[2],
        capture_output=True,
        text=True,
    )
    assert done.stdout.strip() == str(8 * len(VARIANTS[name])), done.stderr
