"""The images to measure on: from a data folder, or stand-ins that scikit-image ships."""

from functools import cached_property
from pathlib import Path

import numpy as np
import tifffile
from PIL import Image
from scipy import ndimage
from skimage import data, segmentation, transform


def _resized(image, shape, resample=Image.LANCZOS):
    return np.asarray(Image.fromarray(image).resize(shape[::-1], resample))


def at_standard_size(photo, markers):
    """Return a photograph and its markers at 768 x 512, or upright."""
    shape = (512, 768) if photo.shape[1] > photo.shape[0] else (768, 512)
    return _resized(photo, shape), _resized(markers, shape, Image.NEAREST)


def _read(path):
    return tifffile.imread(path) if path.suffix == ".tif" else np.asarray(Image.open(path))


def _unit(image):
    image = np.squeeze(image)
    image = image[..., 0] if image.ndim == 3 and image.shape[-1] < 5 else image
    return image / (255 if image.dtype == np.uint8 else image.max())


class Images:
    """Each collection comes from its subfolder of `folder`, where there is one."""

    def __init__(self, folder: Path | None):
        self._folder = folder
        self.source = "the data folder" if folder else "stand-ins from scikit-image"

    def _files(self, name):
        return sorted((self._folder / name).glob("*.*")) if self._folder else []

    @cached_property
    def photographs(self):
        """RGB, 768 x 512 or upright."""
        shipped = data.astronaut, data.coffee, data.chelsea, data.rocket
        return list(map(_read, self._files("kodak"))) or [
            _resized(f(), (512, 768)) for f in shipped
        ]

    def mosaic(self, height, width):
        """Return a large photograph, pieced together from the small ones."""
        tiles = [p if p.shape[0] < p.shape[1] else np.rot90(p) for p in self.photographs]
        rows, columns = -(-height // 512), -(-width // 768)
        lines = [
            np.hstack([tiles[(y * columns + x) % len(tiles)] for x in range(columns)])
            for y in range(rows)
        ]
        return np.vstack(lines)[:height, :width].copy()

    @cached_property
    def grey(self):
        """By name, on 0..1."""
        found = {path.stem: _unit(_read(path)) for path in self._files("grey")}
        return found or {
            "cameraman": transform.downscale_local_mean(data.camera() / 255, 2),
            "coins": data.coins() / 255,
            "cell": data.cell()[150:500, 200:] / 255,
        }

    @cached_property
    def nuclei(self):
        """A volume on 0..1."""
        for path in self._files("volumes"):
            if path.name == "nuclei.tif":
                return _unit(_read(path))
        rng, shape = np.random.default_rng(0), (48, 192, 192)
        blobs = ndimage.gaussian_filter(rng.normal(size=shape), 9)
        grain = ndimage.gaussian_filter(rng.normal(size=shape), 1.5)
        return _unit(0.05 + (blobs > blobs.std()) * (1 + 0.2 * grain / grain.std()).clip(0))

    def captures(self, name):
        """Return pairs of one capture and the mean of many. There are no stand-ins."""
        return [
            (_read(path), _read(path.with_name(path.name.replace("_noisy", "_mean"))) / 1.0)
            for path in self._files(f"noise/{name}")
            if "_noisy" in path.name
        ]

    @cached_property
    def noisy(self):
        """Those pairs, by kind of camera."""
        kinds = "microscope", "camera", "camera-jpeg"
        return {name: pairs for name in kinds if (pairs := self.captures(name))}

    @cached_property
    def shakes(self):
        """Triples of a sharp scene, its photograph under a shake, and that PSF. No stand-ins."""
        cases = map(np.load, self._files("shake/measured"))
        return [(case["sharp"], case["blurred"], case["psf"]) for case in cases]

    @cached_property
    def mattes(self):
        """Triples of a photograph, strokes made from its true opacity, and that opacity."""
        found = []
        for path in (path for path in self._files("mattes") if "_photo" in path.name):
            alpha = _unit(_read(path.with_name(path.name.replace("_photo", "_alpha"))))
            found.append((_read(path)[..., :3], _strokes_inside(alpha > 0.5, 35), alpha))
        return found

    @cached_property
    def films(self):
        """By name, clean clips on 0.02..1: real ones, and stills that drift."""
        found = {p.stem[6:]: _read(p) for p in self._files("films") if p.name.startswith("clean")}
        stills = [mean for _, mean in self.noisy.get("microscope", ())[:2]] or [self.grey["cell"]]
        stills = [still if still.ndim == 2 else still.mean(axis=-1) for still in stills]
        stills += [photo[..., 1] for photo in self.photographs[:2]]
        found |= {f"drift {i + 1}": drifting(still) for i, still in enumerate(stills)}
        return {name: 0.02 + 0.98 * (x - x.min()) / np.ptp(x) for name, x in found.items()}

    def folder(self, name):
        """Return the pictures of one subfolder by name; there are no stand-ins."""
        return {path.stem: _read(path) for path in self._files(name) if path.suffix != ".txt"}

    def file(self, name):
        """Return the path of one file of the folder, if it is there."""
        return self._folder / name if self._folder and (self._folder / name).exists() else None

    @cached_property
    def scribbles(self):
        """Triples of a photograph, its markers, and the truth: 255 object, 128 uncertain."""
        found = [
            (
                np.asarray(Image.open(path).convert("RGB")),
                _read(path.parents[1] / "strokes" / f"{path.stem}.png"),
                np.asarray(Image.open(path.parents[1] / "truth" / f"{path.stem}.png").convert("L")),
            )
            for path in self._files("scribbles/images")
        ]
        return found or list(map(_cut_out, self.photographs, np.roll(self.photographs, 1, 0)))


def _cut_out(front, back):
    """Paste a horse's shape from one photograph on another, and stroke along both regions."""
    shape = _resized(~data.horse() * np.uint8(255), front.shape[:2]) > 127
    return (
        np.where(shape[..., None], front, back),
        _strokes_inside(shape, 25),
        shape * np.uint8(255),
    )


def _strokes_inside(shape, distance):
    markers = np.zeros(shape.shape, np.uint8)
    for label, region in ((1, shape), (2, ~shape)):
        inner = ndimage.distance_transform_edt(region) > distance
        markers[ndimage.binary_dilation(segmentation.find_boundaries(inner))] = label
    return markers


def drifting(still, frames=12, side=192):
    """Return a film of the middle of a picture that moves by 2 pixels and 0.2 degrees a frame."""
    points = np.indices((side, side)) - side / 2
    film = []
    for t in np.arange(frames) - frames / 2:
        cosine, sine = np.cos(np.radians(0.2 * t)), np.sin(np.radians(0.2 * t))
        turned = np.tensordot([[cosine, -sine], [sine, cosine]], points, 1)
        centre = np.divide(still.shape, 2) + t * np.array([1.13, 1.67])
        film.append(
            ndimage.map_coordinates(
                still.astype(float), turned + centre[:, None, None], mode="mirror"
            )
        )
    return np.array(film)
