"""Nothing is assumed out of sight, and what was done can be seen."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from qtpy.QtWidgets import QApplication, QDockWidget

import napari_varimg as vi
from napari_varimg.files import formats
from tests.cases import write_microscope_stack
from tests.scenes import blurred, nuclei, rng

PLUGIN = "napari-varimg"


def press(widget, button, qtbot, click):
    click(button)
    qtbot.waitUntil(lambda: widget.run.enabled, timeout=120_000)


def test_space_comes_from_the_data_and_not_from_the_view(viewer, dock, finish):
    viewer.add_image(
        rng(0).poisson(50, (2, 6, 20, 24)), axis_labels="TZYX", scale=(1, 0.3, 0.1, 0.1)
    )
    widget = dock("Deconvolve")
    widget.psf_kind.value, widget.psf_na.value, widget.psf_wavelength.value = "microscope", 1.2, 520
    widget.iterations.value = 2
    viewer.dims.roll()
    finish(widget)
    assert viewer.layers[-1].metadata["varimg"]["parameters"]["spatial_axes"] == [1, 2, 3]


def test_optics_show_their_source_and_stay_with_their_layer(viewer, dock, run):
    write_microscope_stack("cells.ome.tif")
    stated = viewer.open("cells.ome.tif", plugin=PLUGIN)[0]
    widget = dock("Deconvolve")
    widget.psf_kind.value = "microscope"
    assert "file" in widget.psf_na.native.text() and "pixels" in widget.psf_notes.value
    widget.image.value = plain = viewer.add_image(nuclei(48))
    assert not widget.run.enabled and widget.psf_na.native.text() == "unknown"
    assert all(word in widget.message.value for word in ("NA", "wavelength", "pixel size"))
    widget.psf_na.value, widget.psf_wavelength.value, widget.spacing.value = 0.8, 600, 0.2
    assert widget.run.enabled and "typed" in widget.psf_na.native.text()
    assert "assumed" in widget.psf_index.native.text()
    widget.image.value = stated
    assert (widget.psf_na.value, widget.spacing.value) == (1.2, None)
    widget.image.value = plain
    assert (widget.psf_na.value, widget.spacing.value) == (0.8, (0.2,))


def test_only_what_is_typed_overrides_the_files_of_a_folder(
    viewer, dock, answer, run, qtbot, click, finish
):
    Path("in").mkdir()
    write_microscope_stack("in/cells.ome.tif")
    viewer.add_image(rng(0).poisson(50, (6, 20, 24)), name="plain", rgb=False)
    widget = dock("Deconvolve")
    widget.psf_kind.value, widget.psf_na.value, widget.psf_wavelength.value = "microscope", 1.1, 520
    widget.spacing.value, widget.iterations.value, widget.report.value = (0.3, 0.1, 0.1), 2, True
    answer("in", "out")
    press(widget, widget.run_folder, qtbot, click)
    model = formats.read_record(Path("out/cells.ome.tif"))["parameters"]["psf"][0]
    assert (model["na"], model["index"]) == (1.1, 1.33) and Path("out/report.html").exists()
    finish(widget)
    assert "2 steps" in widget.message.value and "across, nm" in widget.details.value
    viewer.layers.save("typed.ome.tif", selected=True, plugin=PLUGIN)
    assert formats.read(Path("typed.ome.tif")).micrometres("Z") == pytest.approx(0.3)
    np.testing.assert_array_equal(viewer.layers[0].extent.world, viewer.layers[-1].extent.world)


def test_the_fit_fills_in_the_aperture(viewer, dock, qtbot, click):
    truth = 3e4 * (rng(0).random((80, 80)) < 0.01)
    image = rng(1).poisson(blurred(truth, vi.psf.microscope(1.1, 520, 0.08)) + 50)
    viewer.add_image(image, scale=(0.08, 0.08), units="um")
    widget = dock("Deconvolve")
    widget.psf_kind.value, widget.psf_na.value, widget.psf_wavelength.value = "microscope", 1.4, 520
    press(widget, widget.psf_fit, qtbot, click)
    assert widget.psf_na.value == pytest.approx(1.1, abs=0.06)
    assert "fitted" in widget.psf_na.native.text()


@pytest.mark.parametrize(("name", "harmful"), [("Denoise", 3), ("Deconvolve", 0.3)])
def test_what_was_removed_is_unit_noise_unless_harm_was_done(
    viewer, dock, qtbot, click, name, harmful
):
    image = rng(0).poisson(blurred(400 * nuclei() + 50, vi.psf.gaussian(1.5))).astype(np.uint16)
    image[40, 40] = 5000
    viewer.add_image(image, name="cells")
    widget = dock(name)
    press(widget, widget.show_removed, qtbot, click)
    assert 0.7 < viewer.layers["cells removed"].data.std() < 1.15
    assert np.argwhere(viewer.layers["cells left out"].data).tolist() == [[40, 40]]
    assert widget.image.value.name == "cells"
    widget.strength.value = harmful
    press(widget, widget.show_removed, qtbot, click)
    assert viewer.layers["cells removed [1]"].data.std() > 1.5


def test_warnings_stand_beside_findings_and_the_text_can_be_copied(viewer, dock, finish, click):
    image = rng(0).normal(100 * nuclei() + 50, 5).astype(np.uint8)
    viewer.add_image(np.where(rng(1).random(image.shape) < 0.03, np.uint8(255), image))
    finish(widget := dock("Denoise"))
    assert "Warning: Hot" in widget.message.value and "Noise of about" in widget.details.value
    click(widget.copy_as_methods)
    assert QApplication.clipboard().text() == vi.describe(viewer.layers[-1])


def test_a_mask_of_another_size_is_pointed_out(viewer, dock, finish):
    viewer.add_image(nuclei(64))
    widget = dock("Inpaint")
    widget.mask.value = viewer.add_labels(np.eye(40, dtype=np.uint8))
    finish(widget)
    assert "40 x 40 pixels and the image 64 x 64" in widget.message.value


def test_the_split_view_has_a_line_and_two_labels(viewer, dock, finish, canvas):
    viewer.add_image(nuclei())
    finish(widget := dock("Enhance"))
    widget.split_view.value = True
    seen = canvas()
    yellow = seen[..., 0] - seen[..., 2] > 80
    line = yellow.sum(axis=0).argmax()
    assert abs(line - seen.shape[1] / 2) < 6 and yellow[:, line].mean() > 0.7
    assert yellow[:, : line - 8].any() and yellow[:, line + 8 :].any()


def test_widgets_share_one_dock_and_run_stays_on_a_small_screen(viewer, dock, qtbot):
    viewer.open_sample(PLUGIN, "shake_sample")
    viewer.window.resize(1280, 720)
    widgets = [dock(name) for name in ("Deconvolve", "Inpaint", "Enhance")]
    qtbot.wait(200)
    window = widgets[-1].native.window()
    last = next(d for d in window.findChildren(QDockWidget) if d.isAncestorOf(widgets[-1].native))
    assert len(window.tabifiedDockWidgets(last)) == 2
    assert not widgets[-1].run.native.visibleRegion().isEmpty() and window.height() <= 720


def test_a_history_is_repeated_on_a_folder(viewer, dock, finish, answer, run, qtbot):
    Path("in").mkdir()
    tifffile.imwrite("in/b.tif", other := rng(0).poisson(80 * nuclei(64, 3) + 9).astype(np.uint8))
    viewer.add_layer(
        vi.apply(vi.denoise, viewer.add_image(rng(1).poisson(80 * nuclei(64)).astype(np.uint8)))
    )
    finish(widget := dock("Enhance"))
    answer("in", "out")
    next(a for a in widget.settings.native.menu().actions() if "Repeat" in a.text()).trigger()
    qtbot.waitUntil(lambda: widget.run.enabled, timeout=120_000)
    np.testing.assert_array_equal(
        tifffile.imread("out/b.tif"), vi.ace(vi.denoise(other), keep_hue=True)
    )
