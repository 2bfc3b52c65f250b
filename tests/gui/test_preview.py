import numpy as np
import pytest
from napari.layers import Image
from qtpy.QtCore import Qt

import napari_varimg as vi
from napari_varimg.gui import worker
from tests.cases import grey, stack


@pytest.fixture
def shows(viewer, qtbot):
    """Wait until the one preview layer holds this data."""

    def wait(expected):
        def check():
            previews = [layer for layer in viewer.layers if layer.name.endswith("preview")]
            assert len(previews) == 1
            np.testing.assert_array_equal(previews[0].data, expected)

        qtbot.waitUntil(check, timeout=60_000)
        return next(layer for layer in viewer.layers if layer.name.endswith("preview"))

    return wait


def test_the_preview_follows_the_sliders_and_never_shows_a_stale_result(viewer, dock, shows, qtbot):
    source = viewer.add_image(stack())
    widget = dock("Enhance")
    widget.preview.value = True
    layer = shows(vi.ace(stack())[1:2])
    assert widget.image.choices == (source,)
    fresh = []
    layer.events.data.connect(
        lambda: fresh.append(
            np.array_equal(layer.data, vi.ace(stack(), alpha=widget.alpha.value)[1:2])
        )
    )
    for tick in range(20, 200, 9):
        widget.alpha.slider.value = tick
        qtbot.wait(tick % 4)
    expected = vi.ace(stack(), alpha=widget.alpha.value)
    shows(expected[1:2])
    assert fresh and all(fresh)
    viewer.dims.set_point(0, 2)
    assert shows(expected[2:]).data_to_world((0, 0, 0)) == (2, 0, 0)

    qtbot.mousePress(widget.compare.native, Qt.MouseButton.LeftButton)
    assert not layer.visible
    qtbot.mouseRelease(widget.compare.native, Qt.MouseButton.LeftButton)
    assert layer.visible
    viewer.window.remove_dock_widget(widget.native)
    qtbot.waitUntil(lambda: list(viewer.layers) == [source])


@pytest.mark.parametrize("reach", ["frame", "all"])
def test_the_preview_follows_the_brush_and_undo_and_leaves_it_the_focus(
    viewer, dock, shows, click, qtbot, reach
):
    source = viewer.add_image(stack(), scale=(1, 0.5, 0.5), rotate=10)
    viewer.add_image(np.zeros((5, 90, 90)))
    viewer.dims.set_point(0, 1)
    widget = dock("Inpaint")
    widget.image.value, widget.paint_on.value = source, reach
    assert "Paint mask" in widget.message.value
    click(widget.paint_mask)
    mask = viewer.layers[-1]
    assert mask.data.shape == source.data.shape
    assert mask.data_to_world((1, 5, 7)) == source.data_to_world((1, 5, 7))
    widget.preview.value = True
    shows(stack()[1:2])
    mask.paint((1, 20, 20), 1)
    assert mask.data.any(axis=(1, 2)).tolist() == [reach == "all", True, reach == "all"]
    layer = shows(vi.inpaint(stack(), mask.data)[1:2])
    assert (viewer.layers.selection.active, mask.mode) == (mask, "paint")
    assert viewer.layers.index(layer) < viewer.layers.index(mask)
    mask.undo()
    shows(stack()[1:2])
    qtbot.waitUntil(lambda: not worker._running, timeout=60_000)  # showing it starts no other


def test_keep_and_smooth_pick_their_labels(viewer, dock, click):
    viewer.add_image(grey())
    widget = dock("Selective filter")
    for button, label, mode in (
        (widget.keep, 1, "paint"),
        (widget.smooth, 2, "paint"),
        (widget.erase, 2, "erase"),
    ):
        click(button)
        assert (len(viewer.layers), viewer.layers[-1].selected_label, viewer.layers[-1].mode) == (
            2,
            label,
            mode,
        )


def test_a_large_frame_is_previewed_only_on_screen_with_its_whole_statistics(viewer, dock, qtbot):
    image = np.kron(grey(110, 120), np.ones((10, 10))).astype(np.float32)
    viewer.add_image(image)
    widget = dock("Enhance")
    widget.preview.value = True
    getattr(viewer, "scene", viewer).camera.zoom = 6
    qtbot.waitUntil(
        lambda: len(viewer.layers) == 2 and viewer.layers[1].data.size < image.size / 9,
        timeout=60_000,
    )
    layer = viewer.layers[1]
    part = tuple(
        slice(int(start), int(start) + n) for start, n in zip(layer.translate, layer.data.shape)
    )
    assert isinstance(layer, Image)
    np.testing.assert_allclose(layer.data, vi.ace(image)[part], atol=1e-5)
    viewer.layers.remove(layer)
    assert not widget.preview.value
