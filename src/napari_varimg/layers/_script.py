"""A request as lines of Python for the console."""

import inspect
from typing import Any

from ..methods._record import plain
from ._request import Request


def _source(value: Any) -> str:
    """Write an argument as the record holds it. `repr` keeps any name a plain string."""
    if isinstance(value, dict) and "layer" in value:
        return f"viewer.layers[{value['layer']!r}]"
    if isinstance(value, dict) and value.get("model") not in (None, "estimate"):
        arguments = (
            f"{name}={_source(item)}{'.data' * isinstance(item, dict)}"
            for name, item in value.items()
            if name != "model"
        )
        return f"vi.psf.{value['model']}({', '.join(arguments)})"
    return repr(plain(value))


def as_python(requests: list[Request]) -> str:
    """Return lines that add the same layers to `viewer`."""
    lines = ["import napari_varimg as vi", ""]
    for request in requests:
        defaults = inspect.signature(request.function).parameters
        options = {
            k: v for k, v in request.recorded.items() if plain(v) != plain(defaults[k].default)
        }
        extras = {"frame": request.frame, "level": request.level or None}
        options |= {name: value for name, value in extras.items() if value is not None}
        arguments = [f"vi.{request.function.__name__}", _source({"layer": request.name})]
        arguments += [f"{name}={_source(value)}" for name, value in options.items()]
        lines += ["layer = vi.apply(", *(f"    {each}," for each in arguments), ")"]
        lines.append("viewer.add_layer(layer)")
    return "\n".join(lines) + "\n"
