"""One flat and dark field for many files, so that their images can be compared."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..calls.shading import Fields, estimated
from ..core.shading.sample import stride
from ..stack.progress import Callback
from . import formats, output
from .inputs import one_frame
from .lazy import as_dask
from .picture import Picture
from .sources import Source, channel_in

_CHANNELS_LAST = "TZYXCS"


def _frames(picture: Picture) -> ArrayLike:
    """Return an image's frames with their channels last, and without alpha."""
    data = as_dask(picture.in_order(_CHANNELS_LAST).data)
    if picture.channel_axis is None:
        return data[..., None]
    return data[..., :-1] if picture.alpha else data


class Series:
    """Images that had the same light. Their fields are estimated when they are first needed."""

    def __init__(self, channel: str) -> None:
        self.channel = channel  #: as the files' names have it, if each file holds one
        self.sources: list[Source] = []
        self._fields: Fields | None = None

    def _sample(self) -> Iterator[Picture]:
        """Open an even sample. A file that cannot be read is reported when its own turn comes."""
        for source in self.sources[:: stride(len(self.sources))]:
            with suppress(ValueError):
                yield replace(source).open()

    def fields(
        self, dark: ArrayLike | Path | None, workers: int | None, progress: Callback | None
    ) -> Fields:
        """Return the fields. `dark` is a number, a file, or an array with its channels last."""
        if self._fields is None:
            if isinstance(dark, str | Path):
                dark = one_frame(formats.read(Path(dark)), _CHANNELS_LAST)
            frames = map(_frames, self._sample())
            self._fields = estimated(frames, len(self.sources), dark, workers, progress)
        return self._fields

    @property
    def first(self) -> Picture:
        """The first image."""
        return replace(self.sources[0]).open()

    def save(self, fields: Fields, paths: Sequence[Path]) -> None:
        """Write the flat and the dark field, with the images' channels and pixel size."""
        like = self.first
        for path, values in zip(paths, (fields.flat, fields.dark)):
            picture = Picture(values, "YXS" if like.shown == "rgb" else "YXC", flavour="ome")
            picture.shown = "rgb" if like.shown == "rgb" else "grey"
            picture.channels = [replace(channel, window=None) for channel in like.channels]
            for axis in "YX":
                picture.measure(axis, like.sizes.get(axis), like.units.get(axis))
            path.parent.mkdir(parents=True, exist_ok=True)
            output.save(
                path,
                picture.split("C")[0] if like.channel_axis is None else picture.in_order("CYXS"),
            )


def series_of(sources: Sequence[Source]) -> list[Series]:
    """Return each source's series: the images with its channels and, as far as is known, its frames."""
    found: dict[tuple[object, ...], Series] = {}
    own = []
    for source in sources:
        channel, picture = channel_in(source.stem), source.picture
        kind = picture and (*map(picture.length, "CSYX"), *(each.name for each in picture.channels))
        if picture and picture.channel_axis is not None:
            channel = ""
        own.append(found.setdefault((channel.lower(), kind), Series(channel)))
        own[-1].sources.append(source)
    return own


def laid_like(values: np.ndarray, picture: Picture) -> np.ndarray:
    """Lay a field out as one frame of an image."""
    if (axis := picture.channel_axis) is None:
        return values[..., 0]
    return np.moveaxis(values, -1, 0) if axis < picture.axes.index("Y") else values
