"""Takes every file of the data folder through a copy, and compares it with its library's reading."""

import re
import tempfile
from pathlib import Path

import numpy as np
import tifffile
from PIL import Image

import napari_varimg as vi
from napari_varimg.files import formats
from napari_varimg.files.batch import Batch

HEADER = "File", "Outputs", "Same values"


def _czi(path):
    from pylibCZIrw import czi

    with czi.open_czi(str(path)) as file:
        ranges = {k: range(*v) for k, v in file.total_bounding_box.items() if k not in "XYS"}
        for scene, box in (file.scenes_bounding_rectangle_no_pyramid or {None: None}).items():
            for index in np.ndindex(*map(len, ranges.values())):
                plane = {name: values[i] for (name, values), i in zip(ranges.items(), index)}
                yield file.read(roi=box, plane=plane, scene=scene)


def _arrays(path):
    """Return a file's pixels as its format's own library gives them."""
    if path.suffix == ".czi":
        return list(_czi(path))
    if path.suffix == ".nd2":
        import nd2

        return [nd2.imread(path)]
    if path.suffix == ".lif":
        import liffile

        with liffile.LifFile(path) as file:
            return [image.asarray() for image in file.images]
    with tifffile.TiffFile(path) as file:
        if file.pages[0].colormap is not None and not (file.is_imagej or file.is_ome):
            return [np.asarray(Image.open(path).convert("RGB"))]
        if master := re.search('MetadataFile="(.*?)"', file.ome_metadata or ""):
            return _arrays(path.with_name(master[1]))
        return [level.asarray() for series in file.series for level in series.levels]


def _values(arrays):
    return np.sort(np.concatenate(arrays, axis=None), kind="stable")


def rows(images):
    root = images.file("files")
    for path in filter(formats.kind_of, sorted(root.rglob("*.*")) if root else ()):
        with tempfile.TemporaryDirectory() as folder:
            tally = Batch(vi.denoise, {"strength": 0}, Path(folder)).run([path])
            outputs = [array for file in sorted(Path(folder).iterdir()) for array in _arrays(file)]
        shapes = "; ".join(" x ".join(map(str, array.shape)) for array in outputs)
        same = bool(outputs) and np.array_equal(_values(outputs), _values(_arrays(path)))
        yield path.name, " ".join([shapes, *tally.failures]), "yes" if same else "**no**"
