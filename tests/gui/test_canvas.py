"""What is on screen is true."""

import numpy as np
import pytest
from qtpy.QtCore import Qt
from scipy import ndimage

import napari_varimg as vi
from tests.cases import grey, stack

LEFT = Qt.MouseButton.LeftButton


def differ(a, b):
    return np.abs(a - b).mean() > 0.3


@pytest.mark.parametrize("blending", ["translucent", "additive"])
def test_preview_and_hold_work_after_runs(viewer, dock, finish, canvas, qtbot, blending):
    viewer.add_image(grey(), blending=blending)
    widget = dock("Denoise")
    widget.method.value = "tv"
    original, results = canvas(), []
    for strength in (0.1, 1):
        widget.strength.value = strength
        finish(widget)
        results.append(canvas())
    assert differ(*results)
    for preview in (False, True):
        widget.preview.value, widget.strength.value = preview, 0.1
        assert not differ(canvas(), results[not preview])
        qtbot.mousePress(widget.compare.native, LEFT)
        assert not differ(canvas(), original)
        qtbot.mouseRelease(widget.compare.native, LEFT)
        assert not differ(canvas(), results[not preview])


@pytest.mark.parametrize("channel", [0, 1])
def test_a_channels_result_neither_doubles_it_nor_hides_others(
    viewer, dock, finish, canvas, channel
):
    layers = viewer.add_image(np.array([grey(), grey()[::-1]]) / 2, channel_axis=0)
    widget = dock("Denoise")
    widget.image.value, widget.method.value, widget.strength.value = layers[channel], "tv", 0
    before = canvas()
    widget.preview.value = True
    assert not differ(canvas(), before)
    finish(widget)
    assert not differ(canvas(), before)
    viewer.layers.pop()
    assert not differ(canvas(), before)


def test_gathered_light_is_not_shown_as_a_white_blob(viewer, dock, finish):
    sharp = np.pad(1000 * grey(12, 12), 20)
    viewer.add_image(ndimage.gaussian_filter(sharp, (3, 3)) + 100)
    widget = dock("Deconvolve")
    widget.psf_sigma.value, widget.method.value, widget.iterations.value = 3, "richardson_lucy", 60
    finish(widget)
    source, result = viewer.layers
    assert (result.data > source.contrast_limits[1]).sum() > 15
    assert (result.data > result.contrast_limits[1] * 1.01).sum() < 3


def test_the_split_view_has_the_source_on_its_left(viewer, dock, finish, canvas, click):
    viewer.add_image(grey())
    widget = dock("Enhance")
    source = canvas()
    finish(widget)
    result, middle = canvas(), source.shape[1] // 2
    widget.split_view.value = True
    low = len(source) // 2  # below the captions
    left, right = np.s_[low:, : middle - 5], np.s_[low:, middle + 5 :]
    assert differ(source[left], result[left]) and differ(source[right], result[right])
    assert not differ(canvas()[left], source[left]) and not differ(canvas()[right], result[right])
    widget.split_at.value = 390
    assert not differ(canvas()[low:, : middle + 50], source[low:, : middle + 50])
    widget.split_view.value = False
    assert not differ(canvas(), result) and len(viewer.layers) == 2


def test_a_one_plane_preview_does_not_cover_a_volume(viewer, dock, canvas):
    viewer.add_image(stack(5))
    widget = dock("Enhance")
    viewer.dims.ndisplay = 3
    volume = canvas()
    widget.preview.value = True
    assert not differ(canvas(), volume)
    assert "2-D display" in widget.message.value


def test_strokes_stay_with_their_photograph_and_their_widget(viewer, dock, click, finish):
    first = viewer.add_image(grey())
    click(dock("Selective filter").keep)
    widget = dock("Inpaint")
    assert widget.mask.value is None
    click(widget.paint_mask)
    finish(widget)
    assert "mask is empty" in widget.message.value and len(viewer.layers) == 3
    old = widget.mask.value
    old.paint((20, 20), 1)
    second = viewer.add_image(grey(seed=1))
    assert (widget.image.value, widget.mask.value, old.visible) == (second, None, False)
    click(widget.paint_mask)
    assert widget.mask.value is not old and not widget.mask.value.data.any()
    widget.image.value = first
    assert widget.mask.value is old and old.visible


def test_the_current_plane_is_found_across_units(viewer, dock, finish):
    viewer.add_image(stack(5), scale=(300, 100, 100), units=("nm",) * 3)
    source = viewer.add_image(stack(5), scale=(0.3, 0.1, 0.1), units=("um",) * 3)
    widget = dock("Enhance")
    widget.image.value, widget.frames.value = source, "current"
    viewer.dims.set_current_step(0, 3)
    finish(widget)
    np.testing.assert_array_equal(viewer.layers[-1].data[0], vi.ace(stack(5)[3]))


def test_the_pixel_size_says_its_axes_and_takes_one_number_or_three(viewer, dock, finish, rest):
    viewer.add_image(stack(6))
    widget = dock("Deconvolve")
    widget.psf_kind.value = "microscope"
    assert not widget.run.enabled and "pixel size" in widget.message.value
    assert "µm" in widget.spacing.label and widget.spacing.note.value == "Y, X"
    widget.spacing.value, widget.psf_na.value, widget.psf_wavelength.value = 0.1, 1.4, 520
    finish(widget)
    assert "6 frames" in widget.summary.value and len(viewer.layers) == 2
    widget.spacing.value, widget.preview.value = (0.3, 0.1, 0.1), True
    rest()
    assert "1 volume" in widget.summary.value and widget.spacing.note.value == "Z, Y, X"
    assert viewer.layers[-1].name.endswith("preview")


def test_every_widget_fits_a_small_window(viewer, qtbot, dock, click):
    viewer.window.resize(1280, 720)
    viewer.add_image(stack(6), scale=(0.3, 0.1, 0.1))
    for name in ("Enhance", "Inpaint", "Deconvolve", "Selective filter", "Denoise", "Even light"):
        widget = dock(name)
        if name == "Deconvolve":
            widget.psf_kind.value = "microscope"
        click(widget.advanced)
        qtbot.wait(60)
        window = widget.native.window()
        assert (window.width(), window.height()) == (1280, 720)
        assert not widget.run.native.visibleRegion().isEmpty()
        viewer.window.remove_dock_widget(widget.native)
