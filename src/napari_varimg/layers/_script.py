"""A request as lines of Python for the console."""

from ..methods._json import Json, plain
from ._request import Request


def _source(value: Json) -> str:
    """Write an argument as the record holds it. `repr` keeps any name a plain string."""
    if isinstance(value, dict) and "layer" in value:
        return f"viewer.layers[{value['layer']!r}]"
    if isinstance(value, dict):
        return f"{{{', '.join(f'{name!r}: {_source(item)}' for name, item in value.items())}}}"
    return repr(value)


def as_python(requests: list[Request]) -> str:
    """Return lines that add the same layers to `viewer`."""
    lines, last = ["import napari_varimg as vi", ""], None
    for request in requests:
        method, given = request.call.method, request.call.written
        options = {k: v for k, v in given.items() if v != plain(method.defaults[k])}
        extras = {"frame": plain(request.frame), "level": request.level or None}
        options |= {name: value for name, value in extras.items() if value is not None}
        arguments = [f"vi.{method.name}", _source({"layer": request.source.name})]
        arguments += [f"{name}={_source(value)}" for name, value in options.items()]
        if (series := request.series) and series.names[1:] and request.call.estimates_fields:
            images = f"[viewer.layers[name].data for name in {series.names!r}]"
            dark = _source(given.get("dark")) + ".data" * isinstance(given.get("dark"), dict)
            axis = "auto" if request.source.rgb else series.channel_axis
            lines += [
                f"fields = vi.estimate_shading({images}, dark={dark}, channel_axis={axis!r})"
            ] * (series is not last)
            last = series
            arguments = [each for each in arguments if not each.startswith("dark=")]
            arguments += ["flat=fields.flat", "dark=fields.dark"]
        lines += ["layer = vi.apply(", *(f"    {each}," for each in arguments), ")"]
        lines.append("viewer.add_layer(layer)")
    return "\n".join(lines) + "\n"
