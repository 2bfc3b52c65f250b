"""Fields that were estimated from many images, for `correct_shading` to take for any one of them."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ..core.findings import Finding, note
from ..core.jit import Array
from ..methods._shading import estimate_shading
from ..stack.progress import Callback


@dataclass(frozen=True, eq=False)
class Fields:
    """The flat and the dark field, each as (y, x, channels)."""

    flat: Array
    dark: Array
    found: Sequence[Finding]

    def laid_out(self, channel_axis: int | None, space: Sequence[int]) -> dict[str, Array]:
        """Return them as arguments for an image with these axes."""
        own = {"flat": self.flat, "dark": self.dark}
        if channel_axis is None:
            return {name: values[..., 0] for name, values in own.items()}
        place = sum(axis < channel_axis for axis in space)
        return {name: np.moveaxis(values, -1, place) for name, values in own.items()}


def estimated(
    images: Iterable[ArrayLike],
    count: int,
    dark: ArrayLike | None,
    workers: int | None,
    progress: Callback | None,
) -> Fields:
    """Estimate from `count` images, or a sample of them, each with its channels last."""
    if np.ndim(dark) == 2:  # type: ignore[arg-type]
        dark = np.asarray(dark)[..., None]
    with warnings.catch_warnings(action="ignore"):  # they come back as findings
        own = estimate_shading(
            images,
            dark=dark,
            channel_axis=-1,
            workers=workers,
            progress=progress,
        )
    several = len(own.findings) > 1
    found = [replace(each, channels=(c,) * several) for c, each in enumerate(own.findings)]
    return Fields(own.flat, own.dark, found + [note("shared_fields", count=count)] * (count > 1))
