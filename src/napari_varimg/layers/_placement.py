"""How a layer lies, as a file and its record hold it."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..files.picture import LUT, Picture
from ..methods._json import plain
from ..stack import units
from ._origin import Origin

_TRANSFORMS = "scale", "translate", "rotate", "shear", "affine"
_JITTER = 0.2  # of the time between frames, within which a recording counts as regular
_ROUNDING = 1e-4  # of a size in a file, relative to it


def keywords_of(state: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keywords that place a layer, as plain JSON."""
    moves = {name: getattr(state[name], "affine_matrix", state[name]) for name in _TRANSFORMS}
    named = {name: list(map(str, state[name])) for name in ("units", "axis_labels")}
    return plain(moves) | named


def placement_of(picture: Picture, state: Mapping[str, Any]) -> dict[str, Any]:
    """Describe how a layer lies, which no format holds in full, and its axes' order in a file."""
    letters = picture.axes.replace("S", "")
    order = sorted(range(len(letters)), key=lambda i: "TZYX".find(letters[i]))
    return {
        "shape": picture.data.shape[: len(letters)],
        "order": order,
        "keywords": keywords_of(state),
    }


def placed(data: Any, letters: str, state: Mapping[str, Any], origin: Origin | None) -> Picture:
    """Return a layer's data as a picture, with its pixel size and what its file said.

    Axes that have no name take the free places of Z and T, the last one first.
    """
    for free in (letter for letter in "ZT" if letter not in letters):
        letters = free.join(letters.rsplit("Q", 1))
    known = origin.picture if origin else Picture(None, "", flavour="stack")
    picture = replace(known, data=data, axes=letters, sizes={}, units={}, channels=[], linked=[])
    picture.offsets = {} if known.flavour == "zarr" else dict(known.offsets)
    picture.notes = {name: note for name, note in known.notes.items() if name != LUT}
    picture.alpha = picture.length("S") == 4
    picture.shown = "rgb" if "S" in letters else "inverted" if known.shown == "inverted" else "grey"
    picture.times = known.times if len(known.times) == picture.length("T") else []
    moves = keywords_of(state)
    for letter, size, start, unit in zip(letters, *_sizes_and_corner(moves), moves["units"]):
        if size != 1 or unit != "pixel":
            picture.measure(letter, float(f"{size:.9g}"), None if unit == "pixel" else unit)
        picture.offsets[letter] = picture.offsets.get(letter, 0) + start
    if not picture.sizes:  # a resolution for printing, which the layer did not take
        picture.sizes, picture.units = dict(known.sizes), dict(known.units)
    return picture


def _sizes_and_corner(moves: Mapping[str, Any]) -> tuple[list[float], list[float]]:
    affine = np.array(moves["affine"])
    sizes = np.linalg.norm(affine[:-1, :-1] @ moves["rotate"], axis=0) * np.abs(moves["scale"])
    return sizes.tolist(), (affine[:-1] @ [*moves["translate"], 1]).tolist()


def of_file(picture: Picture, letters: str) -> dict[str, Any]:
    """Return the keywords that place a layer with these axes of a picture.

    A resolution for printing is no scale, and a stage's position would only part the layers.
    """
    measured = picture.is_calibrated or picture.flavour not in ("photo", "plain")
    sizes, named = (picture.sizes, picture.units) if measured else ({}, {})
    steps = np.diff(picture.times)
    if "T" not in sizes and steps.size and np.ptp(steps) < _JITTER * steps.mean():
        sizes, named = sizes | {"T": float(f"{steps.mean():.4g}")}, named | {"T": "second"}
    known = {a: unit for a, unit in named.items() if units.is_known(unit)}
    unnamed = ("frame" + f" {i + 1}" * bool(i) for i in range(len(letters)))
    offsets = picture.offsets if picture.flavour == "zarr" else {}
    return {
        "axis_labels": tuple(a if a in "TZYX" else next(unnamed) for a in letters),
        "scale": [sizes.get(letter, 1) for letter in letters],
        "translate": [offsets.get(letter, 0) for letter in letters],
        "units": tuple(known.get(letter, "pixel") for letter in letters),
    }


def _stored_axes(placement: Mapping[str, Any]) -> list[int]:
    """Return the layer's axes that its file has, in the file's order."""
    lengths, order = placement["shape"], placement["order"]
    return [i for place, i in enumerate(order) if lengths[i] > 1 or place >= len(order) - 2]


def fits(placement: Mapping[str, Any], shape: list[int]) -> bool:
    """Tell whether a record still describes its file, which another program may have reshaped."""
    return [placement["shape"][i] for i in _stored_axes(placement)] == shape


def as_saved(data: Any, placement: Mapping[str, Any], rgb: bool) -> Any:
    """Give back the axes of length 1, and the order of axes, that a layer had."""
    lengths, order = placement["shape"], placement["order"]
    present, stored = iter(data.shape), _stored_axes(placement)
    data = data.reshape([next(present) if i in stored else 1 for i in order] + list(present))
    return data.transpose([*np.argsort(order).tolist(), *[len(lengths)] * rgb])


def as_corrected(placement: Mapping[str, Any], picture: Picture, letters: str) -> dict[str, Any]:
    """Return the keywords of a saved layer. Where its file now says otherwise, the file is believed."""
    saved, own = placement["keywords"], of_file(picture, letters)
    sizes = _sizes_and_corner(saved)[0]
    scale, shift, named = (list(saved[key]) for key in ("scale", "translate", "units"))
    for place, axis in enumerate(_stored_axes(placement)):
        size, unit = own["scale"][place], own["units"][place]
        unplaced = (sizes[axis], named[axis]) == (1, "pixel")
        printed = unplaced and letters[place] in "YX" and not picture.is_calibrated
        if picture.flavour == "photo" or printed or (size, unit) == (1, "pixel"):
            continue
        factor = units.ratio(named[axis], unit) or 1
        recalibrated = unit != "pixel" and not units.ratio(named[axis], unit)
        if recalibrated or not math.isclose(sizes[axis] * factor, size, rel_tol=_ROUNDING):
            scale[axis] *= size / sizes[axis]
            shift[axis], named[axis] = shift[axis] * factor, unit
    return saved | {"scale": scale, "translate": shift, "units": named}
