import subprocess
import sys
import threading

import numpy as np
import pytest
from magicgui.widgets import Container
from qtpy.QtWidgets import QApplication, QFileDialog

import napari_varimg as vi
from napari_varimg.gui import worker
from napari_varimg.methods._jobs.denoise import DenoiseNonlocal
from tests.cases import PSF, stack, strokes

AWKWARD = 'it\'s "<b>細胞</b>" \\n{x}'
MARKERS = strokes((40, 48))
CASES = {
    "Enhance": ({"alpha": 3, "scope": "stack"}, lambda s: vi.ace(s, alpha=3, scope="stack")),
    "Inpaint": ({"grow": 1, "method": "tv"}, lambda s: vi.inpaint(s, MARKERS, grow=1, method="tv")),
    "Deconvolve": (
        {"psf_kind": "motion", "psf_length": 3, "psf_angle": 30, "noise": "poisson"},
        lambda s: vi.deconvolve(s, vi.psf.motion(3, 30), noise="poisson"),
    ),
    "Selective filter": ({"strength": 2}, lambda s: vi.selective_filter(s, MARKERS, strength=2)),
    "Denoise": (
        {"volumes": True},
        lambda s: vi.denoise(s, spatial_axes=(0, 1, 2), spacing=(2, 1, 1), method="nonlocal"),
    ),
    "Sharpen": (
        {"only_if_soft": False},
        lambda s: vi.sharpen(s, only_if_soft=False, encoding="linear"),
    ),
    "Even light": ({"offset": 10}, lambda s: vi.correct_shading(s, dark=10)),
    "Remove stripes": (
        {"angle": 90, "strength": 0.1},
        lambda s: vi.destripe(s, angle=90, strength=0.1),
    ),
}


def leaves(container):
    for child in container:
        yield from leaves(child) if isinstance(child, Container) else [child]


@pytest.mark.parametrize("name", CASES)
def test_a_widget_adds_what_its_function_returns_and_its_script_does_the_same(
    viewer, dock, finish, click, name
):
    widget = dock(name)
    assert not widget.run.enabled
    assert "Open an image" in widget.message.value
    source = viewer.add_image(stack(), name=AWKWARD, scale=(2, 1, 1))
    viewer.add_labels(MARKERS, name=f"{AWKWARD} strokes")
    settings, function = CASES[name]
    for control, value in settings.items():
        getattr(widget, control).value = value
    finish(widget)
    result = viewer.layers[-1]
    np.testing.assert_array_equal(result.data, function(stack()))
    np.testing.assert_array_equal(result.extent.world, source.extent.world)
    click(widget.copy_as_python)
    exec(QApplication.clipboard().text(), {"viewer": viewer})
    assert viewer.layers[-1] is not result
    np.testing.assert_array_equal(viewer.layers[-1].data, result.data)

    assert all(control.tooltip for control in leaves(widget))
    click(widget.advanced)
    assert widget.native.minimumSizeHint().width() <= 350
    assert widget.more.native.minimumSizeHint().width() <= 320
    assert widget.native.minimumSizeHint().height() <= 640


def test_axes_follow_the_data_and_the_user(viewer, dock, finish):
    data = np.stack([stack(5), stack(5) // 2], axis=1).swapaxes(0, 2)
    source = viewer.add_image(data, axis_labels=("y", "channel", "time", "x"))
    widget = dock("Enhance")
    assert widget.summary.value == "10 frames of 40 x 48, 1 channel"
    widget.channel_axis.value = 1
    viewer.dims.order = (1, 2, 0, 3)
    assert widget.summary.value == "5 frames of 40 x 48, 2 channels"
    widget.frames.value, widget.method.value = "current", "equalize"
    assert not widget.alpha.visible
    viewer.dims.set_point(2, 3)
    finish(widget)
    expected = vi.equalize(data, channel_axis=1, spatial_axes=(0, 3), keep_hue=True)
    np.testing.assert_array_equal(viewer.layers[-1].data, expected[:, :, 3:4])
    assert viewer.layers[-1].data_to_world((0, 0, 0, 0)) == source.data_to_world((0, 0, 3, 0))


def test_deconvolve_shows_its_psf_its_strength_and_a_lack_of_convergence(
    viewer, dock, finish, click, qtbot
):
    viewer.add_image(stack(1)[0])
    viewer.add_image(PSF * 50, name="psf")
    widget = dock("Deconvolve")
    widget.max_iter.value = 4
    finish(widget)
    chosen = viewer.layers[-1].metadata["varimg"]["parameters"]["strength"]
    assert float(widget.strength.text.value) == pytest.approx(chosen, rel=0.01)
    assert "before converging" in widget.message.value
    click(widget.show_details)
    assert widget.status.curve.isVisible()
    widget.psf_kind.value = "microscope"
    assert (widget.run.enabled, "pixel size" in widget.message.value) == (False, True)
    widget.spacing.value, widget.psf_na.value, widget.psf_wavelength.value = (0.1, 0.1), 1.4, 520
    click(widget.advanced)
    click(widget.show_psf)
    qtbot.waitUntil(lambda: "PSF as used" in viewer.layers, timeout=30_000)
    np.testing.assert_allclose(viewer.layers[-1].data, vi.psf.microscope(1.4, 520, 0.1), atol=1e-6)


def test_the_selection_can_be_added_too(viewer, dock, finish):
    viewer.add_image(stack())
    viewer.add_labels(MARKERS)
    widget = dock("Selective filter")
    widget.add_selection.value = True
    finish(widget)
    np.testing.assert_array_equal(viewer.layers[-1].data, vi.select(stack(), MARKERS))


def test_a_result_too_large_for_memory_goes_to_a_folder(
    viewer, dock, click, qtbot, monkeypatch, tmp_path
):
    monkeypatch.setenv("NAPARI_VARIMG_MEMORY", "100kB")
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "big"), ""))
    viewer.add_image(stack(40))
    click(dock("Enhance").run)
    qtbot.waitUntil(lambda: len(viewer.layers) == 2, timeout=60_000)
    assert (tmp_path / "big.ome.zarr/zarr.json").exists()
    np.testing.assert_array_equal(viewer.layers[-1].data.compute(), vi.ace(stack(40)))


def test_bad_input_and_a_crash_each_get_one_sentence(viewer, dock, finish, monkeypatch):
    viewer.add_image(stack())
    viewer.add_labels(np.ones((40, 48), int))
    widget = dock("Inpaint")
    finish(widget)
    assert "covers everything" in widget.message.value
    monkeypatch.setattr(
        DenoiseNonlocal, "solve", lambda *_: (_ for _ in ()).throw(RuntimeError("broken"))
    )
    widget = dock("Denoise")
    finish(widget)
    assert "RuntimeError: broken" in widget.message.value
    assert len(viewer.layers) == 2


@pytest.fixture
def endless(viewer, dock, click, qtbot):
    """A Denoise widget in the middle of a run that would take hours."""
    viewer.add_image(stack(4, 200, 200))
    widget = dock("Denoise")
    widget.method.value = "tv"
    widget.tol.value, widget.max_iter.value, widget.strength.value = 0, 10**6, 0.1
    click(widget.run)
    click(widget.run)
    qtbot.waitUntil(
        lambda: "Frame 1 of 4" in widget.message.value and len(worker._running) == 1,
        timeout=120_000,
    )
    return widget


@pytest.mark.parametrize("way", ["cancel", "delete the layer", "close the dock"])
def test_a_run_ends_cleanly(viewer, endless, click, qtbot, way):
    if way == "cancel":
        click(endless.cancel)
        assert (endless.message.value, endless.run.enabled) == ("Cancelled.", True)
    elif way == "delete the layer":
        viewer.layers.clear()
    else:
        viewer.window.remove_dock_widget(endless.native)
    qtbot.waitUntil(lambda: not worker._running, timeout=10_000)
    assert len(viewer.layers) == (way != "delete the layer")


def test_repainting_and_renaming_during_a_run_change_nothing(
    viewer, dock, click, qtbot, monkeypatch
):
    from napari_varimg.layers._request import Request

    source, mask = viewer.add_image(stack()), viewer.add_labels(MARKERS.copy())
    widget, release, plan = dock("Inpaint"), threading.Event(), Request.bind
    monkeypatch.setattr(Request, "bind", lambda *args: release.wait() and plan(*args))
    click(widget.run)
    mask.paint((20, 20), 1)
    source.name = "renamed"
    release.set()
    qtbot.waitUntil(lambda: len(viewer.layers) == 3, timeout=120_000)
    np.testing.assert_array_equal(viewer.layers[-1].data, vi.inpaint(stack(), MARKERS))


def test_the_process_exits_when_the_window_closes_mid_run():
    script = """
import napari, numpy as np
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QApplication
viewer = napari.Viewer()
viewer.add_image(np.random.default_rng(0).random((4, 300, 300)))
widget = viewer.window.add_plugin_dock_widget("napari-varimg", "Denoise")[1]
widget.method.value, widget.tol.value, widget.max_iter.value = "tv", 0, 10**6
widget.run.native.click()
timer = QTimer()
timer.timeout.connect(lambda: "Frame" in widget.message.value and (timer.stop(), widget.native.window().close()))
timer.start(50)
napari.run()
print("closed")
"""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, timeout=120
    )
    assert (done.returncode, done.stdout.strip(), "Traceback" in done.stderr) == (
        0,
        "closed",
        False,
    ), done.stderr


@pytest.mark.parametrize(("scale", "volumes"), [((0.3, 0.1, 0.1), True), ((1, 0.1, 0.1), False)])
def test_a_microscopes_psf_takes_a_calibrated_stack_as_a_volume(viewer, dock, scale, volumes):
    viewer.add_image(stack(), scale=scale)
    widget = dock("Deconvolve")
    widget.psf_kind.value = "microscope"
    assert (widget.volumes.value, widget.noise.value) == (volumes, "poisson")
