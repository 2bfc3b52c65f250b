"""A command for each method, with flags and help from its signature and docstring."""

import inspect
import re
import sys
from collections.abc import Callable, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Any, Literal, get_args

from cyclopts import App, Parameter

from ..methods._declare import METHODS, Method


def _flag(kind: object, help: str, **options: Any) -> object:
    return Annotated[kind, Parameter(help=help, **options)]


_OVERLAY = "An image file, or a folder with one of the same name for each input."
_NUMBERS = Annotated[list[float] | None, Parameter(consume_multiple=True)]

#: Arguments that are typed differently in a shell.
_FLAGS = {
    "mask": _flag(
        Path | None,
        f'Not zero on the pixels to work on. {_OVERLAY} Or "find_dust()", with any of its keywords.',
    ),
    "markers": _flag(Path | None, f"1 on the region to keep, 2 on the one to smooth. {_OVERLAY}"),
    "source": _flag(Path | None, f"Not zero where patches may come from. {_OVERLAY}"),
    "weights": _flag(Path | None, f"A factor on the strength at each pixel. {_OVERLAY}"),
    "psf": _flag(
        list[str] | None,
        'An image file, or a function of napari_varimg.psf such as "gaussian(2)" or '
        "\"from_beads('beads.tif')\". Repeat it to give one for each channel. "
        "microscope(), by_depth() and fit() take what they are not given from the file, and "
        "estimate() needs nothing.",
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
    "time_axis": _flag(
        str | None,
        "Let neighbouring frames help: alone for the file's own time axis, or with a letter or a number.",
    ),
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
    "quality": _flag(int | None, "Of JPEG and WebP, up to 100. By default 95, and lossless WebP."),
    "compression": _flag(
        Literal["none", "deflate", "lzw", "zstd"] | None,
        "Of TIFF; all are lossless. By default a compressed input gives a compressed output.",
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
    "report": _flag(
        Path | None,
        "Write a web page with pictures of every result: report.html among them, or the .html file named.",
    ),
    "quiet": _flag(bool, "Show no progress."),
    "verbose": _flag(bool, "Show the traceback of any error."),
}
_BATCH_DEFAULTS: dict[str, object] = {
    "output": inspect.Parameter.empty,
    "format": "same",
    **dict.fromkeys(("overwrite", "recursive", "quiet", "verbose"), False),
}


#: The flags that need no value, and what a value of theirs looks like.
_BARE = {"--report": r".*\.html?", "--time-axis": r"-?\d+|[a-z]|auto|none"}


def _batch_parameters(files: object) -> list[inspect.Parameter]:
    make = inspect.Parameter
    return [make("inputs", make.VAR_POSITIONAL, annotation=files)] + [
        make(name, make.KEYWORD_ONLY, default=_BATCH_DEFAULTS.get(name), annotation=annotation)
        for name, annotation in _BATCH_FLAGS.items()
    ]


def _signed(command: Callable[..., int], parameters: list[inspect.Parameter]) -> Callable[..., int]:
    vars(command)["__signature__"] = inspect.Signature(parameters)
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return command


def _typed(method: Method, parameter: inspect.Parameter) -> object:
    """Return an argument's annotation as a shell can give it."""
    name, kinds = parameter.name, get_args(parameter.annotation)
    if name in _FLAGS:
        return _FLAGS[name]
    if method.argument(name).input:
        return Path | None
    if name == "strength" and "psf" in method.defaults:  # one for each channel
        return _NUMBERS
    return float | None if float in kinds and len(kinds) > 2 else parameter.annotation


def _command(method: Method) -> Callable[..., int]:
    def command(*inputs: Path, **flags: object) -> int:
        from ._terminal import run  # so that help comes quickly

        options = {name: flags.pop(name) for name in _BATCH_FLAGS if name in flags}
        return run(method.name, inputs, flags, options)

    parameters = _batch_parameters(_flag(Path, "Image files and folders.", name="INPUT"))
    keyword = inspect.Parameter.KEYWORD_ONLY
    parameters += [
        own.replace(kind=keyword, annotation=_typed(method, own), default=method.defaults[name])
        for name, own in method.parameters.items()
        if name not in ("image", "progress")
    ]
    command.__doc__ = re.split(r"\n+Returns\n", method.planner.__doc__ or "")[0]
    return _signed(command, parameters)


def _describe(result: Path, /) -> int:
    """Print a paragraph for a paper's methods on how a result was made.

    Parameters
    ----------
    result
        A file that this package wrote.
    """
    from ._terminal import describe

    return describe(result)


def _estimate_shading(
    *inputs: Path,
    output: Annotated[Path, Parameter(name=["--output", "-o"])],
    dark: Path | None = None,
    recursive: bool = False,
    overwrite: bool = False,
    quiet: bool = False,
) -> int:
    """Estimate one flat and dark field from many images, for correct-shading to use again.

    Parameters
    ----------
    inputs
        Image files and folders.
    output
        The folder for the fields, which correct-shading takes as its --flat and its --dark.
    dark
        The camera's offset or a dark frame's file, if it is known.
    """
    from ._terminal import estimate_shading

    options = {"recursive": recursive, "overwrite": overwrite, "quiet": quiet}
    return estimate_shading(inputs, output, dark, options)


def _replay() -> Callable[..., int]:
    def command(*files: Path, **flags: object) -> int:
        """Repeat every step that made a result on other images. What was automatic is chosen again."""
        from ._terminal import replay

        options = {name: flags.pop(name) for name in _BATCH_FLAGS if name in flags}
        return replay(files, flags, options)

    files = _flag(
        Path, "A result or a file of settings, then image files and folders.", name="RESULT INPUT"
    )
    each = _flag(list[Path] | None, f"{_OVERLAY} Repeat it for steps that had different ones.")
    own = {name: each for method in METHODS.values() for name in method.inputs}
    own |= {name: _FLAGS[name] for name in ("psf", "memory")}
    keyword = inspect.Parameter.KEYWORD_ONLY
    flags = (
        inspect.Parameter(k, keyword, default=None, annotation=v)
        for k, v in (own | {"workers": int | None}).items()
    )
    return _signed(command, [*_batch_parameters(files), *flags])


def _with_bare_flags(words: list[str]) -> list[str]:
    """Give a value to the flags that may stand alone."""
    for i, word in enumerate(words):
        if word in _BARE and not re.fullmatch(
            _BARE[word], "".join(words[i + 1 : i + 2]), re.IGNORECASE
        ):
            words[i] = f"{word}=auto"
    return words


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
    for name, method in METHODS.items():
        if name != "select":
            app.command(_command(method), name=name.replace("_", "-"))
    app.command(_estimate_shading, name="estimate-shading")
    app.command(_describe, name="describe")
    app.command(_replay(), name="replay")
    sys.exit(app(_with_bare_flags(list(sys.argv[1:] if arguments is None else arguments))) or 0)
