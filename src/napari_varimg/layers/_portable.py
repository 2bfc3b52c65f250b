"""A request as settings that suit other images too."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..files.arguments import OVERLAYS
from ..files.output import save
from ..files.picture import Picture
from ..files.settings import Settings
from ..methods._record import plain
from ._request import Request

_OWN_AXES = ("channel_axis", "spatial_axes", "psf_spacing")


@dataclass
class Portable:
    """A request, with what describes its axes and its PSF for any image."""

    request: Request
    space: str | None  #: the letters of the spatial axes, unless they are Y and X
    psf: Any = None  #: models without what each file says itself; None if it comes from a layer

    @property
    def function(self) -> Callable[..., Any]:
        """The method."""
        return self.request.function

    def settings(self, folder: Path, masks: bool) -> Settings:
        """Return the settings. A PSF from a layer, and any `masks`, become files in `folder`."""
        given = self.request.recorded
        kept = {k: plain(v) for k, v in given.items() if k not in (*OVERLAYS, *_OWN_AXES)}
        if "psf" in given:
            kept["psf"] = plain(self.psf) or _file(folder, "psf", self.request.prepared_psf())
            if not self.psf:  # the file has had these corrections
                kept = {k: v for k, v in kept.items() if not k.startswith("psf_")}
        if masks and given.keys() & set(OVERLAYS):
            for name, overlay in self.request.plan().overlays.items():
                kept[name] = _file(folder, name, np.asarray(overlay.array[:]))
        kept |= {"time_axis": "auto"} if "time_axis" in kept else {}
        kept |= {"spatial_axes": self.space} if self.space else {}
        return Settings(self.function.__name__, kept)


def _file(folder: Path, role: str, array: Any) -> str:
    """Write an array once, under a name that follows from it, so that a run can be carried on."""
    while array.ndim > 2 and len(array) == 1 and role != "psf":
        array = array[0]
    array = np.ascontiguousarray(array, np.uint8 if array.dtype == bool else None)
    digest = hashlib.sha256(repr(array.shape).encode() + array.tobytes()).hexdigest()[:8]
    if not (path := folder.absolute() / f"{role}-{digest}.tif").exists():
        folder.mkdir(parents=True, exist_ok=True)
        save(path, Picture(array, ("Q" * array.ndim + "YX")[-array.ndim :], flavour="plain"))
    return str(path)
