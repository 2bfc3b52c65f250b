"""napari's reader and writer."""

import dask.array as da
import npe2
import numpy as np
import ome_types
import pytest
import tifffile
from napari.components import ViewerModel
from napari.layers import Image, Labels, Points, Shapes

import napari_varimg as vi
from napari_varimg.files import formats
from napari_varimg.layers import _notices, _reader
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


@pytest.mark.parametrize("first", ["napari", "napari-varimg"])
@pytest.mark.parametrize("name", ["a", "a.tif", "a.ome.tif", "a.png"])
@pytest.mark.parametrize("plugin", [None, "napari"])
def test_whoever_did_not_choose_this_writer_gets_naparis(first, name, plugin):
    manager = npe2.PluginManager()
    for each in sorted(("napari", "napari-varimg"), key=first.__ne__):
        manager.register(npe2.PluginManager.instance().get_manifest(each))
    for kind in ["image"] + ["labels"] * (name != "a.png"):
        assert manager.get_writer(name, [kind], plugin)[0].command.startswith("napari.")


@pytest.mark.parametrize("name", ["a.ome.tif", "a.zarr", "a.png"])
def test_labels_come_back_as_they_were(tmp_path, name):
    data = np.random.default_rng(0).choice([0, 7, 900], (300, 280))
    (after,) = saved(tmp_path / name, Labels(data))
    assert isinstance(after, Labels)
    np.testing.assert_array_equal(after.data, data, strict=True)
    for level in formats.read(tmp_path / name).coarser:
        assert set(np.unique(level)) == {0, 7, 900}


def test_an_image_and_its_labels_share_a_file(tmp_path):
    before = Image(grey()), Labels((5 * grey()).astype(int))
    for old, new in zip(before, saved(tmp_path / "a.tif", *before), strict=True):
        assert type(new) is type(old)
        np.testing.assert_array_equal(new.data, old.data)


def test_a_pixel_size_that_was_corrected_in_the_file_beats_the_record(tmp_path):
    path = tmp_path / "a.ome.tif"
    saved(
        path, Image(stack(), scale=(3, 200, 200), translate=(0, 1000, 0), units=("s", "nm", "nm"))
    )
    model = ome_types.from_tiff(path)
    model.images[0].pixels.physical_size_y, model.images[0].pixels.physical_size_y_unit = 0.5, "µm"
    tifffile.tiffcomment(path, model.to_xml().encode())
    (layer,) = opened(path)
    assert (layer.scale.tolist(), layer.translate[1]) == ([3, 0.5, 200], 1)
    assert list(map(str, layer.units)) == ["second", "micrometer", "nanometer"]


def test_some_channels_keep_their_own_labels_and_optics(tmp_path):
    labels = [f"z{z} c{c}" for z in range(2) for c in range(3)]
    notes = {"axes": "ZCYX", "Labels": labels, "Ranges": (0, 1, 0, 2, 0, 3)}
    tifffile.imwrite(
        tmp_path / "a.tif", stack(6).reshape(2, 3, 40, 48), imagej=True, metadata=notes
    )
    saved(tmp_path / "b.tif", *opened(tmp_path / "a.tif")[::2])
    with tifffile.TiffFile(tmp_path / "b.tif") as file:
        assert file.imagej_metadata["Labels"] == ["z0 c0", "z0 c2", "z1 c0", "z1 c2"]
        assert tuple(file.imagej_metadata["Ranges"]) == (0, 1, 0, 3)
    write_microscope_stack(tmp_path / "c.ome.tif")
    (green,) = saved(tmp_path / "d.ome.tif", opened(tmp_path / "c.ome.tif")[1])
    assert optics(green)["wavelength"] == 520


def test_floats_become_a_png_as_they_are_shown_and_the_window_says_so(tmp_path, monkeypatch):
    shown = []
    monkeypatch.setattr(_notices, "show_warning", shown.append)
    monkeypatch.setattr(_notices.napari, "current_viewer", object)
    with pytest.warns(UserWarning, match="as it is shown"):
        (after,) = saved(tmp_path / "a.png", Image(grey() * 2 + 5, contrast_limits=(5, 7)))
    np.testing.assert_allclose(after.data, 255 * grey(), atol=0.51)
    assert "cannot hold float64" in shown[0]


def test_files_open_as_a_stack_if_they_are_alike(tmp_path):
    paths = [str(tmp_path / f"{i}.tif") for i in range(3)]
    for path, plane in zip(paths, (*stack(2), grey()[:9])):
        tifffile.imwrite(path, plane)
    (layer,) = ViewerModel().open(paths[:2], stack=True, plugin="napari-varimg")
    np.testing.assert_array_equal(layer.data, stack(2))
    with pytest.raises(ValueError, match="make no stack"):
        _reader.read(paths)


def test_the_manifest_offers_every_format():
    (reader,) = npe2.PluginManager.instance().get_manifest("napari-varimg").contributions.readers
    assert set(reader.filename_patterns) == {f"*{e}" for f in formats.FORMATS for e in f.extensions}
