"""Stacks on disk, each run in a process of its own so that its peak memory can be read."""

import json
import resource
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import dask.array as da
import numpy as np
import zarr

import napari_varimg as vi

from .measure import Detail, Row, duration, race, speed

FRAMES, SIDE = 960, 2048  # 8 GB as uint16
METHODS = {"ace": partial(vi.ace, scope="stack"), "denoise": partial(vi.denoise, scope="stack")}
#: These run on a stack of 100 frames of a quarter of the pixels, and on a tenth of it.
OTHERS = {
    "sharpen": partial(vi.sharpen, only_if_soft=False),
    "find_dust": vi.find_dust,
    "correct_shading": vi.correct_shading,
    "destripe": partial(vi.destripe, angle=90, strength=0.1),
}


def _frames(images, side):
    """Yield frames of a noisy pan across a large picture."""
    scene = images.mosaic(side + 1000, side + 1000)[..., 1] * np.uint16(12)
    noise = np.random.default_rng(0).normal(400, 60, scene.shape).astype(np.uint16)
    for t in range(FRAMES):
        yield scene[t : t + side, t : t + side] + noise[-side - t :, t:][:side, :side]


def _run(method, path, count):
    """Read, process and write `count` frames, and print the seconds and peak bytes."""
    function, stack = (METHODS | OTHERS)[method], da.from_zarr(path)[: int(count)]
    function(stack[:2, :256, :256]).compute()
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        function(stack).to_zarr(Path(folder, "out.zarr"))
        took = time.perf_counter() - start
    status = Path("/proc/self/status")
    if status.exists():  # Linux's ru_maxrss would include the parent's peak
        peak = int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024
    else:
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(json.dumps([took, peak]))


def _measure(*arguments):
    command = [sys.executable, "-m", __name__, *map(str, arguments)]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def _scaling(images, methods, count, side, kind=Row):
    with tempfile.TemporaryDirectory() as folder:
        path, shape = Path(folder, "stack.zarr"), (count, side, side)
        stack = zarr.create_array(path, shape=shape, chunks=(1, side, side), dtype="uint16")
        for t, frame in zip(range(count), _frames(images, side)):
            stack[t] = frame
        for method in methods:
            (short, least), (long, peak) = (_measure(method, path, n) for n in (count // 10, count))
            shown = f"{duration(long)} in {peak / 1e9:.2f} GB of memory"
            tenth = f"a tenth of the frames: {duration(short)} in {least / 1e9:.2f} GB"
            yield kind(f"`{method}`, {count} x {side} x {side} from zarr to zarr", shown, tenth)


def rows(images):
    yield from _scaling(images, OTHERS, 100, SIDE // 2, Detail)
    yield from _scaling(images, METHODS, FRAMES, SIDE)
    stack = np.array([frame for _, frame in zip(range(32), _frames(images, 1024))])
    for method in METHODS:
        runs = (partial(getattr(vi, method), stack, workers=workers) for workers in (2, 1))
        yield speed(f"`{method}`, 32 x 1024 x 1024, two cores", race(*runs), "one core", Detail)


if __name__ == "__main__":
    _run(*sys.argv[1:])
