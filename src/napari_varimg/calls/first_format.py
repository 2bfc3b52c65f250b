"""Records of format 1, which held no description of their image, and a command's flags as typed."""

from collections.abc import Mapping

import numpy as np

from ..methods._json import Json
from . import axes
from .call import Call
from .description import Description

#: How the sentences began that say what was done to the pixels.
_OPENINGS = {
    "Hot or dead": "faults",
    "Saturated pixels": "saturated",
    "Padding or gaps": "gaps",
    "Stripes along": "stripes",
    "A pattern that stays": "fixed_pattern",
}


def found(record: Mapping[str, Json]) -> list[Json]:
    """Return the findings that its sentences stand for."""
    said = [*record.get("findings", ()), *record.get("warnings", ())]
    return [
        {"kind": kind}
        for start, kind in _OPENINGS.items()
        if any(s.startswith(start) for s in said)
    ]


def description(asked: Call, used: Call) -> Description:
    """Work out the image's axes, pixel size and optics from the values that were used."""
    given = used.arguments
    space = given.get("spatial_axes") or [0, 1]
    channel: Json = given.get("channel_axis")
    numbered = [a for a in (*space, channel, given.get("time_axis")) if isinstance(a, int)]
    letters = ["Q"] * (max(*numbered, -min(numbered) - 1) + 1 + (channel == "auto"))
    for axis, letter in zip(space[::-1], "XYZ"):
        letters[axis] = letter
    if channel is not None:
        channel = (-1 if channel == "auto" else channel) % len(letters)
        letters[channel] = "S" if channel == len(letters) - 1 else "C"
    for keyword, numbers in (("spatial_axes", space), ("channel_axis", [channel])):
        typed = asked.arguments.get(keyword)
        if isinstance(typed, str) and typed.isalpha() and len(typed) == len(numbers):
            for axis, letter in zip(numbers, typed.upper()):
                letters[axis] = letter
    spacing = given.get("spacing")
    sizes = (
        {} if spacing is None else dict(zip(space, np.broadcast_to(spacing, len(space)).tolist()))
    )
    return Description(
        "".join(letters),
        (),
        channel if asked.arguments.get("channel_axis", "auto") == "auto" else None,
        {a % len(letters): size for a, size in sizes.items()} if set(sizes.values()) != {1} else {},
        optics=[psf.arguments for psf in used.psfs if psf.is_optical],
    )


def as_used(used: Call, image: Description) -> Call:
    """Put the number of a time axis in place of its flag."""
    if not isinstance(used.arguments.get("time_axis"), str):
        return used
    return used.changed(time_axis=axes.resolve(used.arguments, image, 2, []).time_axis)


def as_meant(call: Call, asked: Call) -> Call:
    """Return a call with its axes' flags as they were typed, and its values taken for light."""
    typed = {k: v for k in axes.KEYWORDS if isinstance(v := asked.arguments.get(k), str)}
    return call.changed(
        **typed, **({"encoding": "linear"} if "encoding" in call.method.defaults else {})
    )


def on_array(asked: Call, image: Description, shape: tuple[int, ...]) -> Description:
    """Describe a bare array. A plane's axes that were typed are taken at their word.

    Not so for deconvolution, whose widget gave them also where they were the usual ones.
    """
    typed, more = asked.arguments.get("spatial_axes"), len(shape) - len(image.axes)
    if np.shape(typed or ()) == (2,) and min(typed or ()) >= 0 and more > 0 and not asked.psfs:
        return Description(image.axes + "Q" * more, shape, image.channel_axis, image.sizes)
    return image.like(shape)
