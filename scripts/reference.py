"""Writes docs/api.md from the signatures and docstrings."""

import inspect
import re
from pathlib import Path

import docstring_parser

import napari_varimg as vi
from napari_varimg.methods._declare import METHODS, SHARED

PAGE = Path(__file__).parents[1] / "docs" / "api.md"
ANY_IMAGE, AS_THE_IMAGE = "An image, or a stack of them.", "Of the image's shape, in its units."


def _line(text):
    return " ".join(text.replace("``", "`").split())


def _arguments(parameters):
    for p in parameters:
        choices = f" {match[0]}" if (match := re.match(r"\{.*\}", p.type_name or "")) else ""
        yield f"- `{p.arg_name}`{choices}: {_line(p.description)}"
    yield ""


def _shared(name):
    """Return the keywords that mean for this function what they mean for all."""
    return {"channel_axis", "spatial_axes", "workers", "progress"} if "." in name else set(SHARED)


def _without_repeats(name, parameters, first_use):
    """Yield the lines for a function's arguments, and refer to several that were described before."""
    by_function = {}
    for p in parameters:
        by_function.setdefault(first_use.setdefault((p.arg_name, p.description), name), []).append(
            p
        )
    for earlier, same in by_function.items():
        if earlier != name and len(same) > 2:
            yield f"- `{', '.join(p.arg_name for p in same)}`: As for `{earlier}`."
            parameters = [p for p in parameters if p not in same]
    yield from _arguments(parameters)


def _function(name, function, first_use):
    text, signature = inspect.getdoc(function), inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
    parsed = docstring_parser.parse(text, docstring_parser.Style.NUMPYDOC)
    yield f"### {name}\n"
    yield f"`vi.{name}{inspect.Signature(bare)}`\n"
    yield re.split(r"\n+Parameters\n", text)[0].replace("``", "`") + "\n"
    own = [p for p in parsed.params if not set(p.arg_name.split(", ")) <= _shared(name)]
    yield from _without_repeats(name, [p for p in own if p.description != ANY_IMAGE], first_use)
    if parsed.returns and not parsed.returns.description.startswith(AS_THE_IMAGE):
        yield f"**Returns** {parsed.returns.type_name}. {_line(parsed.returns.description)}\n"


def page():
    shared = "Parameters\n----------\n" + "\n".join(f"{k} : {v}" for k, v in SHARED.items())
    lines = ["# API reference\n", "Generated from the docstrings by `make docs`.\n", "## Methods\n"]
    first_use = {}
    lines += [
        "Unless it says otherwise, a method takes an image or a stack, and returns its shape and units.\n"
    ]
    for name in (*sorted(METHODS), *(name for name in vi.__all__ if name.startswith("estimate_"))):
        lines += _function(name, getattr(vi, name), first_use)
    for name in (name for name in vi.__all__ if name[0].isupper() and name != "Progress"):
        kind = docstring_parser.parse(inspect.getdoc(getattr(vi, name)))
        lines += [f"### {name}\n", f"{kind.short_description}\n", *_arguments(kind.params)]
    lines += ["## Shared keywords\n", *_arguments(docstring_parser.parse(shared).params)]
    lines += ["## Layers\n", *_function("apply", vi.apply, first_use), "## PSFs\n"]
    lines += [inspect.getdoc(vi.psf).split("\n\n")[1].replace("``", "`") + "\n"]
    for name in vi.psf.__all__:
        lines += _function(f"psf.{name}", getattr(vi.psf, name), first_use)
    progress = docstring_parser.parse(inspect.getdoc(vi.Progress))
    lines += ["## Progress\n", f"{progress.short_description}\n", *_arguments(progress.params)]
    return "\n".join(lines)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
