"""How much of each method runs on one core, however many there are."""

import time
from functools import partial
from unittest import mock

import numpy as np

import napari_varimg as vi
from napari_varimg.core.run import Run

from .floors import calls
from .measure import ROUNDS, Row, race

METHODS = (
    "denoise",
    "denoise nonlocal",
    "deconvolve",
    "deconvolve richardson_lucy",
    "inpaint",
    "ace",
)


def serial_share(call):
    """Return the share of the CPU time that is not divided into tasks, when eight threads are asked for.

    The tasks run in turn here. Python's lock may hold them up too, so this is a lower bound.
    """
    divided, depth = 0.0, 0

    def in_turn(run, function, items):
        nonlocal divided, depth
        is_divided = min(run.workers, len(items)) > 1
        start, depth = time.process_time(), depth + is_divided
        results = [function(item) for item in items]
        depth -= is_divided
        divided += (time.process_time() - start) * (is_divided and not depth)
        return results

    with mock.patch.object(Run, "map", in_turn):
        start = time.process_time()
        call(workers=8)
        return 1 - divided / (time.process_time() - start)


def methods(photo):
    every = calls(photo)
    found = {name: every[name] for name in METHODS}
    image = found["denoise"].args[0]
    found["sharpen"] = partial(vi.sharpen, image, only_if_soft=False)
    found["find_dust"] = partial(vi.find_dust, image)
    lines = np.random.default_rng(0).normal(0, 6, (len(image), 1, 1))
    return found | {"destripe": partial(vi.destripe, (image + lines).clip(0, 255).astype(np.uint8))}


def shares(runs):
    for name, call in runs.items():
        share = np.median([serial_share(call) for _ in range(ROUNDS)])
        yield f"`{name.split()[-1]}` {share:.0%}"


def scaling(runs):
    for name, call in runs.items():
        two, one = race(partial(call, workers=2), partial(call, workers=1))
        yield f"`{name.split()[-1]}` {one / two:.1f}"


def rows(images):
    runs = methods(images.mosaic(1024, 1536))
    yield Row("CPU time that stays on one core, 1536 x 1024 RGB", ", ".join(shares(runs)))
    yield Row("Speed on two cores over one", ", ".join(scaling(runs)))
    large = methods(images.mosaic(3000, 4000))
    some = {name: large[name] for name in ("denoise", "deconvolve", "sharpen", "find_dust")}
    yield Row("The same for 12 megapixels", ", ".join(scaling(some)))
