"""DeltaVision's files, raw or deconvolved."""

import re
from pathlib import Path

import mrc
import numpy as np

from ...core.jit import Array
from ..handles import handle_of
from ..lazy import Planes
from ..picture import IMMERSIONS, VENDORS_OWN, Channel, Picture

_MOST_IN_AIR = 1.0  # numerical aperture


class _Sections(Planes):
    def open(self, path: Path) -> mrc.DVFile:
        return mrc.DVFile(path)

    def plane(self, file: mrc.DVFile, index: tuple[int, ...], box: tuple[slice, ...]) -> Array:
        return np.array(file.data[index][box])


def read(path: Path, labels: bool) -> list[Picture]:
    """Open the one stack that a file holds."""
    with mrc.DVFile(path) as file:
        data = _Sections(handle_of(path), file.shape, file.dtype, 2)
        picture = Picture(data, file.axes, flavour="ome")
        for letter, size in zip("XYZ", file.voxel_size):
            picture.measure(letter, float(f"{size:.6g}"), "um")
        _read_lens(file.lens, picture)
        for c in range(picture.length("C")):
            emission = getattr(file.hdr, f"wave{c + 1}", 0)
            own = Channel(kind="widefield", emission=emission if emission > 0 else None)
            picture.channels.append(own)
        if file.ext_hdr:
            _read_sections(file, picture)
    # softWoRx ends the name of what it has deconvolved so.
    picture.is_deconvolved = bool(re.search(r"_D3D(_|$)", path.stem))
    picture.notes["DeltaVision" + VENDORS_OWN] = True
    for letter in "TZC":
        picture = picture.split(letter)[0] if picture.length(letter) == 1 else picture
    picture.sizes = {a: size for a, size in picture.sizes.items() if a in picture.axes}
    return [picture.in_order("TCZYX")]


def _read_lens(name: str, picture: Picture) -> None:
    """Read a name such as "Olympus 60X/1.42, Plan Apo N"."""
    if found := re.search(r"X\D{0,12}?/\s*(\d?\.\d+)", name, re.IGNORECASE):
        picture.na = float(found[1])
        named = (index for medium, index in IMMERSIONS.items() if medium.lower() in name.lower())
        picture.immersion = next(named, IMMERSIONS["Air"] if picture.na < _MOST_IN_AIR else None)


def _read_sections(file: mrc.DVFile, picture: Picture) -> None:
    """Take the excitation and the times from the header of each section."""
    assert file.ext_hdr
    numbers = np.arange(file.hdr.n_sections).reshape(file.shape[:3])
    numbers = numbers.transpose([file.axes.index(letter) for letter in "TCZ"])
    for channel, number in zip(picture.channels, numbers[0, :, 0].tolist()):
        excitation = file.ext_hdr.frame(number).exWavelen
        channel.excitation = excitation if excitation > 0 else None
    times = [file.ext_hdr.frame(n).timeStampSeconds for n in numbers[:, 0, 0].tolist()]
    if times[1:] and times[-1] > times[0]:
        picture.times = times
        picture.measure("T", float(np.median(np.diff(times))), "s")
