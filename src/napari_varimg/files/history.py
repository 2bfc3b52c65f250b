"""The steps that made a result, from its record, its file or a file of settings."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..methods import _record
from . import formats, settings
from .arguments import OVERLAYS


def steps_of(source: Any) -> list[dict[str, Any]]:
    """Return the record of each step, oldest first. Settings are a history of one step."""
    name = "This"
    if isinstance(source, str | os.PathLike):
        name, path = str(source), Path(source)
        if not path.exists():
            raise ValueError(f"{path} does not exist; check the path.")
        if formats.kind_of(path):
            source = formats.read_record(path)
        else:
            loaded = settings.load(path)
            source = {"format": settings.FORMAT, **vars(loaded)}
    elif source is not None and not isinstance(source, Mapping):
        raise TypeError(f"Give a layer, a record or a file's path, not {type(source).__name__}.")
    if not (steps := _record.steps(source)):
        raise ValueError(f"{name} holds no record of napari-varimg; choose one of its results.")
    return [step | {"parameters": _record.applied(step)} for step in steps]


def with_overlays(
    steps: list[dict[str, Any]], given: Mapping[str, Any], how: str
) -> list[dict[str, Any]]:
    """Return each step's masks and strokes out of those `given`. `how` says how to give one."""
    found = []
    for number, step in enumerate(steps, 1):
        function, used = step["function"], step["parameters"]
        needed = [name for name in OVERLAYS if used.get(name) is not None]
        if "sources" not in step:  # settings do not say what they were used with
            needed += {"inpaint": ["mask"], "selective_filter": ["markers"]}.get(function, [])
        for name in needed:
            if given.get(name) is None and "sources" not in step and used.get(name):
                continue
            if given.get(name) is None:
                raise ValueError(
                    f"Step {number}, {function}, needs its own {name} for each image; give "
                    f"{how.format(name)}."
                )
        found.append({name: given[name] for name in needed if given.get(name) is not None})
    return found


def as_settings(step: dict[str, Any]) -> settings.Settings:
    """Return a step as it was asked for, with the model of each channel's PSF."""
    found = settings.Settings.of(step)
    models = [each.get("parameters", {}).get("psf") for each in step.get("channels", ())]
    if models and all(isinstance(each, Mapping) and "model" in each for each in models):
        found.parameters["psf"] = models
    return found
