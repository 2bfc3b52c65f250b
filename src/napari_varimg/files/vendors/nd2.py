"""Nikon ND2. Each stage position is an image."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...core.jit import Array
from ..lazy import Planes
from ..picture import Channel, Picture, hex_colour, kind_of_microscope
from . import library

_IN_FRAME = "CYXS"


def _open(path: Path) -> Any:
    return library("nd2", "ND2").ND2File(path)


class _Frames(Planes):
    def __init__(self, path: Path, sizes: dict[str, int], dtype: Any) -> None:
        super().__init__(tuple(sizes.values()), dtype, sum(name in _IN_FRAME for name in sizes))
        self._path = path

    def open(self) -> Any:
        return _open(self._path)

    def plane(self, handle: Any, index: tuple[int, ...], box: tuple[slice, ...]) -> Array:
        number = int(np.ravel_multi_index(index, self.shape[: len(index)])) if index else 0
        frame = handle.read_frame(number).reshape(self.shape[len(index) :])
        return (frame[..., ::-1] if handle.is_rgb else frame)[box]  # colours are stored as BGR


def read(path: Path, labels: bool) -> list[Picture]:
    """Open each stage position."""
    with _open(path) as file:
        sizes = dict(file.sizes)
        loops = {name: n for name, n in sizes.items() if name not in _IN_FRAME}
        planned = int(np.prod(list(loops.values())))
        if file.attributes.sequenceCount < planned:
            raise ValueError(
                f"It holds {file.attributes.sequenceCount} of its {planned} frames; copy it again, "
                "or export the frames that it has."
            )
        axes = "".join(name if name in "TPZCYXS" else "Q" for name in sizes)
        picture = Picture(_Frames(path.resolve(), sizes, file.dtype), axes, flavour="ome")
        picture.shown = "rgb" if file.is_rgb else "grey"
        picture.notes["Nikon's other settings"] = True
        _describe(file, picture)
        return [
            replace(each, times=_times(file, loops, place))
            for place, each in enumerate(picture.split("P"))
        ]


def _describe(file: Any, picture: Picture) -> None:
    for each in getattr(file.metadata, "channels", None) or ():
        channel, microscope = each.channel, each.microscope
        for letter, known, size in zip(
            "XYZ", each.volume.axesCalibrated, each.volume.axesCalibration
        ):
            picture.measure(letter, size if known else None, "um")
        picture.na = microscope.objectiveNumericalAperture or None
        picture.immersion = microscope.immersionRefractiveIndex or None
        modes = microscope.modalityFlags
        kind = kind_of_microscope(modes) or ("widefield" if "camera" in modes else "")
        wavelengths = channel.emissionLambdaNm or None, channel.excitationLambdaNm or None
        picture.channels.append(
            Channel(channel.name, hex_colour(*channel.color[:3]), None, *wavelengths, kind)
        )
    for loop in file.experiment:
        picture.measure("T", getattr(loop.parameters, "periodMs", None), "ms")


def _times(file: Any, loops: dict[str, int], position: int) -> list[float]:
    with suppress(AttributeError, KeyError):  # old files have no times
        places = (
            [{"T": t, "P": position}.get(name, 0) for name in loops] for t in range(loops["T"])
        )
        numbers = (int(np.ravel_multi_index(place, tuple(loops.values()))) for place in places)
        return [file.frame_metadata(n).channels[0].time.relativeTimeMs / 1000 for n in numbers]
    return []
