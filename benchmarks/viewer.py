"""How soon the widgets answer, in a real window."""

import os
import subprocess
import sys
import tempfile
import time

import napari
import numpy as np
from numba.core import event
from qtpy.QtCore import QEventLoop, Qt, QTimer
from scipy import ndimage

import napari_varimg as vi
from napari_varimg.gui import worker

from .images import at_standard_size
from .measure import Row, duration

FRAMES = 32  # enough that the quickest run is seen before it ends

WIDGETS = {
    "Enhance": ["grid"],
    "Inpaint": ["texture", "anisotropic"],
    "Deconvolve": ["richardson_lucy", "nonlocal", "tv"],
    "Selective filter": ["geodesic"],
    "Denoise": ["nonlocal", "tv"],
}


def _spin(until, seconds=300, pause=2):
    """Run the event loop until a condition holds, and return the longest time it stalled."""
    loop, timer, beats = QEventLoop(), QTimer(), [time.perf_counter()]

    def beat():
        beats.append(time.perf_counter())
        if until() or beats[-1] > beats[0] + seconds:
            loop.quit()

    timer.setTimerType(Qt.TimerType.PreciseTimer)
    timer.timeout.connect(beat)
    timer.start(pause)
    loop.exec()
    timer.stop()
    return np.diff(beats).max()


def _rest():
    for _ in range(2):  # a rough preview is followed by the final one
        _spin(lambda: not worker._running, pause=50)
        _spin(lambda: False, 0.15, pause=50)


def _open(viewer, name, photo, markers):
    """Open a widget on a photograph, and return it with what changes its input."""
    rng = np.random.default_rng(0)
    if name == "Deconvolve":
        psf = vi.psf.gaussian(1.5)
        photo = rng.normal(ndimage.convolve(photo.astype(float), psf[..., None]), 1.5)
    elif name == "Denoise":
        photo = rng.normal(photo, 15)
    viewer.add_image(np.clip(photo, 0, 255).astype(np.uint8))
    if name in ("Inpaint", "Selective filter"):
        labels = viewer.add_labels(markers * np.uint8(name != "Inpaint"))
        labels.brush_size = 12
    widget = viewer.window.add_plugin_dock_widget("napari-varimg", name)[1]

    def change(turn):
        if name == "Inpaint":
            if not turn:  # each method starts from an empty mask
                labels.data = np.zeros_like(labels.data)
                _rest()
            with labels.block_history():
                for x in range(100, 400, 4):
                    labels.paint((60 + 40 * turn + x // 8, x), 1)
        elif name == "Deconvolve" and widget.method.value == "richardson_lucy":
            widget.iterations.value = 20 + turn
        else:
            slider = (widget.alpha if name == "Enhance" else widget.strength).slider
            slider.value += (turn + 1) * (-1) ** turn

    return widget, change


def _latency(viewer, widget, change):
    widget.preview.value = True
    _spin(lambda: any(layer.name.endswith("preview") for layer in viewer.layers))
    shown, waits = [], []
    preview = next(layer for layer in viewer.layers if layer.name.endswith("preview"))
    preview.events.data.connect(lambda: shown.append(time.perf_counter()))
    for turn in range(9):
        _rest()
        change(turn)
        shown.clear()
        start = time.perf_counter()
        _spin(lambda: shown, pause=50)  # busy polling would take time from the worker
        _rest()
        waits.append([shown[0] - start, shown[-1] - start])
    widget.preview.value = False
    return np.median(waits, axis=0)


def _stall(viewer, widget):
    """Run on a stack. Drawing the new layer is napari's work, and is timed apart."""
    source = widget.image.value
    strokes = {n: getattr(widget, n).value for n in ("mask", "markers") if hasattr(widget, n)}
    widget.image.value = viewer.add_image(np.stack([source.data] * FRAMES), rgb=True)
    for name, layer in strokes.items():
        getattr(widget, name).value = layer
    _rest()
    widget.run.native.click()
    task = widget._actions.task
    during = _spin(lambda: task.latest and task.latest.fraction > 0.75)
    return during, _spin(lambda: widget.run.enabled)


def _launch():
    """Run each widget on its sample. Print the compilations, and the longest stall in them."""
    viewer, stalls = napari.Viewer(), []
    with event.install_recorder("numba:compile") as recorder:
        for name in WIDGETS:
            viewer.open_sample("napari-varimg", f"{name.lower().replace(' ', '_')}_sample")
            widget = viewer.window.add_plugin_dock_widget("napari-varimg", name)[1]
            _spin(lambda: False, 0.5)
            stalls.append(_spin(lambda: not worker._running))
            widget.run.native.click()
            _rest()
            viewer.window.remove_dock_widget(widget.native)
            viewer.layers.clear()
    modules = [e.data["dispatcher"].py_func.__module__ for _, e in recorder.buffer if e.is_start]
    print(sum(module.startswith("napari_varimg") for module in modules), max(stalls))
    viewer.close()


def rows(images):
    photo, markers, _ = next(case for case in images.scribbles if np.less(*case[1].shape))
    photo, markers = at_standard_size(photo, markers)
    viewer, stalls = napari.Viewer(), []
    for name, methods in WIDGETS.items():
        widget, change = _open(viewer, name, photo, markers)
        for widget.method.value in methods:
            first, final = _latency(viewer, widget, change)
            case = f"{name}, `{widget.method.value}`: first and final preview"
            waits = " and ".join(dict.fromkeys(map(duration, (first, final))))
            yield Row(case, waits)
        stalls.append(_stall(viewer, widget))
        viewer.window.remove_dock_widget(widget.native)
        viewer.layers.clear()
    viewer.add_image(photo)
    _rest()
    QTimer.singleShot(5, lambda: viewer.add_image(np.stack([photo] * FRAMES)))
    plain = _spin(lambda: False, 1)
    viewer.close()
    during, adding = np.max(stalls, axis=0)
    yield Row("Longest stall during a run", duration(during))
    peer = f"`viewer.add_image`: {duration(plain)}"
    yield Row("Longest stall as the result is added", duration(adding), peer)

    with tempfile.TemporaryDirectory() as cache:
        command, environment = [sys.executable, "-m", __name__], {"NUMBA_CACHE_DIR": cache}
        (first, stall), (second, _) = (
            subprocess.check_output(command, env=os.environ | environment, text=True).split()
            for _ in range(2)
        )
    stall = float(stall)
    yield Row("Longest stall while first compiling", duration(stall))
    case = "Functions compiled at the first launch, and at the second"
    yield Row(case, f"{first}, {second}")


if __name__ == "__main__":
    _launch()
