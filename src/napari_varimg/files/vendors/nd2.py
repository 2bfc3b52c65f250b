"""Nikon ND2. Each stage position is an image."""

import math
from contextlib import suppress
from pathlib import Path

import nd2
import numpy as np

from ...core.jit import Array
from ..handles import handle_of
from ..lazy import Planes
from ..picture import VENDORS_OWN, Channel, Picture, hex_colour
from .recorded import Recorded

_IN_FRAME = "CYXS"


class _Frames(Planes):
    """`numbers` has the file's number of the frame at each index of the leading axes."""

    def __init__(self, path: Path, numbers: Array, frame: tuple[int, ...], dtype: np.dtype) -> None:
        super().__init__(handle_of(path), (*numbers.shape, *frame), dtype, len(frame))
        self._numbers = numbers

    def open(self, path: Path) -> nd2.ND2File:
        return nd2.ND2File(path)

    def plane(self, file: nd2.ND2File, index: tuple[int, ...], box: tuple[slice, ...]) -> Array:
        shape, number = self.shape[len(index) :], int(self._numbers[index])
        frame = (
            file.read_frame(number).reshape(shape) if number >= 0 else np.zeros(shape, self.dtype)
        )
        return (frame[..., ::-1] if file.is_rgb else frame)[box]  # colours are stored as BGR


def _numbers(file: nd2.ND2File, shape: tuple[int, ...]) -> Array:
    """Return the number of each frame that was planned; -1 for those that the file lacks."""
    numbers = np.arange(math.prod(shape)).reshape(shape)
    # nd2 has no public list of the frames that are there, and old files have none at all.
    listed = getattr(getattr(file, "_rdr", None), "_frame_offsets", None)
    present = range(file.attributes.sequenceCount) if listed is None else listed
    return np.where(np.isin(numbers, list(present)), numbers, -1)


def read(path: Path, labels: bool) -> list[Picture]:
    """Open each stage position."""
    with nd2.ND2File(path) as file:
        loops = {name: n for name, n in file.sizes.items() if name not in _IN_FRAME}
        frame = {name: n for name, n in file.sizes.items() if name in _IN_FRAME}
        every, names = _numbers(file, tuple(loops.values())), tuple(n for n in loops if n != "P")
        positions = np.moveaxis(every, list(loops).index("P"), 0) if "P" in loops else [every]
        axes = "".join(name if name in "TZCYXS" else "Q" for name in (*names, *frame))
        pictures, unvisited = [], [each for each in positions if np.max(each) < 0]
        for planned in (np.asarray(each) for each in positions if np.max(each) >= 0):
            recorded = Recorded(names, list(map(tuple, np.argwhere(planned >= 0).tolist())))
            numbers = np.asarray(planned[np.ix_(*recorded.values.values())])
            picture = Picture(_Frames(path, numbers, tuple(frame.values()), file.dtype), axes)
            picture.flavour, picture.shown = "ome", "rgb" if file.is_rgb else "grey"
            picture.notes["Nikon" + VENDORS_OWN] = True
            picture.doubts = recorded.doubts(planned.size * (1 + len(unvisited)))
            picture.times = _times(file, numbers, names)
            _describe(file, picture)
            recorded.space_out(picture)
            pictures.append(picture)
    return pictures


def _describe(file: nd2.ND2File, picture: Picture) -> None:
    for each in getattr(file.metadata, "channels", None) or ():
        channel, microscope = each.channel, each.microscope
        for letter, known, size in zip(
            "XYZ", each.volume.axesCalibrated, each.volume.axesCalibration
        ):
            picture.measure(letter, size if known else None, "um")
        picture.na = microscope.objectiveNumericalAperture or None
        picture.immersion = microscope.immersionRefractiveIndex or None
        wavelengths = channel.emissionLambdaNm or None, channel.excitationLambdaNm or None
        own = Channel(channel.name, hex_colour(*channel.color[:3]), None, *wavelengths)
        modes = [mode for mode in microscope.modalityFlags if mode != "fluorescence"]
        picture.channels.append(own.recorded_as(*modes))
    for loop in file.experiment:
        phases = getattr(loop.parameters, "periods", None) or [loop.parameters]
        if len(periods := {getattr(phase, "periodMs", None) for phase in phases}) == 1:
            picture.measure("T", periods.pop(), "ms")


def _times(file: nd2.ND2File, numbers: Array, names: tuple[str, ...]) -> list[float]:
    """Return when each time point began, if the file says."""
    with suppress(AttributeError, LookupError, ValueError):
        points = np.moveaxis(numbers, names.index("T"), 0)
        firsts = (int(np.extract(point >= 0, point)[0]) for point in points)
        return [file.frame_metadata(n).channels[0].time.relativeTimeMs / 1000 for n in firsts]
    return []
