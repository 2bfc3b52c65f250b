"""napari's reader and writer."""

import dask.array as da
import npe2
import numpy as np
import ome_types
import pytest
from napari.components import ViewerModel
from napari.layers import Image, Points, Shapes

import napari_varimg as vi
from napari_varimg.layers import _reader
from napari_varimg.layers._origin import optics
from tests.cases import grey, photo, stack, write_microscope_stack


@pytest.fixture(autouse=True, scope="module")
def plugins():
    """Find the plugins, as a window does when it opens."""
    npe2.PluginManager.instance().discover()


def opened(path):
    return ViewerModel().open(path, plugin="napari-varimg")


def saved(path, *layers):
    viewer = ViewerModel()
    viewer.layers.extend(layers)
    viewer.layers.save(str(path), plugin="napari-varimg")
    return opened(path)


@pytest.mark.parametrize("lazy", [False, True])
def test_a_file_opens_with_all_that_it_says(tmp_path, monkeypatch, lazy):
    monkeypatch.setattr(_reader, "_LOADED", 0 if lazy else 1 << 30)
    counts = write_microscope_stack(tmp_path / "a.ome.tif")
    layers = opened(tmp_path / "a.ome.tif")
    assert [(x.name, x.colormap.name) for x in layers] == [("a DAPI", "blue"), ("a GFP", "green")]
    for layer, data, wavelength in zip(layers, counts, (460, 520), strict=True):
        assert isinstance(layer.data, da.Array) == lazy
        np.testing.assert_array_equal(layer.data, data)
        assert (layer.axis_labels, tuple(layer.scale)) == (("Z", "Y", "X"), (0.3, 0.1, 0.1))
        assert set(map(str, layer.units)) == {"micrometer"}
        assert (optics(layer)["na"], optics(layer)["wavelength"]) == (1.2, wavelength)


@pytest.mark.parametrize("name", ["b.ome.tif", "b.ome.zarr"])
def test_results_keep_their_channels_optics_and_records(tmp_path, name):
    write_microscope_stack(tmp_path / "a.ome.tif")
    results = [vi.apply(vi.denoise, layer) for layer in opened(tmp_path / "a.ome.tif")]
    for before, after in zip(results, saved(tmp_path / name, *results), strict=True):
        np.testing.assert_array_equal(after.data, before.data)
        assert after.metadata["varimg"] == before.metadata["varimg"]
        assert (optics(after), after.colormap.name) == (optics(before), before.colormap.name)
    if name.endswith("tif"):
        pixels = ome_types.from_tiff(tmp_path / name, validate=True).images[0].pixels
        assert (pixels.physical_size_z, pixels.channels[1].emission_wavelength) == (0.3, 520)


PLACED = {
    "scale": (2, 90, 100),
    "translate": (1, 2, 3),
    "rotate": 20,
    "affine": np.diag([1, 2, 2, 1]),
    "units": ("s", "nm", "nm"),
    "axis_labels": ("time", "row", "column"),
}


@pytest.mark.parametrize(
    ("name", "data", "keywords"),
    [
        ("a.ome.tif", stack(), PLACED),
        ("a.zarr", stack(), PLACED),
        ("a.tif", stack(1), PLACED),
        ("a.tif", stack(12).reshape(2, 1, 2, 3, 40, 48), {}),
        ("a.png", photo(), {}),
        ("a.ome.zarr", photo(), {}),
        ("a.ome.tif", np.array([photo()] * 2), {}),
    ],
)
def test_a_saved_result_lies_where_it_lay(tmp_path, name, data, keywords):
    before = vi.apply(vi.ace, Image(data, **keywords))
    (after,) = saved(tmp_path / name, before)
    np.testing.assert_array_equal(after.data, before.data, strict=True)
    point = np.arange(before.ndim)
    np.testing.assert_allclose(after.data_to_world(point), before.data_to_world(point))
    for key in ("units", "axis_labels", "rgb"):
        assert getattr(after, key) == getattr(before, key)
    assert after.metadata["varimg"] == before.metadata["varimg"]


def test_points_and_shapes_mask_their_own_plane_in_their_own_units():
    frames = np.array([grey(seed=seed) for seed in range(3)])
    image = Image(frames, scale=(1, 0.1, 0.1), units=("um",) * 3)
    y, x = np.ogrid[:40, :48]
    disk, placed = np.hypot(y - 20, x - 30) < 4.3, {"units": ("nm",) * 3}
    corners = [
        [1000, 2000 + a * 430, 3000 + b * 430] for a, b in [(-1, -1), (-1, 1), (1, 1), (1, -1)]
    ]
    for layer in (
        Points([[1000, 2000, 3000]], size=860, **placed),
        Shapes([corners], shape_type="ellipse", **placed),
    ):
        changed = vi.apply(vi.inpaint, image, layer).data != frames
        np.testing.assert_array_equal(changed, [0 * disk, disk, 0 * disk])
