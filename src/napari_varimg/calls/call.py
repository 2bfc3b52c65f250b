"""A method with its arguments, and the one place where they meet an image."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Protocol, runtime_checkable

import numpy as np

from ..core.findings import Finding, note
from ..methods._declare import METHODS, Arguments, Method, method_of
from ..methods._json import Json, plain
from ..methods._psf import Psf, written
from ..stack.arrays import Stack
from ..stack.plan import Plan
from ..stack.progress import Callback
from . import axes, psfs
from .description import Description

#: The arguments that belong to one run on one machine, and change no result.
UNRECORDED = ("progress", "workers", "memory")


@runtime_checkable
class Input(Protocol):
    """A file or a layer that stands for a mask, or for another array that goes with the image."""

    @property
    def written(self) -> Json:
        """How a record names it."""

    def values(self, keyword: str, space: Sequence[int], found: list[Finding]) -> Stack:
        """Return it on the image's pixels, for frames with these axes."""


@dataclass(frozen=True)
class Call:
    """What was asked for. `psf` is a list of `Psf`, and the axes may be given by their names."""

    method: Method
    arguments: Arguments

    @classmethod
    def of(cls, function: Callable[..., object] | str, arguments: Arguments) -> "Call":
        """Take a public function, or its name, and the arguments in any form that a route has."""
        method = METHODS[function] if isinstance(function, str) else method_of(function)
        if unknown := arguments.keys() - method.defaults.keys():
            raise TypeError(f"{method.name} has no argument {', '.join(sorted(unknown))}.")
        given = dict(arguments)
        if (psf := given.pop("psf", None)) is not None:
            given["psf"] = Psf.parse(psf)
        if isinstance(strength := given.get("strength"), list) and len(strength) == 1:
            given["strength"] = strength[0] if np.isscalar(strength[0]) else strength
        return cls(method, given)

    def changed(self, **arguments: object) -> "Call":
        """Return it with these arguments added or replaced."""
        return Call.of(self.method.name, {**self.arguments, **arguments})

    @property
    def psfs(self) -> list[Psf]:
        """Its PSFs, if it has any."""
        return self.arguments.get("psf", [])

    @property
    def estimates_fields(self) -> bool:
        """Whether it leaves the flat field to be estimated, which many images do better than one."""
        return "flat" in self.method.defaults and self.arguments.get("flat") is None

    @property
    def lacking(self) -> list[str]:
        """The arguments that have no default, and were not given."""
        needed = (p.name for p in self.method.parameters.values() if p.default is p.empty)
        return [name for name in needed if name != "image" and self.arguments.get(name) is None]

    @property
    def written(self) -> dict[str, Json]:
        """The arguments that were given, as JSON."""
        given = {k: v for k, v in self.arguments.items() if k not in UNRECORDED}
        return {k: written(v) if k == "psf" else plain(v) for k, v in given.items()}

    @property
    def requested(self) -> dict[str, Json]:
        """Every argument that applies, as JSON, with the defaults filled in."""
        defaults = {k: v for k, v in self.method.defaults.items() if k not in UNRECORDED}
        return self.method.applied(plain(defaults) | self.written)

    def portable(self, image: Description) -> "Call":
        """Return it with the axes named, where they were numbered for this image."""
        return replace(self, arguments=axes.portable(self.arguments, image))

    def bind(self, image: Stack, known: Description, progress: Callback | None = None) -> "Bound":
        """Fill in what was left open from what is `known` of the image, and check the call."""
        asked, takes, found = self.arguments, self.method.defaults, list(known.doubts)
        progress = progress or asked.get("progress")
        where = axes.resolve(asked, known, self.psfs[0].ndim if self.psfs else 2, found)
        space = [
            axis % image.ndim
            for axis in np.ravel(where.spatial_axes).tolist()
            if isinstance(axis, int)
        ]
        own: dict[str, Json] = {
            "spacing": known.spacing(space),
            "encoding": known.encoding,
            "data_range": [0, known.white] if known.white and image.dtype.kind == "f" else None,
        }
        used = {k: v for k, v in own.items() if v is not None and asked.get(k) is None}
        used = {k: v for k, v in (used | where._asdict()).items() if k in takes}
        if self.psfs:
            used |= psfs.bind(asked, known, space, progress, found)
            if (
                known.is_colour
                and image.dtype == np.uint8
                and not {**asked, **used}.get("encoding")
            ):
                found.append(note("assumed_linear", "encoding"))
        inputs = {k: v.values(k, space, found) for k, v in asked.items() if isinstance(v, Input)}
        if known.fields and self.estimates_fields:
            inputs |= known.fields.laid_out(known.channel_axis, space)
            found += known.fields.found
        plan = self.method.plan(image, **{**asked, **used, **inputs, "progress": progress})
        plan.summary.notes += found
        if self.psfs:
            used["psf"] = [
                replace(each, source=None) if each.images else each for each in used["psf"]
            ]
        return Bound(self, self.changed(**used), known, plan)


@dataclass(frozen=True)
class Bound:
    """A call that is ready to run on one image."""

    asked: Call
    used: Call  #: the same with all that the image's description gave
    image: Description
    plan: Plan

    @property
    def white(self) -> float | None:
        """The value that is white in the result, if it is of floats that came from a photograph."""
        source, result = self.plan.source_dtype, self.plan.dtype
        if result.kind != "f" or self.plan.output != "restored":
            return None
        is_photograph = source == np.uint8 or (source == np.uint16 and self.encoding == "srgb")
        return float(np.iinfo(source).max) if is_photograph else self.image.white

    @property
    def encoding(self) -> str | None:
        """What the values of the image, and so of the result, stand for."""
        return self.used.arguments.get("encoding") or self.image.encoding
