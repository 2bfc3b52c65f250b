"""The steps that made a result, from its record, its file or a file of settings."""

import os
from collections.abc import Mapping
from pathlib import Path

from ..calls import settings
from ..calls.history import DamagedRecord, Step, branches
from . import formats


def branches_of(source: object) -> list[list[Step]]:
    """Return the steps of each channel, or of all. Settings are a history of one step."""
    name = "This"
    if isinstance(source, str | os.PathLike):
        name, path = str(source), Path(source)
        if not path.exists():
            raise ValueError(f"{path} does not exist; check the path.")
        if not formats.kind_of(path):
            call = settings.load(path)
            return [[Step(call, call, None)]]
        source = formats.read_record(path)
    elif source is not None and not isinstance(source, Mapping):
        raise TypeError(f"Give a layer, a record or a file's path, not {type(source).__name__}.")
    try:
        found = branches(source)
    except DamagedRecord as error:
        raise DamagedRecord(f"{name}: {error}" if name != "This" else str(error)) from error
    if not any(found):
        raise ValueError(f"{name} holds no record of napari-varimg; choose one of its results.")
    return found
