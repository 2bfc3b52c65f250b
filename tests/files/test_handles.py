"""Files that are read on demand."""

import gc
import pickle
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
import tifffile

from napari_varimg.files import formats, handles
from napari_varimg.files.output import save
from napari_varimg.files.picture import Picture
from tests.cases import stack

DATA = stack()


def no_links(*paths):
    raise OSError("not supported")


@pytest.mark.parametrize("links", [True, False])
@pytest.mark.parametrize("name", ["plain.tif", "packed.tif", "a.zarr"])
def test_a_reader_keeps_its_pixels_when_its_file_is_replaced(run, monkeypatch, name, links):
    if not links:
        monkeypatch.setattr(handles, "os", SimpleNamespace(link=no_links))
    path = Path(name)
    if name.endswith("tif"):
        packed = "zlib" if "packed" in name else None
        tifffile.imwrite(path, DATA, photometric="minisblack", compression=packed)
    else:
        save(path, Picture(DATA, "TYX"))
    readers = []
    for added in (1, 2):
        readers.append(formats.read(path).data)
        readers[-1][0]
        save(path, Picture(DATA + added, "TYX"))
    readers += [formats.read(path).data, pickle.loads(pickle.dumps(readers[0]))]
    np.testing.assert_array_equal(readers, [DATA, DATA + 1, DATA + 2, DATA])
    del readers
    gc.collect()
    assert list(Path().iterdir()) == [path]


def test_a_file_that_another_program_changed_is_not_misread(run):
    tifffile.imwrite("a.tif", DATA[0])
    data = formats.read(Path("a.tif")).data
    tifffile.imwrite("a.tif", DATA[0], description="a longer header moves the pixels")
    with pytest.raises(ValueError, match="open it again"):
        data[0]


def test_few_files_stay_open(run):
    for i in range(60):
        tifffile.imwrite(f"{i}.tif", np.full((4, 4), i, np.uint8), compression="zlib")
    arrays = [formats.read(Path(f"{i}.tif")).data for i in range(60)]
    assert [array[0, 0] for array in arrays * 2] == list(range(60)) * 2
    assert sum(file.path.endswith(".tif") for file in psutil.Process().open_files()) < 20


@pytest.mark.parametrize("name", ["a.tif", "a.zarr"])
def test_a_replacement_that_fails_leaves_the_old_file(run, name):
    save(Path(name), Picture(DATA, "TYX"))
    with pytest.raises(OSError, match="cannot be replaced"):
        handles.replace(Path(name), Path("absent"))
    gc.collect()
    np.testing.assert_array_equal(formats.read(Path(name)).data, DATA)
