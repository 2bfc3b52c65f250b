"""The description of a PSF: read from any of its forms here, and written here."""

import ast
import inspect
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from .. import psf as models
from ..core.findings import Finding, note, warning
from ..core.jit import Array
from ..core.ops.shear import sheared
from ..stack import checks
from ..stack.arrays import Stack
from ..stack.progress import Callback, idle
from ..wording import Refusal
from ._json import Json, plain

#: The models that take a microscope's optics.
OPTICAL = ("microscope", "by_depth", "fit")
#: The models that look at the frame which they are to restore, unless they are given an image.
_OF_THE_FRAME = ("estimate", "fit", "from_point")
#: The optics that shape the PSF of each kind of microscope, besides the aperture and the emission.
SHAPED_BY = {
    "widefield": ("index",),
    "confocal": ("index", "excitation", "pinhole"),
    "spinning_disk": ("index", "excitation", "pinhole"),
    "two_photon": ("index", "excitation"),
    "light_sheet": ("index", "sheet_thickness"),
}
_QUOTED = re.compile(r"""[rR]?("[^"]*"|'[^']*')""")


@dataclass(frozen=True, eq=False)
class Psf:
    """A function of `psf` with its arguments, or an image that is the PSF itself."""

    model: str = ""  #: empty for an image
    arguments: Mapping[str, Any] = field(default_factory=dict)
    #: The PSF or the beads: one for all channels, or one for each. None until `source` is read.
    images: Sequence[Stack] | None = None
    source: Json = None  #: of the images: a file's path, or ``{"layer": name}``
    sizes: tuple[float | None, ...] = ()  #: of the images' pixels, along their last axes
    is_calibrated: bool = True  #: whether those are micrometres, and not a scale without a unit
    #: Whether it was given as nested lists, which cannot tell a volume from a plane for each channel.
    is_nested: bool = False

    @classmethod
    def parse(cls, value: Any) -> list["Psf"]:
        """Read one PSF, or one for each channel. Three axes make a volume, unless they are a list of arrays."""
        several = isinstance(value, list | tuple) and len(value) > 0
        if several and isinstance(value[0], list | tuple):  # as JSON holds an array
            several = np.ndim(value[0]) > 2 or len({np.shape(each) for each in value}) > 1
        elif several:
            described = isinstance(
                value[0], Psf | Mapping | str | os.PathLike | models.ByDepth | models.Fit
            )
            several = described or np.ndim(value[0]) > 1
        return [cls._one(each) for each in (value if several else [value])]

    @classmethod
    def _one(cls, value: Any) -> "Psf":
        if isinstance(value, Psf):
            return value
        if isinstance(value, models.Fit):
            return cls._one(value.model)
        if isinstance(value, models.ByDepth):
            return cls("by_depth", value.optics)
        if isinstance(value, str | os.PathLike):
            return cls._from_text(os.fspath(value))
        if not isinstance(value, Mapping):
            nested = _is_regular(value)
            return cls(images=[np.array(value) if nested else value], is_nested=nested)
        if "model" not in value and value.keys() in ({"layer"}, {"shape", "dtype"}):
            return cls(source=dict(value))
        if value.get("model") not in models.MODELS:
            raise Refusal(
                '{psf} must name as "model" one of {known}.', known=", ".join(models.MODELS)
            )
        given = {name: each for name, each in value.items() if name not in ("model", "image")}
        image = cls._one(value["image"]) if "image" in value else cls()
        return replace(image, model=value["model"], arguments=given)

    @classmethod
    def _from_text(cls, text: str) -> "Psf":
        """Read a path, or a call such as "gaussian(2)". Nothing is run, and backslashes do no harm."""
        if re.fullmatch("'.*'", text) and not os.path.exists(text):  # noqa: PTH110
            text = text[1:-1]  # cmd.exe keeps single quotes
        match = re.match(r"\s*(\w+)\(.*\)\s*$", text)
        if match is None or os.path.exists(text):  # noqa: PTH110, as Path raises on long names
            return cls(source=text)
        known = [name for name in models.MODELS if name != "prepare"]
        try:
            name = known[known.index(match[1])]
            values, keywords = read_call(text)
        except ValueError:
            raise Refusal(
                "{psf} {text} is not understood; give a file, or one of {known} with plain values, "
                'as in "gaussian(2)".',
                text=text,
                known=", ".join(known),
            ) from None
        values = [None] * (name in _OF_THE_FRAME) + values
        given = inspect.signature(getattr(models, name)).bind_partial(*values, **keywords).arguments
        given = {**given.pop("optics", {}), **given}
        return cls._one({"model": name} | {k: v for k, v in given.items() if v is not None})

    @property
    def written(self) -> Json:
        """How a record, or a file of settings, holds it."""
        image = self.source
        if image is None and self.images is not None:
            image = plain(self.images[0] if len(self.images) == 1 else self.images)
        if not self.model:
            return image
        return {"model": self.model, **plain(self.arguments)} | ({"image": image} if image else {})

    @property
    def file(self) -> Path | None:
        """The file that its images come from, if any."""
        return Path(self.source) if isinstance(self.source, str) else None

    @property
    def is_lost(self) -> bool:
        """Whether it needs images that are neither here nor in a file."""
        return self.images is None and isinstance(self.source, Mapping)

    @property
    def is_optical(self) -> bool:
        """Whether it follows from a microscope's optics."""
        return self.model in OPTICAL

    @property
    def needs_frame(self) -> bool:
        """Whether it is found in the image that is to be restored."""
        return self.model in _OF_THE_FRAME and self.images is None and self.source is None

    @property
    def ndim(self) -> int | None:
        """The number of its axes; None for optics that do not say."""
        if self.images is not None:
            return np.ndim(self.images[0])
        if self.is_optical and "voxel_size" not in self.arguments:
            return None
        sizes = (self.arguments.get(name, 0) for name in ("voxel_size", "sigma", "size", "psf"))
        return max(2, *(np.size(each) if np.ndim(each) < 2 else np.ndim(each) for each in sizes))

    @property
    def optics(self) -> dict[str, Any]:
        """The arguments of `psf.microscope`, with the defaults of those that were left out."""
        known = inspect.signature(models.microscope).parameters.values()
        return {p.name: p.default for p in known if p.default is not p.empty} | {**self.arguments}

    @property
    def assumed(self) -> list[str]:
        """The optics that shape it, and that nobody stated."""
        shaping = ("kind", *SHAPED_BY.get(self.optics["kind"], ())) if self.is_optical else ()
        return [name for name in shaping if self.arguments.get(name) is None]

    def with_arguments(self, **arguments: object) -> "Psf":
        """Return it with these arguments added or changed."""
        return replace(self, arguments={**self.arguments, **arguments})

    def each(self) -> list["Psf"]:
        """Return one for each of its images."""
        return [replace(self, images=[image]) for image in self.images or ()] or [self]

    def make(self, progress: Callback | None, found: list[Finding]) -> Array | models.ByDepth:
        """Compute a PSF that does not need the frame. What there is to say is added to `found`."""
        if self.images is None and self.source is not None:
            raise Refusal(
                "{psf} names {source}, whose pixels are not at hand; give them as an array.",
                source=self.source,
            )
        if not self.model:
            return (self.images or ())[0]  # type: ignore[return-value]
        function, arguments = getattr(models, self.model), dict(self.arguments)
        arguments |= {} if self.images is None else {"image": self.images[0]}
        if progress and "progress" in inspect.signature(function).parameters:
            arguments["progress"] = idle(progress)
        if self.model == "from_beads":
            known = self.is_calibrated and len(self.sizes) == self.ndim and all(self.sizes)
            beads = models.measure_beads(
                **{"voxel_size": self.sizes if known else None, **arguments}
            )
            found.append(beads.finding)
            return beads.psf
        shear = arguments.pop("shear", None) if self.model == "microscope" else None
        made = function(**arguments)
        if shear is not None:
            made = sheared(made, checks.numbers("shear", shear, 2, -100, 100))
        return made.psf if isinstance(made, models.Fit) else made

    def assumptions(self) -> list[Finding]:
        """Name what was assumed of the microscope and matters most, if anything was."""
        kind, index = self.optics["kind"].replace("_", "-"), self.optics["index"]
        names = {"kind": f"a {kind} microscope", "index": f"an immersion index of {index}"}
        what = " and ".join(text for name, text in names.items() if name in self.assumed)
        found = [note("assumed_optics", "psf", what=what)] if what else []
        if "sheet_thickness" in self.assumed and self.ndim == 3:  # sheets differ twentyfold
            found.append(
                warning(
                    "unknown_sheet", "sheet_thickness", thickness=self.optics["sheet_thickness"]
                )
            )
        return found


def written(psfs: Sequence[Psf]) -> Json:
    """Return one PSF, or one for each channel, as a record holds them."""
    return psfs[0].written if len(psfs) == 1 else [each.written for each in psfs]


def read_call(text: str) -> tuple[list[Json], dict[str, Json]]:
    """Return the plain values in a text such as ``f(1, b='c')``, or raise a ValueError."""
    try:
        call = ast.parse(_QUOTED.sub(lambda m: repr(m[1][1:-1]), text.strip()), mode="eval").body
    except SyntaxError as error:
        raise ValueError(text) from error
    if not isinstance(call, ast.Call):
        raise ValueError(text)
    keywords = {str(each.arg): ast.literal_eval(each.value) for each in call.keywords}
    return list(map(ast.literal_eval, call.args)), keywords


def _is_regular(value: object) -> bool:
    """Tell nested lists that make an array."""
    return isinstance(value, list | tuple) and len({np.shape(row) for row in value}) == 1
