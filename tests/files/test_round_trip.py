"""Random pictures are written and read back equal, or what is lost is named."""

import numpy as np
import pytest

from napari_varimg.files import formats
from napari_varimg.files.lazy import load
from napari_varimg.files.output import save
from napari_varimg.files.picture import Channel, Picture
from napari_varimg.wording import PYTHON

#: In micrometres and in seconds.
LENGTHS = {"pm": 1e-6, "nm": 1e-3, "Microns": 1, "mm": 1e3, "thou": 25.4, "ft": 304800, "km": 1e9}
TIMES = {"ns": 1e-9, "ms": 1e-3, "sec": 1, "min": 60, "hours": 3600, "d": 86400}
NAMES = ["DAPI", "Alexa 488", "β-actin", "a<b> & c", 'say "x"', "核"]
KINDS = ["", "confocal", "two_photon"]
OUTPUTS = {
    "imagej": "a.tif",
    "plain": "a.tif",
    "ome": "a.ome.tif",
    "zarr": "a.ome.zarr",
    "photo": "a.png",
}


def random_picture(rng, flavour):
    letters = [] if flavour == "photo" else [a for a in "TZC" if rng.random() < 0.6]
    axes = "".join(rng.permutation(letters)) + "YX"
    types = {"photo": 2, "imagej": 4}.get(flavour, 7)
    dtype = rng.choice(["u1", "u2", "i2", "f4", "i4", "u4", "f8"][:types])
    data = rng.uniform(0, 250, [*rng.integers(2, 6, len(letters)), 9, 11]).astype(dtype)
    picture, steps = Picture(data, axes, flavour=flavour), {}
    length, time = (str(rng.choice(list(table))) for table in (LENGTHS, TIMES))
    for letter in (a for a in axes if a != "C"):
        size = float(np.round(rng.uniform(0.1, 5), 3))
        unit, factor = (time, TIMES[time]) if letter == "T" else (length, LENGTHS[length])
        picture.measure(letter, size, unit)
        steps[letter] = size * factor
    for name in rng.permutation(NAMES)[: picture.length("C") * ("C" in axes)]:
        colour, kind = f"{rng.integers(1, 2**24):06X}", str(rng.choice(KINDS))
        pinhole = 2.5 if kind == "confocal" else None
        picture.channels.append(Channel(str(name), colour, None, 520.0, None, kind, pinhole))
    picture.na = 1.25 if rng.random() < 0.5 else None
    return picture, steps


@pytest.mark.parametrize("flavour", OUTPUTS)
@pytest.mark.parametrize("seed", range(20))
def test_what_is_written_is_read_back_or_named(tmp_path, flavour, seed):
    before, steps = random_picture(np.random.default_rng([seed, len(flavour)]), flavour)
    lost = " ".join(PYTHON.findings(save(tmp_path / OUTPUTS[flavour], before)))
    after = formats.read(tmp_path / OUTPUTS[flavour]).in_order(before.axes)
    assert after.axes == before.axes
    np.testing.assert_array_equal(load(after.data), before.data, strict=True)
    for letter, step in steps.items():
        if {"T": "frame interval", "Z": "z spacing"}.get(letter, "pixel size") not in lost:
            seconds = {
                "nanosecond": 1e-9,
                "millisecond": 1e-3,
                "second": 1,
                "minute": 60,
                "hour": 3600,
                "day": 86400,
            }
            found = (
                after.sizes["T"] * seconds[after.units["T"]]
                if letter == "T"
                else after.micrometres(letter)
            )
            assert found == pytest.approx(step, rel=1e-3)
    for what, of in (
        ("channel names", lambda p, c: c.name),
        ("channel colours", lambda p, c: c.colour),
        ("optics", Picture.optics),
    ):
        if what not in lost and before.channels:
            assert [of(after, c) for c in after.channels] == [
                of(before, c) for c in before.channels
            ]
    assert after.na == before.na or "optics" in lost
    assert not (lost and flavour in ("ome", "zarr"))
