"""The files that go with an image: masks, flat fields and PSFs."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..calls.call import Call
from ..core.findings import Finding
from ..core.jit import Array
from ..methods._declare import FINDERS
from ..methods._json import Json
from ..methods._psf import Psf, read_call
from ..stack.arrays import Stack
from ..stack.resources import SURELY_FREE
from . import formats
from .lazy import as_dask, load
from .limits import check_loadable
from .picture import Picture
from .sources import channel_in


def read_text(text: str | Path) -> Json:
    """Read an input as it is typed: a path, a number, or a call such as "find_dust(size=9)"."""
    if re.fullmatch(r"-?\d+(\.\d*)?", str(text)) and not Path(str(text)).exists():
        return float(str(text))
    match = re.fullmatch(rf"({'|'.join(FINDERS)})(\(.*\))?", str(text).strip())
    if match is None or Path(str(text)).exists():
        return text
    try:
        values, keywords = read_call(match[1] + (match[2] or "()"))
    except ValueError:
        values, keywords = [text], {}
    if values:
        raise ValueError(f'{text} is not understood; name each value, as in "{match[1]}(size=9)".')
    return {"model": match[1], **keywords}


class Folders:
    """Finds each image's own mask in a folder of them, which is listed once."""

    def __init__(self) -> None:
        self._listed: dict[Path, dict[str, Path]] = {}

    def file(self, given: Path, stem: str, keyword: str) -> Path:
        """Return the file given for all images, or the one in a folder that is this image's.

        That has its stem, or is named for its channel and the keyword, as in w1_flat.
        """
        channel = channel_in(stem)
        if not given.exists():
            raise ValueError(f"{given} does not exist; check the path.")
        if not given.is_dir() or formats.kind_of(given):
            other = channel_in(name := formats.split_name(given)[0])
            if (
                name.endswith(f"_{keyword}")
                and channel
                and other.lower() not in ("", channel.lower())
            ):
                raise ValueError(
                    f"{given} is not of the channel of {stem}; give its folder instead."
                )
            return given
        if given not in self._listed:
            images = filter(formats.kind_of, sorted(given.iterdir(), reverse=True))
            self._listed[given] = {formats.split_name(path)[0]: path for path in images}
        names = stem, f"{channel}_{keyword}", keyword
        if (own := next((name for name in names if name in self._listed[given]), None)) is None:
            raise ValueError(
                f"{given} has no image named {stem}; add one, or leave that input out."
            )
        return self._listed[given][own]


@dataclass(frozen=True)
class FileInput:
    """A file that is laid over the image, or with `like` a picture with that image's channels."""

    path: Path
    like: Picture | None = None

    @property
    def written(self) -> Json:
        """Its name."""
        return self.path.name

    def values(self, keyword: str, space: Sequence[int], found: list[Finding]) -> Stack:
        """Read it."""
        if self.like is not None:
            return one_frame(formats.read(self.path), self.like.axes)
        picture = formats.read(self.path, labels=True)
        small = math.prod(picture.data.shape) * picture.data.dtype.itemsize < SURELY_FREE // 4
        data = load(picture.data) if small else as_dask(picture.data)
        if "S" in picture.axes:
            samples = np.moveaxis(data, picture.axes.index("S"), 0)
            data = samples[: -1 if picture.alpha else None].max(axis=0)
            if picture.alpha and keyword != "weights" and not bool(samples[-1].all()):
                painted = data * (samples[-1] != 0)
                data = painted if keyword == "markers" or bool(painted.any()) else samples[-1]
        if self.path.suffix.lower() in (".jpg", ".jpeg") and keyword != "weights":
            if keyword == "markers":
                raise ValueError(
                    f"{self.path} is a JPEG, which garbles labels; save the strokes as PNG."
                )
            data = data > data.max() / 2  # compression rings around every edge
        return data


def one_frame(picture: Picture, order: str) -> Array:
    """Return the mean of a picture's frames, without alpha, with its axes in this order."""
    picture = picture.in_order(order if "C" in order else order.replace("S", "SC"))
    data = as_dask(picture.data)
    if picture.alpha:
        data = np.take(data, range(picture.length("S") - 1), picture.axes.index("S"))
    frames = tuple(i for i, a in enumerate(picture.axes) if a not in "CSYX" or data.shape[i] == 1)
    return np.asarray(data.mean(axis=frames, dtype=np.float64), np.float32)


def with_psfs(call: Call) -> Call:
    """Read the files that a call's PSFs name."""
    return call.changed(psf=list(map(read_psf, call.psfs))) if call.psfs else call


def read_psf(psf: Psf) -> Psf:
    """Return a PSF with the pixels of the file that it names, if it names one."""
    if psf.file is None or psf.images is not None:
        return psf
    picture = formats.read(psf.file, labels=True)
    check_loadable(math.prod(picture.data.shape) * 8)
    if picture.length("T") > 1 and "Z" in picture.axes:
        raise ValueError(f"{psf.file} has several time points, but a PSF has none; save one alone.")
    picture = picture.in_order("SCTZYX")
    data = load(picture.data)
    if picture.channel_axis is None:
        images = [data.squeeze() if data.ndim > 2 else data]
    else:
        data = np.moveaxis(data, picture.channel_axis, 0)[: -1 if picture.alpha else None]
        images = [each.squeeze() for each in (data[:1] if (data == data[:1]).all() else data)]
    sizes = map(picture.micrometres, "ZYX"[-images[0].ndim :] * picture.is_calibrated)
    return replace(psf, images=images, sizes=tuple(sizes))
