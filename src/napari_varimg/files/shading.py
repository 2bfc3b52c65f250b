"""One flat and dark field for many files, so that their images can be compared."""

import functools
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..calls.shading import Fields, estimated
from ..core.shading.sample import stride
from ..methods import _shading
from ..methods._shading import Shading
from ..stack.progress import Callback
from . import formats, output
from .inputs import one_frame
from .lazy import as_dask
from .picture import Picture
from .sources import Source, find


def _frames(picture: Picture) -> ArrayLike:
    """Return an image's frames with their channels last, and without alpha."""
    if "S" in picture.axes and "C" in picture.axes:
        raise ValueError("Its channels each have colours; save each channel as a file of its own.")
    data = as_dask(picture.in_order("TZYXCS").data)
    if picture.channel_axis is None:
        return data[..., None]
    return data[..., :-1] if picture.alpha else data


def _sampled(sources: Sequence[Source], seen: list[Picture]) -> Iterator[ArrayLike]:
    """Open an even sample. A file that cannot be read is reported when its own turn comes."""
    for source in sources[:: stride(len(sources))]:
        with suppress(ValueError):
            picture = replace(source).open()
            seen[:] = seen or [replace(picture, coarser=[])]
            yield _frames(picture)


def of_sources(
    sources: Sequence[Source],
    dark: ArrayLike | Path | None,
    workers: int | None,
    progress: Callback | None,
) -> tuple[Fields, Picture]:
    """Return the fields of some images, as (y, x, channels), and the first of the images.

    `dark` is a number, a file, or None.
    """
    if isinstance(dark, str | Path):
        dark = one_frame(formats.read(Path(dark)), "TZYXCS")
        dark = dark[..., None] if dark.ndim == 2 else dark
    seen: list[Picture] = []
    images = _sampled(sources, seen)
    return estimated(images, len(sources), dark, workers, progress), seen[0]


def save(fields: Fields, like: Picture, paths: Sequence[Path]) -> None:
    """Write the flat and the dark field, with the channels and pixel size of an image."""
    for path, values in zip(paths, (fields.flat, fields.dark)):
        letter = "S" if like.shown == "rgb" else "C"
        picture = Picture(np.asarray(values), "YX" + letter, channels=like.channels, flavour="ome")
        picture.shown = "rgb" if letter == "S" else "grey"
        for axis in "YX":
            picture.measure(axis, like.sizes.get(axis), like.units.get(axis))
        picture.channels = [replace(channel, window=None) for channel in like.channels]
        alone = picture.split("C")[0] if like.channel_axis is None else picture.in_order("CYXS")
        path.parent.mkdir(parents=True, exist_ok=True)
        output.save(path, alone)


def of_paths(paths: Iterable[str | os.PathLike[str]], **keywords: object) -> Shading:
    """Estimate from files and folders. The fields have the axes that the files' frames have."""
    found = find([Path(path) for path in paths], Path(os.devnull), False, None)
    if found.errors or not found.sources:
        raise ValueError(
            (found.errors or ["There is no image to read; name files or a folder."])[0]
        )
    like = replace(found.sources[0]).open()
    axis, dark = like.channel_axis, keywords.pop("dark", None)
    leads = axis is not None and axis < like.axes.index("Y")
    if np.ndim(dark) == 3 and leads:  # type: ignore[arg-type]
        dark = np.moveaxis(np.asarray(dark), 0, -1)
    keywords |= {"dark": dark, "channel_axis": -1, "spatial_axes": None}
    own = _shading.estimate_shading(_sampled(found.sources, []), **keywords)  # type: ignore[arg-type]
    lay: Callable[[np.ndarray], np.ndarray] = functools.partial(
        np.moveaxis, source=-1, destination=0
    )
    flat, dark = (
        x[..., 0] if axis is None else lay(x) if leads else x for x in (own.flat, own.dark)
    )
    return replace(own, flat=flat, dark=dark)
