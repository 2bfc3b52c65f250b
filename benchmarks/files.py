"""Takes every file of the data folder through a copy, and compares it with its library's reading."""

import itertools
import re
import tempfile
from pathlib import Path

import numpy as np
import tifffile
from PIL import ExifTags, Image, ImageOps

import napari_varimg as vi
from napari_varimg.calls.call import Call
from napari_varimg.files import formats
from napari_varimg.files.batch import Batch

HEADER = "File", "Outputs", "Same values in the same places"
#: Positions come first, as each is a file. Axes that are not listed stay in front, in their order.
ORDER = "MTPCZYXS"


def _czi(path):
    from pylibCZIrw import czi

    with czi.open_czi(str(path)) as file:
        ranges = {k: range(*v) for k, v in file.total_bounding_box.items() if k not in "XYS"}
        for scene, box in (file.scenes_bounding_rectangle_no_pyramid or {None: None}).items():
            places = (dict(zip(ranges, place)) for place in itertools.product(*ranges.values()))
            planes = np.array([file.read(box, place, scene)[..., ::-1] for place in places])
            shape = (*map(len, ranges.values()), *planes.shape[1:])
            planes, axes = planes.reshape(shape), "".join(ranges).replace("H", "P") + "YXS"
            if "P" not in axes:
                yield planes, axes
                continue
            # The library gives black for the phases that a channel lacks, as Airyscan's sums do.
            planes = np.moveaxis(planes, [axes.index("C"), axes.index("P")], [0, 1])
            axes, whole = "CP" + re.sub("[CP]", "", axes), np.array([c[1:].any() for c in planes])
            yield from ((planes[whole], axes), (planes[~whole, :1], axes))


def _arrays(path):
    """Return a file's images with their axes, as its format's own library gives them."""
    if path.suffix == ".czi":
        return list(_czi(path))
    if path.suffix == ".nd2":
        import nd2

        with nd2.ND2File(path) as file:
            return [(file.asarray(), "".join(file.sizes).replace("P", "M"))]
    if path.suffix == ".lif":
        import liffile

        with liffile.LifFile(path) as file:
            return [
                (image.asarray(), re.sub("[λΛ]", "C", "".join(image.dims))) for image in file.images
            ]
    with tifffile.TiffFile(path) as file:
        page = file.pages[0]
        if page.colormap is not None and not (file.is_imagej or file.is_ome):
            stored = Image.fromarray((page.colormap.T >> 8).astype(np.uint8)[page.asarray()])
            stored.getexif()[ExifTags.Base.Orientation] = page.tags.valueof("Orientation", 1)
            return [(np.asarray(ImageOps.exif_transpose(stored)), "YXS")]
        if master := re.search('MetadataFile="(.*?)"', file.ome_metadata or ""):
            return _arrays(path.with_name(master[1]))
        return [(level.asarray(), level.axes) for series in file.series for level in series.levels]


def _values(images):
    """Return all pixels in one order, whichever order their axes were stored in."""
    orders = (np.argsort(list(map(ORDER.find, axes)), kind="stable") for _, axes in images)
    return np.concatenate([data.transpose(o) for (data, _), o in zip(images, orders)], axis=None)


def rows(images):
    root = images.file("files")
    for path in filter(formats.kind_of, sorted(root.rglob("*.*")) if root else ()):
        with tempfile.TemporaryDirectory() as folder:
            tally = Batch([Call.of(vi.denoise, {"strength": 0})], Path(folder)).run([path])
            outputs = [each for file in sorted(Path(folder).iterdir()) for each in _arrays(file)]
        shapes = "; ".join(f"{axes} {data.shape}" for data, axes in outputs)
        same = bool(outputs) and np.array_equal(_values(outputs), _values(_arrays(path)))
        yield path.name, " ".join([shapes, *tally.failures]), "yes" if same else "**no**"
