"""Each method beside the least that its work could cost, and how soon it starts and stops."""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from functools import partial
from unittest import mock

import numba
import numpy as np
from scipy import fft, ndimage

import napari_varimg as vi

from .images import Images
from .measure import duration, race

HEADER = "Method", "768 x 512 RGB", "Against its floor", "Longest wait for Cancel", "First call"
PSF = vi.psf.gaussian(1.5)
_WATCHED = 25  # seconds of a large run
_TRANSFORMS = [name for name in fft.__all__ if name.removeprefix("i").startswith(("fft", "rfft"))]


def calls(photo):
    """Return each method's call on a blurred, noisy photograph, with a hole a quarter as wide."""
    image = ndimage.gaussian_filter(photo, 1.5, axes=(0, 1))
    image = np.random.default_rng(0).normal(image, 4).clip(0, 255).astype(np.uint8)
    height, width = photo.shape[:2]
    hole, markers = np.zeros((height, width), bool), np.zeros((height, width), np.uint8)
    hole[height // 3 :, width // 3 :][: width // 4, : width // 4] = True
    markers[height // 2, width // 3 : -width // 3], markers[[5, -5]] = 1, 2
    arguments = {
        "ace": (), "equalize": (), "inpaint": (hole,), "inpaint tv": (hole,),
        "inpaint texture": (hole,), "denoise": (), "denoise nonlocal": (), "deconvolve": (PSF,),
        "deconvolve hessian": (PSF,), "deconvolve wavelet": (PSF,),
        "deconvolve richardson_lucy": (PSF,), "deconvolve nonlocal": (PSF,),
        "selective_filter": (markers,),
    }  # fmt: skip
    found = {}
    for name, more in arguments.items():
        function, *method = name.split()
        found[name] = partial(getattr(vi, function), image, *more, **dict(zip(["method"], method)))
    return found | {"psf.estimate": partial(vi.psf.estimate, image)}


def _share_in_ffts(call):
    """Return the part of a run on one thread that is spent within scipy's FFTs."""
    spent = []

    def timed(transform, *arguments, **options):
        start = time.perf_counter()
        result = transform(*arguments, **options)
        spent.append(time.perf_counter() - start)
        return result

    with mock.patch.multiple(fft, **{n: partial(timed, getattr(fft, n)) for n in _TRANSFORMS}):
        start = time.perf_counter()
        call(workers=1)
        return sum(spent) / (time.perf_counter() - start)


def longest_gap(call):
    """Return the longest time between two reports of progress, at each of which a run can stop."""
    beats = [time.perf_counter()]

    def hear(progress):
        beats.append(time.perf_counter())
        if beats[-1] > beats[0] + _WATCHED:
            raise TimeoutError

    with suppress(TimeoutError):
        call(progress=hear)
    return np.diff(beats).max()


def first_call(name):
    with tempfile.TemporaryDirectory() as cache:
        command, own = (
            [sys.executable, "-W", "ignore", "-m", __name__, name],
            {"NUMBA_CACHE_DIR": cache},
        )
        return float(subprocess.check_output(command, env=os.environ | own))


def rows(images):
    small, large = calls(images.mosaic(512, 768)), calls(images.mosaic(3000, 4000))
    for name, call in small.items():
        took, copy = race(call, partial(call.args[0].astype, np.float32))
        floor = f"{took / copy:,.0f} copies"
        if name.startswith(("deconvolve", "psf")):
            floor = f"{1 / _share_in_ffts(call):.1f} times its FFTs"
        waits = longest_gap(large[name]), first_call(name)
        yield f"`{name}`", duration(took), floor, *map(duration, waits)


if __name__ == "__main__":
    first = calls(Images(None).mosaic(128, 192)).get(sys.argv[1])
    first = first or partial(numba.njit(lambda values: values.sum()), np.zeros(3))
    began = time.perf_counter()
    first()
    print(time.perf_counter() - began)
