"""Which of an image's axes are its channels, its space and its time.

An axis is given by its number, by its letter, or as "#1" for the last of those along which frames
are stacked, "#2" for the one before, and so on. The last two ways suit other images too.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.findings import Finding, note, warning
from ..methods._declare import Arguments
from ..methods._json import Json
from ..stack.layout import ChannelAxis
from ..wording import Keyword, Refusal
from .description import Description

KEYWORDS = ("channel_axis", "spatial_axes", "time_axis")


class Axes(NamedTuple):
    """The three keywords as a function takes them."""

    channel_axis: ChannelAxis
    spatial_axes: list[int]
    time_axis: int | None


def stacked(letters: str) -> list[int]:
    """Return the axes that are neither a plane's nor channels."""
    return [axis for axis, letter in enumerate(letters) if letter not in "CSYX"]


def in_order(letters: str, without: Sequence[int | None] = ()) -> list[int]:
    """Return the axes but some: time first, then the unnamed ones, then Z, Y and X."""
    ranks = {"S": -4, "C": -3, "T": -2, "Z": 1, "Y": 2, "X": 3}
    axes = (axis for axis in range(len(letters)) if axis not in without)
    return sorted(axes, key=lambda axis: ranks.get(letters[axis], 0))


def _named(name: str, letters: str) -> int | None:
    """Return the axis of a name. An axis without one stands in for Z or T."""
    if re.fullmatch(r"-?\d+", name):
        return int(name)
    if name.startswith("#"):
        return next(iter(stacked(letters)[::-1][int(name[1:]) - 1 :]), None)
    if name in letters:
        return letters.index(name)
    unnamed = [axis for axis in stacked(letters) if letters[axis] not in "TZ"]
    return {"Z": unnamed[-1], "T": unnamed[0]}.get(name) if unnamed else None


def _listed(keyword: str, given: Json, image: Description) -> list[int]:
    """Return the axes of a text or a list. A number that is wrong is left for the method to refuse."""
    names = re.findall(r"#\d+|-?\d+|[^\s,]", given.upper()) if isinstance(given, str) else given
    found: list[Json] = [
        _named(each, image.axes) if isinstance(each, str) else each for each in names
    ]
    if not found or None in found or (keyword != "spatial_axes" and len(found) > 1):
        raise Refusal(
            "{name} {given} does not fit the image's axes, {axes}; give numbers.",
            name=Keyword(keyword),
            given=given,
            axes=image.axes,
        )
    return found


def _channel(given: Json, image: Description) -> ChannelAxis:
    if not isinstance(given, str):
        return given
    if given.lower() == "none":
        return None
    axis = (
        image.channel_axis if given.lower() == "auto" else _listed("channel_axis", given, image)[0]
    )
    return "auto" if image.is_colour and axis in (-1, len(image.axes) - 1) else axis


def own_time(image: Description, without: Sequence[int] = ()) -> int | None:
    """Return the axis that is named time, or else the first without a name, or else ImageJ's slices.

    Slices count only if they have no spacing, since ImageJ gives that name to any new stack.
    """
    free = [a for a in in_order(image.axes, without) if a in stacked(image.axes)]
    timed = (a for a in free if image.axes[a] != "Z" or (len(free) == 1 and a not in image.sizes))
    return next((a for a in timed if image.shape[a : a + 1] != (1,)), None)


def _time(given: Json, image: Description, taken: list[int], found: list[Finding]) -> int | None:
    if not isinstance(given, str):
        return given
    if given.lower() != "auto":
        return None if given.lower() == "none" else _listed("time_axis", given, image)[0]
    if (axis := own_time(image, taken)) is None:
        others = (
            a for a in stacked(image.axes) if a not in taken and image.shape[a : a + 1] != (1,)
        )
        level = warning if any(True for _ in others) else note
        found.append(level("no_time_axis", "time_axis", axes=image.axes))
    return axis


def _plain(axes: Sequence[object], ndim: int) -> list[int]:
    """Return those that are numbers, counted from the front."""
    return [int(axis) % ndim for axis in axes if isinstance(axis, int | np.integer)]


def resolve(
    arguments: Arguments, image: Description, ndim: int | None, found: list[Finding]
) -> Axes:
    """Return the axes of a call. A frame has `ndim` of them; with None, 3 if the image has depth."""
    count = len(image.axes)
    given: Json = arguments.get("spatial_axes")
    channel = _channel(arguments.get("channel_axis", "auto"), image)
    space: Json = (
        _listed("spatial_axes", given, image) if isinstance(given, str) or np.ndim(given) else given
    )
    taken = _plain([-1 if channel == "auto" else channel], count)
    time = _time(
        arguments.get("time_axis"), image, taken + _plain(np.ravel(space).tolist(), count), found
    )
    if space is None:
        free = in_order(image.axes, taken + _plain([time], count))
        deep = any(image.axes[a] == "Z" and image.shape[a : a + 1] != (1,) for a in free)
        space = free[-(ndim or 2 + deep) :]
        if len(space) < (ndim or 2):
            raise Refusal(
                "A frame needs {wanted} axes here, but the image has {n} besides its channels and "
                "time; check {channel_axis}, and {psf} or {time_axis} if any.",
                wanted=ndim or 2,
                n=len(space),
            )
        space = [*space[:-2], *sorted(space[-2:])]
    return Axes(channel, space, time)


def portable(arguments: Arguments, image: Description) -> dict[str, Json]:
    """Respell the axes that were given by their numbers in this image, so that they suit others."""
    count, others = len(image.axes), stacked(image.axes)[::-1]

    def name(axis: int) -> str:
        letter = image.axes[axis]
        return letter if letter in "TCZYXS" else f"#{others.index(axis % count) + 1}"

    def numbers(keyword: str) -> list[int]:
        given: Json = arguments.get(keyword)
        if isinstance(given, str) and re.fullmatch(r"[-\d\s,]+", given):
            given = _listed(keyword, given, image)
        return _plain(np.ravel(given).tolist(), count)

    spelled: dict[str, Json] = {}
    for axis in numbers("channel_axis"):
        spelled["channel_axis"] = "auto" if axis == image.channel_axis else name(axis)
    if arguments.get("channel_axis", "auto") is None:
        spelled["channel_axis"] = "auto" if image.channel_axis is None else "none"
    if space := numbers("spatial_axes"):
        usual = (t for t in ("YX", "ZYX") if [_named(a, image.axes) for a in t] == space)
        spelled["spatial_axes"] = next(usual, list(map(name, space)))
        if spelled["spatial_axes"] == "YX" and _named("Z", image.axes) is None:
            spelled["spatial_axes"] = (
                None  # planes were no choice, and another image may have depth
            )
    for axis in numbers("time_axis"):
        spelled["time_axis"] = "auto" if axis == own_time(image, space) else name(axis)
    return {**arguments, **spelled}
