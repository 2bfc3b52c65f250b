"""From flags and a file's metadata to the arguments of a method."""

import ast
import inspect
import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np

from .. import psf as psf_models
from ..core.jit import Array
from ..files import formats
from ..files.picture import Picture, check_loadable
from ..stack.arrays import is_lazy

OVERLAYS = ("mask", "markers", "weights")


def fingerprint(path: Path) -> dict[str, Any]:
    """Return what tells whether a file or zarr folder is still the one that a run read."""
    files = [Path(root, name) for root, _, names in os.walk(path) for name in names] or [path]
    states = [file.stat() for file in files]
    modified = max(state.st_mtime_ns for state in states)
    return {"name": path.name, "bytes": sum(s.st_size for s in states), "modified": str(modified)}


def overlay_path(given: Path, image: Path) -> Path:
    """Return the file given for all inputs, or the one in a folder that is named like `image`."""
    if not given.is_dir() or formats.kind_of(given):
        return given
    stem = formats.split_name(image)[0]
    for path in sorted(given.iterdir()):
        if formats.kind_of(path) and formats.split_name(path)[0] == stem:
            return path
    raise ValueError(f"{given} has no image named {stem}; add one, or leave that input out.")


def without_alpha(picture: Picture) -> Any:
    """Return the picture's data without its opacity."""
    if not picture.alpha:
        return picture.data
    data = da.from_array(picture.data) if is_lazy(picture.data) else picture.data
    return data[(*[slice(None)] * picture.axes.index("S"), slice(-1))]


def _read_overlay(path: Path) -> Any:
    picture = formats.read(path, labels=True)
    data = without_alpha(picture)
    if "S" in picture.axes:
        data = (da.asarray(data) if is_lazy(data) else data).max(axis=picture.axes.index("S"))
    return data


def _read_psf(path: Path) -> Array:
    data = _read_overlay(path)
    check_loadable(int(np.prod(data.shape)) * 8)
    return np.squeeze(np.asarray(data[...])) if data.ndim > 2 else np.asarray(data[...])


def _call(text: str) -> tuple[str, list[Any], dict[str, Any]] | None:
    """Parse a PSF such as "gaussian(2)". Only literal arguments are read; nothing is run."""
    match = re.match(r"\s*(\w+)\(.*\)\s*$", text)
    if match is None or Path(text).exists():
        return None
    models = [name for name in psf_models.__all__ if name != "prepare"]
    try:
        call: Any = ast.parse(text.strip(), mode="eval").body
        keywords = {k.arg: ast.literal_eval(k.value) for k in call.keywords}
        return models[models.index(match[1])], list(map(ast.literal_eval, call.args)), keywords
    except (SyntaxError, ValueError, AttributeError):
        raise ValueError(
            f"--psf {text} is not understood; give a file, or one of {', '.join(models)} with "
            "plain values, as in 'gaussian(2)'."
        ) from None


def psf_files(texts: list[str]) -> list[Path]:
    """Return the files that --psf reads."""
    calls = [(text, _call(text)) for text in texts]
    beads = [call[1][0] for _, call in calls if call and call[0] == "from_beads" and call[1]]
    return [Path(name) for name in [text for text, call in calls if call is None] + beads]


def make_psf(text: str) -> Array:
    """Read or compute one PSF."""
    call = _call(text)
    if call is None:
        return _read_psf(Path(text))
    name, values, keywords = call
    if name == "from_beads" and values:
        values[0] = _read_psf(Path(values[0]))
    return getattr(psf_models, name)(*values, **keywords)


def _axes(flag: str, text: str, picture: Picture) -> list[int]:
    if re.fullmatch(r"-?\d+([, ]+-?\d+)*", text):
        return [int(number) for number in re.split("[, ]+", text)]
    if not text or not set(text.upper()) <= set(picture.axes):
        raise ValueError(
            f"{flag} {text} does not fit the file's axes, {picture.axes}; give numbers."
        )
    return [picture.axes.index(letter) for letter in text.upper()]


def bind(
    function: Callable[..., Any], flags: Mapping[str, Any], picture: Picture, psfs: list[Array]
) -> dict[str, Any]:
    """Return the keywords for one picture. Overlays are given in `flags` as their files."""
    arguments = {k: _read_overlay(v) if k in OVERLAYS and v else v for k, v in flags.items()}
    if psfs:
        arguments["psf"] = psfs[0] if len(psfs) == 1 else psfs
    if isinstance(flags.get("strength"), list) and len(flags["strength"]) == 1:
        arguments["strength"] = flags["strength"][0]
    text = flags.get("channel_axis", "auto").lower()
    channel = picture.channel_axis if text == "auto" else None
    if text not in ("auto", "none"):
        channel = _axes("--channel-axis", text, picture)[0]
    if flags.get("spatial_axes"):
        space = _axes("--spatial-axes", flags["spatial_axes"], picture)
    else:
        space = [picture.axes.index(letter) for letter in "YX" if letter in picture.axes]
        if psfs and psfs[0].ndim == 3:
            others = [i for i, letter in enumerate(picture.axes) if letter not in "TCSYX"]
            if not others:
                raise ValueError(
                    f"The PSF has 3 axes, but the file's are {picture.axes}; give a 2-D PSF."
                )
            space.insert(0, picture.axes.index("Z") if "Z" in picture.axes else others[-1])
    arguments |= {"channel_axis": channel, "spatial_axes": space}
    letters = [
        picture.axes[axis] for axis in space if -len(picture.axes) <= axis < len(picture.axes)
    ]
    known = (
        all(a in picture.sizes for a in letters)
        and len({picture.units.get(a) for a in letters}) == 1
    )
    if known and "spacing" in inspect.signature(function).parameters and not flags.get("spacing"):
        arguments["spacing"] = [picture.sizes[letter] for letter in letters]
    return arguments
