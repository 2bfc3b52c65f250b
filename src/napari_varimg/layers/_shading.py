"""`estimate_shading`, which here takes files too."""

import functools
import itertools
import os
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..methods import _shading
from ..methods._shading import Shading
from ..stack.progress import Callback
from ..wording import PYTHON


def _of_files(
    paths: Iterable[str],
    dark: ArrayLike | None = None,
    workers: int | None = None,
    progress: Callback | None = None,
) -> Shading:
    """The files say which their axes are, and the fields have those of their frames."""
    from ..files import shading, sources  # the formats' libraries are slow to import

    series, *others = dict.fromkeys(
        shading.series_of(sources.all_of(list(map(Path, paths)), Path()))
    )
    if others:
        raise ValueError(
            f"{series.sources[0].label} and {others[0].sources[0].label} differ in their channels or "
            "frames; give the files of one kind at a time."
        )
    like = series.first
    if isinstance(dark, np.ndarray) and dark.ndim == 3 and not like.axes.endswith(("C", "S")):
        dark = np.moveaxis(dark, 0, -1)
    own = series.fields(dark, workers, progress)
    for message in PYTHON.findings(each for each in own.found if each.warns):
        warnings.warn(message, stacklevel=3)
    return Shading(
        shading.laid_like(own.flat, like), shading.laid_like(own.dark, like), tuple(own.found)
    )


@functools.wraps(_shading.estimate_shading)
def estimate_shading(images: Any, **keywords: Any) -> Shading:
    if isinstance(images, str | os.PathLike):
        images = [images]
    first = images[:1] if isinstance(images, list | tuple) else []
    if isinstance(images, Iterator):
        images = itertools.chain(first := list(itertools.islice(images, 1)), images)
    is_paths = first and isinstance(first[0], str | os.PathLike)
    if is_paths:
        return _of_files(images, **keywords)
    return _shading.estimate_shading(images, **keywords)
