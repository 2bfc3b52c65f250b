"""A command for each method, with flags and help from its signature and docstring."""

import inspect
import re
import sys
from collections.abc import Callable, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Any, Literal

from cyclopts import App, Parameter

from .. import methods

_METHODS = [getattr(methods, name) for name in methods.__all__ if name != "select"]


def _flag(kind: Any, help: str, **options: Any) -> Any:
    return Annotated[kind, Parameter(help=help, **options)]


_OVERLAY = "An image file, or a folder with one of the same name for each input."
_NUMBERS = Annotated[list[float] | None, Parameter(consume_multiple=True)]

#: Arguments that are typed differently in a shell.
_FLAGS = {
    "mask": _flag(Path | None, f"Not zero on the pixels to work on. {_OVERLAY}"),
    "markers": _flag(Path | None, f"1 on the region to keep, 2 on the one to smooth. {_OVERLAY}"),
    "source": _flag(Path | None, f"Not zero where patches may come from. {_OVERLAY}"),
    "weights": _flag(Path | None, f"A factor on the strength at each pixel. {_OVERLAY}"),
    "psf": _flag(
        list[str] | None,
        "An image file, or a function of napari_varimg.psf such as 'gaussian(2)' or "
        "'from_beads(\"beads.tif\")'. Repeat it to give one for each channel. "
        "'microscope()' takes what it is not given from the file, and 'estimate()' needs nothing.",
    ),
    "channel_axis": _flag(
        str, "A number, a letter such as C, or none. By default as the file says."
    ),
    "spatial_axes": _flag(
        str | None, "The axes of one frame, as letters (ZYX) or numbers (0,1,2). By default YX."
    ),
    "spacing": _flag(
        list[float] | None,
        "The pixel size along each spatial axis. By default as the file says.",
        consume_multiple=True,
    ),
    "background": _flag(str | float, "The level that is recorded without any light, or auto."),
    "iterations": int | None,
    "adaptive": Annotated[bool | None, Parameter(negative="--no-adaptive")],
    "psf_spacing": _NUMBERS,
    "band_weights": _NUMBERS,
    "dtype": str | None,
    "memory": str | None,
}

_BATCH_FLAGS = {
    "output": _flag(Path, "A folder, or for one input a file name.", name=["--output", "-o"]),
    "format": _flag(
        Literal["same", "tif", "ome.tif", "ome.zarr", "png", "jpg", "webp", "bmp"],
        "Of the files written to a folder.",
    ),
    "overwrite": _flag(bool, "Replace existing outputs."),
    "scheduler": _flag(
        str | None, "The address of a running dask cluster that sees the same files."
    ),
    "recursive": _flag(bool, "Process subfolders too, into subfolders of the output."),
    "sequence": _flag(
        Literal["T", "Z", "C"] | None,
        "Treat files whose names differ only in their last number as one stack along this axis.",
    ),
    "settings": _flag(Path | None, "A file of settings that a widget saved. Flags override it."),
    "quiet": _flag(bool, "Show no progress."),
}
_BATCH_DEFAULTS: dict[str, Any] = {
    "output": inspect.Parameter.empty,
    "format": "same",
    **dict.fromkeys(("overwrite", "recursive", "quiet"), False),
}


def _command(function: Callable[..., Any]) -> Callable[..., int]:
    def command(*inputs: Path, **flags: Any) -> int:
        from ._terminal import run  # so that help comes quickly

        options = {name: flags.pop(name) for name in _BATCH_FLAGS if name in flags}
        return run(function, inputs, flags, options)

    files = _flag(Path, "Image files and folders.", name="INPUT")
    parameters = [inspect.Parameter("inputs", inspect.Parameter.VAR_POSITIONAL, annotation=files)]
    keyword = inspect.Parameter.KEYWORD_ONLY
    for name, annotation in _BATCH_FLAGS.items():
        default = _BATCH_DEFAULTS.get(name)
        parameters.append(inspect.Parameter(name, keyword, default=default, annotation=annotation))
    for name, parameter in inspect.signature(function).parameters.items():
        annotation = _FLAGS.get(name, parameter.annotation)
        if name == "strength" and function in (methods.deconvolve, methods.denoise):
            annotation = _NUMBERS if function is methods.deconvolve else float | None
        if name not in ("image", "progress"):
            default = (
                None if parameter.default is parameter.empty else parameter.default
            )  # or in settings
            parameters.append(
                parameter.replace(kind=keyword, annotation=annotation, default=default)
            )
    vars(command)["__signature__"] = inspect.Signature(parameters)
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    command.__doc__ = re.split(r"\n+Returns\n", function.__doc__ or "")[0]
    return command


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line, and exit with its status."""
    app = App(
        name="napari-varimg",
        help="Enhance and restore image files. Run a stopped command again to carry on.",
        version=version("napari-varimg"),
        default_parameter=Parameter(negative=()),
        help_format="rst",
        result_action="return_value",
    )
    for function in _METHODS:
        app.command(_command(function), name=function.__name__.replace("_", "-"))
    sys.exit(app(arguments) or 0)
