"""`estimate_shading`, which here takes files too."""

import functools
import itertools
import os
from collections.abc import Iterable

from numpy.typing import ArrayLike

from ..methods import _shading
from ..methods._shading import Shading


@functools.wraps(_shading.estimate_shading)
def estimate_shading(images: ArrayLike | Iterable[ArrayLike], **keywords: object) -> Shading:
    listed = [images] if isinstance(images, str | os.PathLike) else images
    if not hasattr(listed, "shape") and isinstance(listed, Iterable):
        rest = iter(listed)
        first = list(itertools.islice(rest, 1))
        if first and isinstance(first[0], str | os.PathLike):
            from ..files.shading import of_paths  # the formats' libraries are slow to import

            return of_paths([*first, *rest], **keywords)  # type: ignore[list-item]
        images = itertools.chain(first, rest) if rest is listed else images
    return _shading.estimate_shading(images, **keywords)  # type: ignore[arg-type]
