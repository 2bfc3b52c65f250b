"""A PSF that is given as text: a file, or a call such as "gaussian(2)". Nothing in it is run."""

import ast
import inspect
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .. import psf as models
from ..core.findings import Finding
from ..wording import Refusal
from . import formats
from .lazy import load
from .picture import Channel, Picture, check_loadable

MODELS = [name for name in models.MODELS if name != "prepare"]
#: The models that take a microscope's optics.
OPTICAL = ("microscope", "by_depth", "fit")
_QUOTED = re.compile(r"""[rR]?("[^"]*"|'[^']*')""")
_MISSING = {
    "na": "the numerical aperture",
    "wavelength": "the emission wavelength",
    "voxel_size": "the pixel size",
}


@dataclass(frozen=True)
class PsfText:
    """A function of `psf` with some of its arguments; or, without a name, the file `image`."""

    name: str | None
    arguments: dict[str, Any]

    @classmethod
    def parse(cls, text: str) -> "PsfText":
        """Read a text. Strings in a call are taken as they stand, so backslashes do no harm."""
        if re.fullmatch("'.*'", text) and not Path(text).exists():  # cmd.exe keeps single quotes
            text = text[1:-1]
        match = re.match(r"\s*(\w+)\(.*\)\s*$", text)
        if match is None or Path(text).exists():
            return cls(None, {"image": text})
        try:
            call: Any = ast.parse(
                _QUOTED.sub(lambda m: repr(m[1][1:-1]), text.strip()), mode="eval"
            ).body
            keywords = {k.arg: ast.literal_eval(k.value) for k in call.keywords}
            name, values = MODELS[MODELS.index(match[1])], list(map(ast.literal_eval, call.args))
        except (SyntaxError, ValueError, AttributeError):
            raise ValueError(
                f"--psf {text} is not understood; give a file, or one of {', '.join(MODELS)} with "
                'plain values, as in "gaussian(2)".'
            ) from None
        values = (
            [None, *values] if name in ("estimate", "fit") else values
        )  # its image is each frame
        given = inspect.signature(getattr(models, name)).bind_partial(*values, **keywords).arguments
        given = {**given.pop("optics", {}), **given}
        return cls(name, {key: value for key, value in given.items() if value is not None})

    @staticmethod
    def write(model: Mapping[str, Any]) -> str:
        """Turn a PSF as a record describes it into text."""
        quoted = {
            key: f'"{value}"' if isinstance(value, str) else repr(value)
            for key, value in model.items()
        }
        return (
            f"{model['model']}({', '.join(f'{k}={v}' for k, v in quoted.items() if k != 'model')})"
        )

    @property
    def file(self) -> Path | None:
        """The file that it reads, if any."""
        return Path(self.arguments["image"]) if "image" in self.arguments else None

    @property
    def needs_picture(self) -> bool:
        """Whether the image's file may add to it."""
        return self.name in OPTICAL

    def make(self, notes: list[Finding] | None = None) -> tuple[list[Any], dict[str, float]]:
        """Return one PSF or one for each channel, and their pixel sizes in micrometres if known.

        What there is to say about beads is added to `notes`.
        """
        if self.name == "estimate":
            return [{"model": self.name, **self.arguments}], {}
        if self.file is None:
            return [getattr(models, str(self.name))(**self.arguments)], {}
        picture = formats.read(self.file, labels=True)
        psfs = _channels(picture, self.file)
        sizes = {
            a: size for a in "ZYX" if picture.is_calibrated and (size := picture.micrometres(a))
        }
        if self.name:
            voxel = [sizes.get(a, 0) for a in "ZYX"[-psfs[0].ndim :]]
            options: dict[str, Any] = self.arguments | {"voxel_size": voxel if all(voxel) else None}
            beads = [models.measure_beads(**options | {"image": each}) for each in psfs]
            psfs = [each.psf for each in beads]
            if notes is not None:
                notes += [each.finding for each in beads]
        return psfs, sizes

    def for_picture(self, picture: Picture, space: str, spacing: Any) -> list[Any]:
        """Return a microscope's model for each channel, with what is not given from the file."""
        sizes = spacing or [picture.micrometres(letter) for letter in space]
        count = picture.length("C") if "S" not in picture.axes else 1
        channels = picture.channels if len(picture.channels) == count else [Channel()]
        psfs = []
        for number, channel in enumerate(channels, 1):
            found = picture.optics(channel) | ({"voxel_size": sizes} if all(sizes) else {})
            arguments = with_optics(self.arguments, found)
            if self.name == "by_depth":
                arguments.setdefault("depth", 0.0)
            if missing := [
                f"{text} ({key})" for key, text in _MISSING.items() if key not in arguments
            ]:
                where = f" for channel {channel.name or number}" * (len(channels) > 1)
                raise Refusal(
                    "The file does not give {what}; give it, as in "
                    '--psf "microscope(na=1.4, wavelength=520, voxel_size=(0.3, 0.1, 0.1))".',
                    "no_optics",
                    what=" or ".join(missing) + where,
                )
            psfs.append({"model": self.name, **arguments})
        return psfs


def with_optics(given: Mapping[str, Any], found: Mapping[str, Any]) -> dict[str, Any]:
    """Fill in arguments from a file, but for a laser line that cannot go with the emission."""
    arguments = {**found, **given}
    longer = arguments.get("excitation", 0) > arguments.get("wavelength", 0)
    if "excitation" not in given and longer != (arguments.get("kind") == "two_photon"):
        arguments.pop("excitation", None)
    return arguments


def _channels(picture: Picture, path: Path) -> list[Any]:
    check_loadable(int(np.prod(picture.data.shape)) * 8)
    if picture.length("T") > 1 and "Z" in picture.axes:
        raise ValueError(f"{path} has several time points, but a PSF has none; save one alone.")
    picture = picture.in_order("SCTZYX")
    data = load(picture.data)
    if picture.channel_axis is None:
        return [data.squeeze() if data.ndim > 2 else data]
    data = np.moveaxis(data, picture.channel_axis, 0)[: -1 if picture.alpha else None]
    return [each.squeeze() for each in (data[:1] if (data == data[:1]).all() else data)]
