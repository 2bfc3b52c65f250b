"""Where a batch writes: each image's output, and the checks that every such path goes through."""

import os
from collections.abc import Sequence
from pathlib import Path

from . import formats
from .sources import Source

_IMAGE_EXTENSIONS = (
    ".gif",
    ".jp2",
    ".avif",
    ".exr",
    ".ims",
    ".h5",
    ".npy",
    ".nii",
    ".mrc",
)


def _destination(source: Source, output: Path, format: str, alone: bool) -> Path:
    ending = "" if source.number is None else f"_s{source.number + 1}"
    if formats.kind_of(output) or output.is_file() or output.suffix.lower() in _IMAGE_EXTENSIONS:
        if not alone:
            raise ValueError(f"{output} is one file, but the inputs are several; name a folder.")
        stem, extension = formats.split_name(output)
        return output.with_name(stem + ending + extension)
    extension, kind = formats.split_name(source.path)[1], formats.kind_of(source.path)
    if format != "same":
        extension = f".{format}"
    elif kind and (kind.written_as or (source.along and not kind.several)):
        extension = kind.written_as or ".tif"
    elif source.path.is_dir() and not extension.lower().endswith(".zarr"):
        extension += ".ome.zarr"
    return output / source.folder / (source.stem + ending + extension)


def of(sources: Sequence[Source], output: Path, format: str, alone: bool) -> list[Path]:
    """Return each image's output, in the folder `output` or, if its file is `alone`, under that name."""
    paths = [_destination(source, output, format, alone) for source in sources]
    written: dict[str, Source] = {}
    for source, path in zip(sources, paths):
        if (other := written.setdefault(str(path).lower(), source)) is not source:
            raise ValueError(
                f"{other.label} and {source.label} would both become {path}; run them apart."
            )
    return paths


def check(inputs: Sequence[Path], outputs: Sequence[Path]) -> None:
    """Refuse an output that is an input under any name, lies in or around one, or cannot be made."""
    read = {path.resolve() for path in inputs if path.exists()}
    identities = {(state.st_dev, state.st_ino) for state in map(Path.stat, read)}
    around = {parent for path in read for parent in path.parents}
    written = {path.resolve() for path in outputs}
    for path in outputs:
        real = path.resolve()
        state = real.stat() if real.exists() else None
        same = state is not None and (state.st_dev, state.st_ino) in identities
        if same or real in around or not read.isdisjoint(real.parents):
            raise ValueError(f"{path} would overwrite an input; choose another output.")
        if not written.isdisjoint(real.parents):
            raise ValueError(f"{path} would lie inside another output; choose another name.")
        folder = next(parent for parent in real.parents if parent.exists())
        if not folder.is_dir():
            raise ValueError(
                f"{path} cannot be written, as {folder} is a file; choose another name."
            )
        if not (real.exists() or os.access(folder, os.W_OK)):
            raise ValueError(
                f"{path} cannot be written, as {folder} is read-only; choose another folder."
            )
