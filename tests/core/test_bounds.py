"""Runs every kernel with numba's bounds checks on, over tiny and odd shapes."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = """
import sys, warnings
import numpy as np, napari_varimg as vi
from tests.cases import extras
warnings.simplefilter("ignore")
rng, checked = np.random.default_rng(0), 0
variants = eval(sys.argv[1])
planes = [(1, 2), (2, 1), (1, 37), (37, 1), (2, 2), (3, 5), (17, 19), (67, 131)]
volumes = [(1, 1, 2), (2, 1, 1), (1, 9, 1), (2, 2, 2), (3, 1, 7), (5, 3, 2), (9, 11, 13), (3, 41, 43)]
for name, options in variants:
    deep = options.pop("volume", False)
    shapes = volumes if deep else planes
    for shape in shapes[::-5] if options.get("method") == "nonlocal" else shapes:
        image, more = rng.random((2, *shape)), extras(name, shape[-2:])
        if deep:
            mask = np.arange(image[0].size).reshape(shape) % 3 == 1
            more = {"inpaint": [mask], "deconvolve": [np.ones((3, 3, 3))], "denoise": []}[name]
        axes = {"channel_axis": 0, "spatial_axes": tuple(range(1, image.ndim))}
        assert np.isfinite(getattr(vi, name)(image, *more, **axes, **options)).all()
    checked += 1
print(checked)
"""
VARIANTS = {
    "ace": [
        {},
        {"keep_tones": True},
        {"method": "levels"},
        {"weight": "gaussian", "sigma": 9, "dtype": "uint8"},
    ],
    "inpaint": [
        {},
        {"method": "texture"},
        {"method": "tv", "strength": 0.1},
        {"method": "tv"},
        {"method": "tv", "strength": 0.1, "volume": True},
        {"strength": 0.1},
        {"volume": True},
    ],
    "destripe": [{"angle": 90}, {"angle": 30}],
    "sharpen": [{"only_if_soft": False}],
    "find_dust": [{"sensitivity": 10}],
    "deconvolve": [
        {"method": "hessian", "noise": "poisson", "max_iter": 9, "volume": True},
        {"method": "hessian", "noise": "poisson", "max_iter": 9},
        {"method": "wavelet", "boundary": "periodic", "max_iter": 9},
        {"method": "richardson_lucy", "volume": True},
    ],
    "denoise": [{"method": "nonlocal"}, {"method": "nonlocal", "volume": True}, {"volume": True}],
    "selective_filter": [{}, {"method": "nearest", "solver": "uzawa", "max_iter": 9}],
}


@pytest.mark.parametrize(
    "names", ["ace inpaint", "denoise deconvolve selective_filter", "destripe sharpen find_dust"]
)
def test_no_kernel_leaves_its_arrays(names, tmp_path):
    variants = [(name, options) for name in names.split() for options in VARIANTS[name]]
    settings = {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_OPT": "0"}
    command = [sys.executable, "-c", SCRIPT, repr(variants)]
    done = subprocess.run(
        command,
        env=os.environ | settings,
        cwd=Path(__file__).parents[2],
        capture_output=True,
        text=True,
    )
    assert done.stdout.strip() == str(len(variants)), done.stderr
