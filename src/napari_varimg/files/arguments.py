"""From flags and a file's metadata to the arguments of a method."""

import inspect
import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .. import psf as models
from ..core.findings import Finding, warning
from ..methods._psfs import listed
from ..stack.resources import SURELY_FREE
from ..wording import Keyword, Refusal
from . import formats
from .lazy import as_dask, load
from .picture import Picture
from .psfs import OPTICAL, PsfText

OVERLAYS = ("mask", "markers", "weights", "source")


def overlay_path(given: Path, stem: str) -> Path:
    """Return the file given for all inputs, or the one in a folder that has this stem."""
    if not given.is_dir() or formats.kind_of(given):
        return given
    for path in sorted(given.iterdir()):
        if formats.kind_of(path) and formats.split_name(path)[0] == stem:
            return path
    raise ValueError(f"{given} has no image named {stem}; add one, or leave that input out.")


def _read_overlay(role: str, path: Path) -> Any:
    picture = formats.read(path, labels=True)
    small = math.prod(picture.data.shape) * picture.data.dtype.itemsize < SURELY_FREE // 4
    data = load(picture.data) if small else as_dask(picture.data)
    if "S" in picture.axes:
        samples = np.moveaxis(data, picture.axes.index("S"), 0)
        data = samples[: -1 if picture.alpha else None].max(axis=0)
        if picture.alpha and role != "weights" and not bool(samples[-1].all()):
            painted = data * (samples[-1] != 0)
            data = painted if role == "markers" or bool(painted.any()) else samples[-1]
    if path.suffix.lower() in (".jpg", ".jpeg") and role != "weights":
        if role == "markers":
            raise ValueError(f"{path} is a JPEG, which garbles labels; save the strokes as PNG.")
        data = data > data.max() / 2  # compression rings around every edge
    return data


def _axes(name: str, text: str, picture: Picture) -> list[int]:
    if re.fullmatch(r"-?\d+([, ]+-?\d+)*", text):
        return [int(number) for number in re.split("[, ]+", text)]
    if not text or not set(text.upper()) <= set(picture.axes):
        raise Refusal(
            "{name} {text} does not fit the file's axes, {axes}; give numbers.",
            name=Keyword(name),
            text=text,
            axes=picture.axes,
        )
    return [picture.axes.index(letter) for letter in text.upper()]


class Psfs:
    """The PSFs of a batch. Those that are the same for every image are made once, at the start."""

    def __init__(self, texts: Sequence[str]) -> None:
        self._texts = list(map(PsfText.parse, texts))
        self._notes: list[Finding] = []
        self._made = [None if t.needs_picture else t.make(self._notes) for t in self._texts]
        for text in self._texts:  # so that wrong optics are refused before any work
            if text.needs_picture and text.arguments.keys() >= {"na", "wavelength", "voxel_size"}:
                models.ByDepth(text.arguments | {"shape": 1}).at(text.arguments.get("depth", 0))
        self.files = [text.file for text in self._texts if text.file]

    def ndim(self, picture: Picture) -> int:
        """Return how many axes they give a frame of this picture."""
        if not self._texts:
            return 2
        if self._made[0] is not None:
            return getattr(self._made[0][0][0], "ndim", 2)
        voxel = self._texts[0].arguments.get("voxel_size")
        return max(np.size(voxel), 2) if voxel is not None else 2 + (picture.length("Z") > 1)

    def on(
        self, picture: Picture, space: str, flags: Mapping[str, Any], notes: list[Finding]
    ) -> list[Any]:
        """Return them on a picture's pixels: one, or one for each channel."""
        psfs = []
        notes += self._notes
        for place, (text, made) in enumerate(zip(self._texts, self._made)):
            if made is None:
                each = text.for_picture(picture, space, flags.get("spacing"))
                if "kind" not in text.arguments:
                    notes += [doubt for own in picture.channels for doubt in own.psf_doubts]
                psfs += each if len(self._texts) == 1 else [each[place % len(each)]]
                continue
            own, wanted = [made[1].get(a) for a in space], list(map(picture.micrometres, space))
            known = (
                picture.is_calibrated and not flags.get("psf_spacing") and not flags.get("spacing")
            )
            pairs = [(a, b) if a and b and known else (1.0, 1.0) for a, b in zip(own, wanted)]
            if all(math.isclose(a, b, rel_tol=0.03) for a, b in pairs):
                psfs += made[0]
                continue
            notes.append(warning("psf_resampled", size=own[-1]))
            before, after = zip(*pairs)
            clear = flags.get("psf_subtract_background", False)
            psfs += [
                models.prepare(p, subtract_background=clear, psf_spacing=before, spacing=after)
                for p in made[0]
            ]
        return psfs


class Call(NamedTuple):
    """What a method gets for one picture."""

    image: Any
    arguments: dict[str, Any]
    notes: list[Finding]

    @property
    def used(self) -> dict[str, Any]:
        """The arguments that were taken from the picture, for the record."""
        used = {k: self.arguments.get(k) for k in ("channel_axis", "spatial_axes", "spacing")}
        first = listed(self.arguments.get("psf"))[0]
        optical = isinstance(first, Mapping) and first["model"] in OPTICAL
        return used | ({"psf": self.arguments["psf"]} if optical else {})

    def measured(self, picture: Picture) -> Picture:
        """Return the picture with the pixel size that was given for its optics, if one was."""
        picture = replace(picture, sizes=dict(picture.sizes), units=dict(picture.units))
        if "psf" in self.used:
            axes, voxel = self.arguments["spatial_axes"], listed(self.used["psf"])[0]["voxel_size"]
            for axis, size in zip(axes, np.broadcast_to(voxel, len(axes)).tolist()):
                if not math.isclose(picture.micrometres(picture.axes[axis]) or 0, size):
                    picture.measure(picture.axes[axis], size, "um")
        return picture


def bind(
    function: Callable[..., Any], flags: Mapping[str, Any], picture: Picture, psfs: Psfs
) -> Call:
    """Return the call for one picture. Overlays are given in `flags` as their files."""
    arguments = {k: _read_overlay(k, v) if k in OVERLAYS and v else v for k, v in flags.items()}
    if isinstance(flags.get("strength"), list) and len(flags["strength"]) == 1:
        arguments["strength"] = flags["strength"][0]
    text = flags.get("channel_axis", "auto").lower()
    channel = picture.channel_axis if text == "auto" else None
    if text not in ("auto", "none"):
        channel = _axes("channel_axis", text, picture)[0]
    space = _space(flags.get("spatial_axes"), picture, psfs.ndim(picture))
    arguments |= {"channel_axis": channel, "spatial_axes": space}
    ndim = len(picture.axes)
    notes: list[Finding] = []
    letters = "".join(picture.axes[axis] for axis in space if -ndim <= axis < ndim)
    if made := psfs.on(picture, letters, flags, notes):
        arguments["psf"] = made[0] if len(made) == 1 else made
    if "spacing" in inspect.signature(function).parameters and not flags.get("spacing"):
        alike = len({picture.units.get(letter) for letter in letters}) == 1
        sizes = list(map(picture.sizes.get if alike else picture.micrometres, letters))
        arguments |= {"spacing": sizes} if all(sizes) else {}
    image = picture.data
    if picture.alpha and channel is not None and channel % ndim == picture.axes.index("S"):
        image = as_dask(image)[(*[slice(None)] * (channel % ndim), slice(-1))]
    if "time_axis" in flags:
        arguments["time_axis"] = _time(flags["time_axis"], picture)
    return Call(image, arguments, notes)


def _time(text: str | None, picture: Picture) -> int | None:
    """Return the time axis. With "auto" it is the file's own, and a single frame has none."""
    if text is None or text.lower() == "none":
        return None
    if text.lower() != "auto":
        return _axes("time_axis", text, picture)[0]
    unnamed = [i for i, letter in enumerate(picture.axes) if letter not in "CSZYX"]
    return picture.axes.index("T") if "T" in picture.axes else next(iter(unnamed), None)


def _space(text: str | None, picture: Picture, ndim: int) -> list[int]:
    others = [i for i, letter in enumerate(picture.axes) if letter not in "TCSYX"]
    if text and not (text.upper() == "ZYX" and "Z" not in picture.axes and others):
        return _axes("spatial_axes", text, picture)
    space = [picture.axes.index(letter) for letter in "YX" if letter in picture.axes]
    if ndim == 2 and not text:
        return space
    if not others:
        raise ValueError(f"The PSF has 3 axes, but the file's are {picture.axes}; give a 2-D PSF.")
    return [picture.axes.index("Z") if "Z" in picture.axes else others[-1], *space]
