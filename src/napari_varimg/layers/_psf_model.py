"""A PSF that is described, and made when it is needed."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import psf as psf_models
from ..core.findings import Finding
from ..stack.progress import Callback, Progress
from ._geometry import is_layer, level_data


@dataclass(frozen=True)
class PsfModel:
    """A call of a function in `psf`. An argument may be a layer."""

    name: str
    arguments: Mapping[str, Any]

    def frozen(self) -> "PsfModel":
        """Return the same call with each layer's data in its place."""
        arguments = {k: level_data(v, 0) if is_layer(v) else v for k, v in self.arguments.items()}
        return PsfModel(self.name, arguments)

    def make(self, progress: Callback | None, voxel: Any, notes: list[Finding]) -> Any:
        """Compute the PSF, unless it is to be estimated from each frame.

        What there is to say about beads, with this voxel size if it is known, is added to `notes`.
        """
        if self.name == "estimate":
            return {"model": self.name, **self.arguments}
        function, arguments = getattr(psf_models, self.name), dict(self.frozen().arguments)
        if progress and "progress" in inspect.signature(function).parameters:
            arguments["progress"] = lambda _: progress(Progress(0.0, 0, 1))
        if self.name != "from_beads":
            return function(**arguments)
        known = voxel is not None and len(voxel) == np.ndim(arguments["image"])
        beads = psf_models.measure_beads(voxel_size=voxel if known else None, **arguments)
        notes.append(beads.finding)
        return beads.psf
