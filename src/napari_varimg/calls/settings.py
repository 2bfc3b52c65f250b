"""A call as a JSON file of settings, which widgets and the command line share. It is only data."""

import json
import re
from pathlib import Path
from typing import Literal, get_origin

from ..methods._declare import METHODS
from ..methods._json import Json
from .call import Call
from .history import Step

FORMAT = 1
_LARGEST = 16 << 20  # bytes
#: Arguments that belong to one image, and so are not carried to the next.
_LOCAL = ("image", "progress", "channel_axis", "psf_spacing")


def _name(text: Json) -> Json:
    """Read a name whatever its letter case and the spaces around it."""
    return re.sub(r"[\s-]+", "_", text.strip().lower()) if isinstance(text, str) else text


def _without_local(call: Call) -> Call:
    kept = {k: v for k, v in call.arguments.items() if k not in _LOCAL and v is not None}
    return Call(call.method, kept)


def of_step(step: Step) -> Call:
    """Return the settings of a step as they were asked for, without its masks."""
    call = step.asked if step.image is None else step.asked.portable(step.image)
    found = (k for k in call.method.inputs if not call.method.finder(k, call.arguments.get(k)))
    return _without_local(call.changed(**dict.fromkeys(found)))


def _read(document: Json) -> Call:
    if not isinstance(document, dict):
        raise ValueError("it holds no settings")
    document = {_name(key): value for key, value in document.items()}
    if not isinstance(document.get("parameters"), dict):
        raise ValueError("it holds no settings")
    if (name := _name(document.get("function"))) not in METHODS:
        raise ValueError(f"it names no method of this package, but {name!r}")
    if "sources" in document:
        return of_step(Step.of(document))
    if document.get("format") not in range(1, FORMAT + 1):
        raise ValueError("it is from a newer version, or has no format number")
    method, asked = METHODS[name], {_name(k): v for k, v in document["parameters"].items()}
    for key in asked.keys() & method.defaults.keys():
        if get_origin(method.parameters[key].annotation) is Literal:
            asked[key] = _name(asked[key])
        is_text = key in (*method.inputs, "spatial_axes") and asked[key] is not None
        if is_text and not (isinstance(asked[key], str) or method.finder(key, asked[key])):
            raise ValueError(f"its {key} is not text")
    if isinstance(psf := asked.get("psf"), dict):
        asked["psf"] = {
            _name(k): _name(v) if _name(k) in ("model", "kind") else v for k, v in psf.items()
        }
    asked.pop("image", None)
    return _without_local(Call.of(name, asked))


def load(path: Path) -> Call:
    """Read a settings file, or raise a ValueError that names it."""
    try:
        if path.stat().st_size > _LARGEST:
            raise ValueError("it is far too large")
        return _read(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError, RecursionError) as error:
        raise ValueError(
            f"{path} is no usable settings file: {str(error).rstrip('.')}; save the settings again."
        ) from None


def save(call: Call, path: Path) -> None:
    """Write the settings of a call whose axes are portable."""
    parameters = _without_local(call).written
    document = {"format": FORMAT, "function": call.method.name, "parameters": parameters}
    path.write_text(json.dumps(document, indent=2) + "\n", "utf-8")
