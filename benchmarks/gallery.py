"""Each widget's starting settings on every real image of a folder, with checks that need no truth.

A recording is changed in a known way, and its result should change only as it did. Input and
results are also written side by side, pixel for pixel, to be looked at.

    python -m benchmarks.gallery FOLDER [--match TEXT ...] [--methods NAME ...] [--sheets FOLDER]
"""

import argparse
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image
from scipy import ndimage

import napari_varimg as vi
from napari_varimg.files import formats

from .measure import Detail

HEADER = "Recording", "Checks that fail", "Warnings"
SHEETS = Path(__file__).parents[1] / "build" / "gallery"
SHOWN, CHECKED, PLANES = 512, 192, 16  # the largest part for a sheet and for the checks
NOT_RECORDINGS = "_mean", "psf", "kernel", "actual", "_alpha", "/truth/", "/strokes/"
ASSUMED_SIGMA = 1.3  # pixels, of a microscope whose file has no optics


class Recording(NamedTuple):
    name: str
    values: np.ndarray
    axes: str  #: YX, YXS, ZYX or TYX
    optics: dict | None

    @property
    def is_photograph(self):
        return self.axes == "YXS"

    def cropped(self, side):
        """Return the middle."""
        limits = {"Y": side, "X": side, "S": 3}
        index = []
        for axis, n in zip(self.axes, self.values.shape):
            size = min(limits.get(axis, PLANES), n)
            start = 0 if axis == "S" else (n - size) // 2
            index.append(slice(start, start + size))
        return self._replace(values=np.array(self.values[tuple(index)]))


def read(path, name):
    """Return the first channel of a file's first image, or its colours if it is a photograph."""
    picture = formats.read_all(path)[0]
    sizes = dict(zip(picture.axes, picture.data.shape))
    stack = next((axis for axis in "ZT" if sizes.get(axis, 1) > 2), "")
    axes = "YXS" if picture.shown == "rgb" else stack + "YX"
    values = picture.data[tuple(slice(None) if axis in axes else 0 for axis in picture.axes)]
    order = [axis for axis in picture.axes if axis in axes]
    values = values.transpose([order.index(axis) for axis in axes])
    channel, optics = picture.channels[0] if picture.channels else None, None
    if picture.na and channel and channel.emission and set(axes) <= picture.sizes.keys():
        optics = {"na": picture.na, "wavelength": channel.emission}
        optics["voxel_size"] = [picture.sizes[axis] for axis in axes if axis != "T"]
        optics |= {"kind": channel.kind or "widefield", "index": picture.immersion or 1.518}
    return Recording(name, values, axes, optics).cropped(SHOWN)


def _denoise(recording, values):
    axes = {"ZYX": {"spatial_axes": (0, 1, 2)}, "TYX": {"time_axis": 0}}.get(recording.axes, {})
    return vi.denoise(values, method="nonlocal", dtype="float32", **axes)


def _deconvolve(recording, values):
    if recording.is_photograph:
        return vi.deconvolve(values, {"model": "estimate"}, encoding="srgb", dtype="float32")
    if recording.optics:
        psf = vi.psf.microscope(**recording.optics)
    else:
        psf = vi.psf.gaussian((ASSUMED_SIGMA,) * (2 + ("Z" in recording.axes)))
    return vi.deconvolve(values, psf, method="richardson_lucy", background="auto", dtype="float32")


class Method(NamedTuple):
    run: Callable  #: of a recording, and of its values or a changed copy of them
    restores: bool = True  #: whether the result is in the input's units, so that checks apply


#: To add a widget, add its starting settings here.
METHODS = {
    "denoise": Method(_denoise),
    "deconvolve": Method(_deconvolve),
    "enhance": Method(lambda _, values: vi.ace(values), restores=False),
}


class Trial(NamedTuple):
    """A recording with its result, and the way to get the result of a changed copy."""

    recording: Recording
    result: np.ndarray
    run: Callable

    @property
    def values(self):
        return self.recording.values

    def blurred(self, image, sigma=2):
        axes = [self.recording.axes.index(axis) for axis in "YX"]
        return ndimage.gaussian_filter(np.nan_to_num(image).astype(float), sigma, axes=axes)

    @property
    def noise(self):
        """The size of the finest detail, and at least a hundredth of the contrast."""
        values = np.nan_to_num(self.values).astype(float)
        fine = 1.48 * np.median(np.abs(values - self.blurred(values, 1)))
        return max(fine, 0.01 * np.ptp(np.quantile(values, [0.001, 0.999])))

    def stored(self, values):
        """Return values in the recording's type, if that can hold them."""
        dtype = self.values.dtype
        if dtype.kind == "f":
            return values.astype(dtype)
        return np.rint(values).clip(np.iinfo(dtype).min, np.iinfo(dtype).max).astype(dtype)

    def drift(self, other, result=None):
        """Return how far a result is from the first one beyond the finest scale, over the noise."""
        change = self.blurred(other - (self.result if result is None else result))
        return change.std() / self.noise


def clipped(trial):
    """The light that the brightest 0.05% lose by saturation, beyond what the input lost."""
    top = trial.stored(np.nanquantile(trial.values, 0.9995))
    if not (over := trial.values > top).any():
        return None
    near, cut = trial.blurred(over, 1) > 0.02, np.minimum(trial.values, top)
    pairs = (trial.run(cut), trial.result), (cut, trial.values)
    ours, given = (
        np.nansum(after[near] - np.nanmin(before), dtype=float)
        / np.nansum(before[near] - np.nanmin(before), dtype=float)
        for after, before in pairs
    )
    return 1 - ours / given


def dim_spots(trial):
    """The share of their light that spots lose, which are five times as high as the noise."""
    axes, points = trial.recording.axes, np.zeros(trial.values.shape)
    grid = {"Y": slice(20, -8, 37), "X": slice(20, -8, 37), "S": slice(None)}
    points[tuple(grid.get(axis, len(points) // 2) for axis in axes)] = 1
    spots = ndimage.gaussian_filter(points, [1.5 * (axis in "ZYX") for axis in axes])
    if not spots.any():
        return None
    values = trial.stored(trial.values + spots * (5 * trial.noise / spots.max()))
    near = spots > 0.05 * spots.max()
    added = np.nansum((values.astype(float) - trial.values)[near])
    return 1 - np.nansum((trial.run(values) - trial.result)[near]) / added


def quantised(trial):
    """The change from steps of four times the noise, over that of the input."""
    step = np.ceil(4 * trial.noise) if trial.values.dtype.kind != "f" else 4 * trial.noise
    values = trial.stored(np.rint(trial.values / step) * step)
    return trial.drift(trial.run(values)) / (np.nanstd(values / 1.0 - trial.values) / trial.noise)


def offset(trial):
    """The change from a higher black level, over the noise."""
    if trial.recording.is_photograph:
        return None
    return trial.drift(trial.run(trial.values + np.float32(np.rint(30 * trial.noise))))


def dropped(trial):
    """The change of the other planes when one is black, over the noise."""
    if trial.recording.axes[1:] != "YX":
        return None
    others = np.arange(len(trial.values)) != len(trial.values) // 2
    result = trial.run(trial.values * others[:, None, None])
    return trial.drift(result[others], trial.result[others])


def repeated(trial):
    """The change of a film when a frame comes twice, nearly alike, over the noise."""
    if trial.recording.axes != "TYX":
        return None
    jitter = np.random.default_rng(0).normal(0, 0.15 * trial.noise, trial.values.shape[1:])
    values = np.insert(trial.values, 1, trial.stored(trial.values[0] + jitter), axis=0)
    return trial.drift(np.delete(trial.run(values), 1, axis=0))


#: Each check, and the most that it may return.
CHECKS = {clipped: 0.15, dim_spots: 0.5, quantised: 1.0, offset: 0.2, dropped: 0.5, repeated: 0.3}


def failures(recording, method):
    run = partial(method.run, recording)
    with warnings.catch_warnings(action="ignore"):
        trial = Trial(recording, run(recording.values), run)
        scores = {check: check(trial) for check in CHECKS}
    return [
        f"{check.__name__} {score:.2f}"
        for check, score in scores.items()
        if score is not None and not score <= CHECKS[check]
    ]


def _shown(recording, image):
    """Return the middle plane in 8 bits: a photograph as it is, and all else stretched."""
    plane = np.nan_to_num(image[len(image) // 2] if recording.axes[1:] == "YX" else image)
    if recording.is_photograph and recording.values.dtype == np.uint8:
        return plane.clip(0, 255).round().astype(np.uint8)
    low, high = np.quantile(plane, [0.001, 0.999])
    return np.uint8(255 * ((plane - low) / (high - low or 1)).clip(0, 1) ** 0.7)


def examined(recording, methods, sheets):
    """Yield a row for each method, and write the recording's sheet."""
    panels = [recording.values]
    for name in methods:
        method, case = METHODS[name], f"{recording.name}, {name}"
        try:
            with warnings.catch_warnings(record=True, action="always") as caught:
                panels.append(method.run(recording, recording.values))
            failed = failures(recording.cropped(CHECKED), method) if method.restores else []
        except ValueError as refusal:
            yield Detail(case, "", f"Refused: {refusal}")
        else:
            yield Detail(case, ", ".join(failed), " ".join(str(w.message) for w in caught))
    sheets.mkdir(parents=True, exist_ok=True)
    sheet = np.hstack([_shown(recording, panel) for panel in panels])
    Image.fromarray(sheet).save(sheets / f"{recording.name.replace('/', '-')}.png")


def gallery(folder, match=("",), methods=tuple(METHODS), sheets=SHEETS):
    for path in sorted(folder.rglob("*.*")):
        name = path.relative_to(folder).as_posix()
        wanted = any(text in name for text in match) and formats.kind_of(path)
        if wanted and not any(text in name for text in NOT_RECORDINGS):
            try:
                recording = read(path, name)
            except (ValueError, OSError) as error:
                yield Detail(name, "", f"Not read: {error}")
            else:
                yield from examined(recording, methods, sheets)


def rows(images):
    if folder := images.file(""):
        yield from gallery(folder)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--match", nargs="+", default=[""], help="text in the files' paths")
    parser.add_argument("--methods", nargs="+", default=list(METHODS), choices=METHODS)
    parser.add_argument("--sheets", type=Path, default=SHEETS)
    for row in gallery(**vars(parser.parse_args())):
        print(f"| {' | '.join(row)} |", flush=True)
