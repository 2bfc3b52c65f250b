"""Compiling a widget's kernels before they are needed."""

import contextlib
import inspect
from collections.abc import Callable

import numpy as np
from numpy.typing import DTypeLike

from ..methods._declare import method_of
from ..stack.progress import Callback
from ..stack.results import compute


def warm_up(
    function: Callable[..., object], method: str | None, dtype: DTypeLike, progress: Callback
) -> None:
    """Run a method on small grey and colour images. The kernels are then on disk for next time."""
    rng = np.random.default_rng(0)
    strokes = np.zeros((40, 48), np.uint8)
    strokes[4:20, 4:20], strokes[30:32, 30:44] = 1, 2
    needs = {"markers": strokes, "psf": np.ones((3, 3))}
    needs |= {"mask": strokes} if function.__name__ == "inpaint" else {}
    given: dict[str, object] = {
        name: value
        for name, value in needs.items()
        if name in inspect.signature(function).parameters
    }
    given |= {"method": method} if method else {}
    for shape in ((40, 48, 3), (40, 48)):
        image = (rng.random(shape) * 100).astype(dtype)
        for more in ({}, {"method": "tv"})[: 1 + (function.__name__ == "denoise")]:
            with contextlib.suppress(ValueError):  # the run itself will say what is wrong
                compute(
                    method_of(function).plan(image, **given | more, progress=progress, workers=1)
                )
